"""The interface of every estimator."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from noisecli import spool
from noisecli.engines.estimate.plant import Plant
from noisecli.engines.estimate.sensors import Sensors

if TYPE_CHECKING:
    from noisecli.engines.estimate.model_check import ModelCheck, ModelFailure, Tails

CHUNK = 2048
"""Samples per call of a kernel, between which a run can report progress or be interrupted."""


class Status(IntEnum):
    """How a step went. If several apply, the solver's trouble is reported before the model's."""

    SOLVED = 0
    UNCONVERGED = 1
    NOISE_BOUND_DROPPED = 2
    """The window was infeasible, and was solved without the noise bound."""
    DISTURBANCE_BOUND_DROPPED = 3
    """It was infeasible even so, and was solved with the state bounds alone."""
    MODEL_REJECTED = 4
    """The step was solved, but the readings contradict the model, so the estimate is in doubt."""


INFEASIBLE = (Status.NOISE_BOUND_DROPPED, Status.DISTURBANCE_BOUND_DROPPED)
"""The statuses of a window whose bounds contradicted each other."""


@dataclass(frozen=True)
class Samples:
    """T samples of a log, for a plant with m inputs and p sensors."""

    times: np.ndarray
    """(T,)"""
    inputs: np.ndarray
    """(T, m)"""
    levels: np.ndarray
    """(T, p) the readings; NaN is a missing one."""
    low: np.ndarray
    """(T, p) the least value of output plus noise that each reading allows; it may be −inf."""
    high: np.ndarray
    """(T, p) the greatest such value; it may be inf."""
    setpoints: np.ndarray
    """(T, q) the thresholds that came with the readings."""


@dataclass(frozen=True)
class Track:
    """What an estimator made of T samples, for a plant with n states.

    It has the (T, n) arrays `estimate`, `smoothed`, `lagged` and `std`, and the (T,) arrays
    `status` and `model_evidence`. One that the method does not give is None.
    """

    estimate: np.ndarray
    """(T, n) x̂(t | t)."""
    status: np.ndarray
    """(T,) a `Status` for each step."""
    smoothed: np.ndarray | None = None
    """(T, n) x̂(k | k + horizon); the last rows come from the last window."""
    std: np.ndarray | None = None
    """(T, n) standard deviations of `estimate`, from the methods that have them."""
    model_evidence: np.ndarray | None = None
    """(T,) the evidence against the model, from the methods that test it; ln 20 rejects it."""
    lagged: np.ndarray | None = None
    """(T, n) x̂(k | k + horizon − 1), one step before it is `smoothed`."""


class Estimator(ABC):
    """Takes one sample per `step`, the first at time 0."""

    horizon = 0
    _model_check: "ModelCheck | None" = None

    def __init__(self, plant: Plant, sensors: Sensors, prior: ArrayLike) -> None:
        self.plant, self.sensors = plant, sensors
        first_state = np.array(prior, float)
        if first_state.shape not in ((), (plant.states,)) or not np.isfinite(first_state).all():
            raise ValueError(f"the prior needs {plant.states} finite numbers, one per state")
        self.prior = np.broadcast_to(first_state, plant.states).copy()
        outputs = plant.outputs(self.prior[None], np.zeros((1, plant.inputs))).shape[1]
        if outputs != sensors.count:
            raise ValueError(
                f"the plant has {outputs} outputs, but there are {sensors.count} sensors"
            )
        self.steps = 0
        """The number of samples taken so far."""
        self.status = Status.SOLVED
        """The status of the last step."""
        self.std: np.ndarray | None = None
        """The standard deviations of the last estimate, if the method has them."""
        self._last_levels = np.full(sensors.count, np.nan)

    @property
    def model_failures(self) -> "list[ModelFailure]":
        """Each stretch so far in which the readings rejected the model, the earliest first."""
        return [] if self._model_check is None else list(self._model_check.failures)

    def step(
        self,
        readings: ArrayLike,
        inputs: ArrayLike | None = None,
        *,
        thresholds: ArrayLike | None = None,
    ) -> np.ndarray:
        """Return x̂(t | t), given the readings at t and the inputs that act from t to t + dt.

        `thresholds` holds the present value of each threshold that `Sensors` was given as None.
        """
        reading_row = np.array(readings, float).reshape(1, -1)
        input_row = None if inputs is None else np.reshape(inputs, (1, -1))
        setpoint_row = None if thresholds is None else np.reshape(thresholds, (1, -1))
        return self.run(reading_row, input_row, thresholds=setpoint_row).estimate[0]

    def run(
        self,
        readings: ArrayLike,
        inputs: ArrayLike | None = None,
        progress: Callable[[float], None] = lambda fraction: None,
        *,
        thresholds: ArrayLike | None = None,
    ) -> Track:
        """Do the same as a `step` for each row of (T, p) readings and (T, m) inputs, but faster."""
        given = np.atleast_1d(np.asarray(readings, float))
        count = len(given)
        levels = spool.by_rows(lambda rows: self.sensors.levels(given[rows]), count)
        input_rows = _checked_rows(inputs, count, self.plant.inputs, "inputs")
        setpoints = _checked_rows(thresholds, count, self.sensors.setpoint_count, "thresholds")
        arrays: dict[str, np.ndarray] = {}
        for start in range(0, count, CHUNK):
            end = min(start + CHUNK, count)
            rows = slice(start, end)
            chunk = self._take(self._next_samples(levels[rows], input_rows[rows], setpoints[rows]))
            _copy_rows(chunk, arrays, end, count)
            spool.release()
            progress(end / count)
        track = Track(**arrays)
        self.status = Status(track.status[-1])
        self.std = None if track.std is None else track.std[-1].copy()
        return track

    @abstractmethod
    def _take(self, samples: Samples) -> Track:
        """Return these samples' track. `smoothed` may start earlier, to revise those rows."""

    def _next_samples(
        self, levels: np.ndarray, inputs: np.ndarray, setpoints: np.ndarray
    ) -> Samples:
        """Give the next readings their times and intervals, and move the clock past them."""
        times = self.plant.dt * np.arange(self.steps, self.steps + len(levels))
        low, high = self.sensors.intervals(levels, times, setpoints, self._last_levels)
        self.steps += len(levels)
        self._last_levels = levels[-1]
        return Samples(times, inputs, levels, low, high, setpoints)

    def _with_verdict(self, track: Track, tails: "Tails") -> Track:
        """Test the model on what it foresaw for the track's readings, and add the outcome."""
        assert self._model_check is not None
        evidence, rejected = self._model_check.take(tails)
        status = track.status.copy()
        if rejected.any():
            status[rejected & (status == Status.SOLVED)] = Status.MODEL_REJECTED
        return replace(track, status=status, model_evidence=evidence)


def _checked_rows(values: ArrayLike | None, count: int, width: int, name: str) -> np.ndarray:
    """Return what was given for each of `count` steps as a (count, width) array."""
    rows = np.zeros((count, 0)) if values is None else np.asarray(values, float)
    if not count or rows.shape != (count, width) or not np.isfinite(rows).all():
        raise ValueError(f"expected at least one step, each with {width} finite {name}")
    return rows


def _copy_rows(chunk: Track, arrays: dict[str, np.ndarray], end: int, count: int) -> None:
    """Copy each array of a chunk into that of a whole run of `count` rows, to end at row `end`."""
    for name, values in vars(chunk).items():
        if values is None:
            continue
        if name not in arrays:
            arrays[name] = spool.empty((count, *values.shape[1:]), values.dtype)
        rows = values[-end:]  # `smoothed` may reach back to before this run.
        arrays[name][end - len(rows) : end] = rows
