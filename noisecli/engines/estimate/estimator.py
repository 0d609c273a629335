"""The interface of every estimator."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike

from noisecli.engines.estimate.plant import Plant
from noisecli.engines.estimate.sensors import Sensors
from noisecli.numerics.matrix_checks import positive_definite

CHUNK = 2048
"""Samples per call of a kernel, between which a run can report progress or be interrupted."""


class Status(IntEnum):
    SOLVED = 0
    UNCONVERGED = 1
    NOISE_BOUND_DROPPED = 2
    """The window was infeasible, and was solved without the noise bound."""
    DISTURBANCE_BOUND_DROPPED = 3
    """It was infeasible even so, and was solved with the state bounds alone."""


@dataclass(frozen=True)
class Samples:
    """T samples. Each reading is also given as the interval in which it puts output plus noise."""

    times: np.ndarray
    inputs: np.ndarray
    levels: np.ndarray
    low: np.ndarray
    high: np.ndarray


@dataclass(frozen=True)
class Track:
    estimate: np.ndarray
    """(T, n) x̂(t | t)."""
    status: np.ndarray
    """(T,) a `Status` for each step."""
    smoothed: np.ndarray | None = None
    """(T, n) x̂(k | k + horizon); the last rows come from the last window."""
    std: np.ndarray | None = None
    """(T, n) standard deviations of `estimate`, from the methods that have them."""


class Estimator(ABC):
    """Takes one sample per `step`, the first at time 0."""

    horizon = 0

    def __init__(self, plant: Plant, sensors: Sensors, prior: ArrayLike) -> None:
        self.plant, self.sensors = plant, sensors
        self.prior = np.array(prior, float)
        if self.prior.shape not in ((), (plant.states,)) or not np.isfinite(self.prior).all():
            raise ValueError(f"the prior needs {plant.states} finite numbers, one per state")
        self.prior = np.broadcast_to(self.prior, plant.states).copy()
        if (outputs := plant.outputs(self.prior[None]).shape[1]) != sensors.count:
            raise ValueError(
                f"the plant has {outputs} outputs, but there are {sensors.count} sensors"
            )
        self.steps = 0
        self.status = Status.SOLVED
        """Of the last step."""
        self.std: np.ndarray | None = None
        """Of the last estimate, if the method has one."""

    def step(self, readings: ArrayLike, inputs: ArrayLike | None = None) -> np.ndarray:
        """x̂(t | t), given the readings at t and the inputs that act from t to t + dt."""
        row = None if inputs is None else np.reshape(inputs, (1, -1))
        return self.run(np.array(readings, float).reshape(1, -1), row).estimate[0]

    def run(
        self,
        readings: ArrayLike,
        inputs: ArrayLike | None = None,
        progress: Callable[[float], None] = lambda fraction: None,
    ) -> Track:
        """The same as a `step` for each row of (T, p) readings and (T, m) inputs, but faster."""
        levels = self.sensors.levels(readings)
        count, n = len(levels), self.plant.states
        u = np.zeros((count, 0)) if inputs is None else np.array(inputs, float)
        if not count or u.shape != (count, self.plant.inputs) or not np.isfinite(u).all():
            raise ValueError(
                f"expected at least one step, each with {self.plant.inputs} finite inputs"
            )
        whole: dict[str, np.ndarray] = {"status": np.empty(count, int)}
        for start in range(0, count, CHUNK):
            end = min(start + CHUNK, count)
            part = self._take(self.samples(levels[start:end], u[start:end]))
            for name, values in vars(part).items():
                if values is not None:
                    kept = values[-end:]
                    whole.setdefault(name, np.empty((count, n)))[end - len(kept) : end] = kept
            progress(end / count)
        track = Track(**whole)
        self.status = Status(track.status[-1])
        self.std = None if track.std is None else track.std[-1].copy()
        return track

    def samples(self, levels: np.ndarray, inputs: np.ndarray) -> Samples:
        """The next samples, which moves the clock on."""
        times = self.plant.dt * np.arange(self.steps, self.steps + len(levels))
        intervals = self.sensors.intervals(levels, times)
        self.steps += len(levels)
        return Samples(times, inputs, levels, *intervals)

    @abstractmethod
    def _take(self, samples: Samples) -> Track:
        """The track of these samples. `smoothed` may start earlier, and then revises those rows."""


def as_weight(weight: ArrayLike, size: int, name: str) -> np.ndarray:
    """A number, a diagonal or a matrix, as a positive definite matrix."""
    matrix = np.array(weight, float)
    if matrix.shape not in ((), (size,), (size, size)):
        raise ValueError(f"{name} is a number, {size} diagonal entries or a {size} × {size} matrix")
    try:
        return positive_definite(matrix if matrix.ndim == 2 else matrix * np.eye(size))
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
