"""The full and the fast MH-MAP filter of a field."""

from abc import abstractmethod

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import cho_factor
from scipy.linalg.lapack import dpotrs

from noisecli.engines.estimate.estimator import Estimator, Samples, Status, Track
from noisecli.engines.estimate.field.reduced import ReducedWindow
from noisecli.engines.estimate.horizon.output_space_newton import Dense, most_probable
from noisecli.engines.estimate.horizon.random_walk_filters import LocalModel, Walks
from noisecli.engines.estimate.sensors import Sensors
from noisecli.numerics.simd import WIDTH


class FieldFilter(Estimator):
    def __init__(self, window: ReducedWindow, sensors: Sensors, prior: ArrayLike) -> None:
        super().__init__(window.plant, sensors, prior)
        self.reduced, self.horizon = window, window.horizon
        self._prior, self._free = self.prior, window.free_outputs(self.prior)
        self._recent = np.empty((3, 0, sensors.count))  # Each sample's level and limits.

    def _take(self, samples: Samples) -> Track:
        count, biases = len(samples.times), self.sensors.biases
        new = samples.levels, samples.low - biases, samples.high - biases
        known = np.ascontiguousarray(np.concatenate([self._recent, new], axis=1))
        before, self._recent = self._recent.shape[1], known[:, -self.horizon :]
        estimate, status = np.empty((count, self.plant.states)), np.empty(count, int)
        # The next window does not need the last state, so those are made a pack at a time.
        waiting: list[tuple[np.ndarray, np.ndarray]] = []
        for t in range(count):
            levels, low, high = known[:, max(before + t - self.horizon, 0) : before + t + 1]
            alpha, solved = self._fit(self._free[: levels.size], levels, low, high)
            status[t] = Status.SOLVED if solved else Status.UNCONVERGED
            waiting.append((self._prior, alpha))
            if full := len(levels) > self.horizon:
                self._prior, self._free = self.reduced.slide(self._prior, self._free, alpha)
            if not full or len(waiting) == WIDTH or t == count - 1:
                priors, alphas = map(np.array, zip(*waiting, strict=True))
                estimate[t + 1 - len(waiting) : t + 1] = self.reduced.last_states(priors, alphas)
                waiting = []
        return Track(estimate, status)

    @abstractmethod
    def _fit(
        self, free: np.ndarray, levels: np.ndarray, low: np.ndarray, high: np.ndarray
    ) -> tuple[np.ndarray, bool]:
        """The flat coefficients α and whether they were found, from z̄ and (length, p) readings."""


class FullFilter(FieldFilter):
    """The exact minimum of the MH-MAP cost."""

    def __init__(self, window: ReducedWindow, sensors: Sensors, prior: ArrayLike) -> None:
        super().__init__(window, sensors, prior)
        terms = (np.tile(own, self.horizon + 1) for own in sensors.likelihoods())
        self._dense = Dense.of(window.covariance, *terms)

    def _fit(
        self, free: np.ndarray, levels: np.ndarray, low: np.ndarray, high: np.ndarray
    ) -> tuple[np.ndarray, bool]:
        dense, size, p = self._dense, len(free), self.sensors.count
        dense.a[:size], dense.b[:size] = free - low.ravel(), high.ravel() - free
        solved = most_probable(dense, size)
        alpha = dense.alpha[:size].copy()
        if len(levels) > self.horizon:
            dense.alpha[:-p], dense.alpha[-p:] = alpha[p:], 0
        return alpha, solved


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
        starts = self._free[: sensors.count]
        self._walks = Walks(local, self.horizon, self.plant.dt, sensors.likelihoods(), starts)
        variances = 1 / sensors.for_each(sensor_weight, "sensor_weight")
        self._variances, self._gating = np.tile(variances, self.horizon + 1), gating
        self._used, self._factor = np.empty(0, int), np.empty((0, 0))

    def _fit(
        self, free: np.ndarray, levels: np.ndarray, low: np.ndarray, high: np.ndarray
    ) -> tuple[np.ndarray, bool]:
        values, solved = self._walks.values(low, high)
        if self._gating:
            predicted = free.reshape(levels.shape)
            switched = np.fmax.reduce(levels) > np.fmin.reduce(levels)
            wanted = switched | (predicted < low) | (predicted >= high)
        else:
            wanted = np.broadcast_to(~np.isnan(levels).all(axis=0), levels.shape)
        used, alpha = np.flatnonzero(wanted), np.zeros(len(free))
        if len(used):
            alpha[used] = dpotrs(self._factor_for(used), values.ravel()[used] - free[used])[0]
        return alpha, solved

    def _factor_for(self, used: np.ndarray) -> np.ndarray:
        if not np.array_equal(used, self._used):
            system = self.reduced.covariance[used[:, None], used] + np.diag(self._variances[used])
            self._used, self._factor = used, cho_factor(system, check_finite=False)[0]
        return self._factor
