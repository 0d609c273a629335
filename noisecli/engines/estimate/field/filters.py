"""The full and the fast MH-MAP filter of a field."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import cho_solve, cholesky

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
    """Two stages. One small MH-MAP filter per sensor estimates the value there. Least squares
    then fits the field to those values, each with its `sensor_weight`, by a fixed factorisation.
    """

    def __init__(
        self,
        window: ReducedWindow,
        sensors: Sensors,
        prior: ArrayLike,
        local: LocalModel,
        sensor_weight: ArrayLike,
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
        self._variances = np.tile(
            1 / sensors.for_each(sensor_weight, "sensor_weight"), self.horizon + 1
        )
        self._factor = cholesky(window.covariance + np.diag(self._variances), lower=True)
        self._seen = np.empty((0, sensors.count), bool)

    def _evidence(self, samples: Samples) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        values, statuses = [], []
        for i, local in enumerate(self._local):
            own = (array[:, i : i + 1] for array in (samples.levels, samples.low, samples.high))
            outputs, status = local.window_outputs(Samples(samples.times, samples.inputs, *own))
            values.append(outputs)
            statuses.append(status)
        for t, window in enumerate(np.concatenate(values, axis=2)):
            self._seen = np.r_[self._seen[-self.horizon :], ~np.isnan(samples.levels[t : t + 1])]
            # A sensor that was silent for the whole window has only its old value to offer.
            heard = np.where(self._seen.any(axis=0), window, np.nan)
            yield heard, np.array([status[t] for status in statuses])

    def _fit(self, free: np.ndarray, *evidence: np.ndarray) -> tuple[np.ndarray, bool]:
        (values, statuses), size = evidence, len(free)
        gap = values.ravel()[:size] - free
        heard, factor = np.flatnonzero(~np.isnan(gap)), self._factor[:size, :size]
        if len(heard) < size:
            covariance = self.reduced.covariance[np.ix_(heard, heard)]
            factor = cholesky(covariance + np.diag(self._variances[heard]), lower=True)
        alpha = np.zeros(size)
        alpha[heard] = cho_solve((factor, True), gap[heard], check_finite=False)
        return alpha, not statuses.any()
