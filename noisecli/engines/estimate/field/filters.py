"""The full and the fast MH-MAP filter of a field."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import cho_factor, cho_solve

from noisecli.engines.estimate.estimator import Estimator, Samples, Status, Track
from noisecli.engines.estimate.field.reduced import ReducedWindow, most_probable
from noisecli.engines.estimate.horizon.moving_horizon import MovingHorizon
from noisecli.engines.estimate.plant import LinearPlant
from noisecli.engines.estimate.sensors import Sensors


class FieldFilter(Estimator):
    def __init__(self, window: ReducedWindow, sensors: Sensors, prior: ArrayLike) -> None:
        super().__init__(window.plant, sensors, prior)
        self.reduced, self.horizon = window, window.horizon
        self.window = np.empty((0, self.plant.states))
        """The estimates x̂(k | t) of the samples in the window, the oldest first."""
        self._prior = self.prior

    def _take(self, samples: Samples) -> Track:
        count = len(samples.times)
        estimate, status = np.empty((count, self.plant.states)), np.empty(count, int)
        for t, evidence in enumerate(self._evidence(samples)):
            if len(self.window) > self.horizon:
                self._prior = self.window[1]
            length = min(len(self.window), self.horizon) + 1
            alpha, solved = self._fit(self.reduced.free_outputs(self._prior, length), *evidence)
            self.window = self.reduced.states(self._prior, alpha.reshape(length, -1))
            estimate[t], status[t] = (
                self.window[-1],
                Status.SOLVED if solved else Status.UNCONVERGED,
            )
        return Track(estimate, status)

    @abstractmethod
    def _evidence(self, samples: Samples) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """What each sample tells `_fit`."""

    @abstractmethod
    def _fit(self, free: np.ndarray, *evidence: np.ndarray) -> tuple[np.ndarray, bool]:
        """The coefficients α, given z̄, and whether they were found."""


class FullFilter(FieldFilter):
    """The exact minimum of the MH-MAP cost."""

    def __init__(self, window: ReducedWindow, sensors: Sensors, prior: ArrayLike) -> None:
        super().__init__(window, sensors, prior)
        self._terms, self._biases = sensors.likelihoods(), sensors.biases
        self._memory = np.empty((3, 0))  # The window's lower limits, upper limits and α.

    def _evidence(self, samples: Samples) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        return zip(samples.low - self._biases, samples.high - self._biases, strict=True)

    def _fit(self, free: np.ndarray, *evidence: np.ndarray) -> tuple[np.ndarray, bool]:
        size, p = len(free), self.sensors.count
        self._memory = np.hstack([self._memory, [*evidence, np.zeros(p)]])[:, -size:]
        low, high, alpha = self._memory
        kinds, gains = (np.tile(values, size // p) for values in self._terms)
        covariance = self.reduced.covariance[:size, :size]
        alpha[:], solved = most_probable(
            covariance, (kinds, gains), (free - low, high - free), alpha
        )
        return alpha, solved


@dataclass(frozen=True)
class LocalModel:
    """The first stage: the value at a sensor, and with `order` 1 its slope, as a random walk."""

    order: int
    arrival_weight: np.ndarray
    process_weight: np.ndarray


class FastFilter(FieldFilter):
    """Two stages. One small MH-MAP filter per sensor estimates the value there, and least squares
    then fits the field to those values, each with its `sensor_weight`.

    Once the field has passed a threshold, that sensor's own estimate stays behind at it. So with
    `gating` a value is used only if the sensor switched within the window, or the model
    contradicts its reading.
    """

    def __init__(
        self,
        window: ReducedWindow,
        sensors: Sensors,
        prior: ArrayLike,
        local: LocalModel,
        sensor_weight: ArrayLike,
        gating: bool = True,
    ) -> None:
        super().__init__(window, sensors, prior)
        size = local.order + 1
        A = np.eye(size) + self.plant.dt * np.eye(size, k=1)
        plant = LinearPlant(A, C=np.eye(1, size), dt=self.plant.dt)
        self._local = [
            MovingHorizon(
                plant,
                Sensors([thresholds], noise),
                method="mhmap",
                horizon=self.horizon,
                prior=start * plant.C[0],
                arrival_weight=local.arrival_weight,
                process_weight=local.process_weight,
            )
            for thresholds, noise, start in zip(
                sensors.thresholds,
                sensors.noise,
                self.plant.outputs(self.prior[None])[0],
                strict=True,
            )
        ]
        variances = 1 / sensors.for_each(sensor_weight, "sensor_weight")
        self._system = window.covariance + np.diag(np.tile(variances, self.horizon + 1))
        self._gating, self._biases = gating, sensors.biases
        self._recent = np.empty((0, 3, sensors.count))  # Each sample's level and limits.
        self._used, self._factors = np.empty(0, int), (np.empty((0, 0)), False)

    def _evidence(self, samples: Samples) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        values, statuses = [], []
        for i, local in enumerate(self._local):
            own = (array[:, i : i + 1] for array in (samples.levels, samples.low, samples.high))
            outputs, status = local.window_outputs(Samples(samples.times, samples.inputs, *own))
            values.append(outputs)
            statuses.append(status)
        new = np.stack([samples.levels, samples.low - self._biases, samples.high - self._biases], 1)
        failed = np.any(statuses, axis=0)
        for t, window in enumerate(np.concatenate(values, axis=2)):
            self._recent = np.concatenate([self._recent[-self.horizon :], new[t : t + 1]])
            yield window, failed[t]

    def _fit(self, free: np.ndarray, *evidence: np.ndarray) -> tuple[np.ndarray, bool]:
        (values, failed), (levels, low, high) = evidence, self._recent.swapaxes(0, 1)
        if self._gating:
            predicted = free.reshape(levels.shape)
            switched = np.fmax.reduce(levels) > np.fmin.reduce(levels)
            wanted = switched | (predicted < low) | (predicted >= high)
        else:
            wanted = np.broadcast_to(~np.isnan(levels).all(axis=0), levels.shape)
        used, alpha = np.flatnonzero(wanted), np.zeros(len(free))
        if not np.array_equal(used, self._used):
            self._used, self._factors = used, cho_factor(self._system[np.ix_(used, used)])
        alpha[used] = cho_solve(
            self._factors, values.ravel()[used] - free[used], check_finite=False
        )
        return alpha, not failed
