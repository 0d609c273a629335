"""The two-stage filter of a field, with a finite-element Kalman filter as its second stage."""

import numpy as np
from numpy.typing import ArrayLike

from noisecli.engines.estimate.estimator import Estimator, Samples, Status, Track
from noisecli.engines.estimate.field.diffusion import Diffusion
from noisecli.engines.estimate.horizon.random_walk_filters import LocalModel, RandomWalkFilters
from noisecli.engines.estimate.sensors import Sensors


class FieldKalmanFilter(Estimator):
    """One small MH-MAP filter for each sensor turns its readings into a value v.

    The newest v is then taken as the linear measurement C x + noise of precision `sensor_weight`.
    Unlike `FastFilter`, this remembers all earlier samples, in an (n, n) covariance. `gating` is as
    there. Source: the thesis's section "Fast MH-MAP filter for large-scale problems".
    """

    def __init__(
        self,
        plant: Diffusion,
        sensors: Sensors,
        prior: ArrayLike,
        *,
        horizon: int,
        arrival_weight: float,
        process_weight: float,
        local: LocalModel,
        sensor_weight: ArrayLike,
        gating: bool = True,
    ) -> None:
        super().__init__(plant, sensors, prior)
        self.horizon, self._field, self._gating = horizon, plant, gating
        self._mean, self._covariance = self.prior, np.eye(plant.states) / arrival_weight
        self._process_variance = 1 / process_weight
        self._variances = 1 / sensors.for_each(sensor_weight, "sensor_weight")
        self._C = plant.C.toarray()
        first_values = plant.outputs(self.prior[None])[0]
        self._local_filters = RandomWalkFilters(
            local, horizon, plant.dt, sensors.likelihoods(), first_values
        )
        self._recent = np.empty((3, 0, sensors.count))
        """The window's readings, and the two ends of their intervals."""

    def _take(self, samples: Samples) -> Track:
        """For each sample, run the local filters, update the field with their values,
        and step on.
        """
        biases = self.sensors.biases
        new = np.array([samples.levels, samples.low - biases, samples.high - biases])
        estimate, status = np.empty((len(samples.times), len(self._mean))), []
        for step in range(len(estimate)):
            kept = self._recent[:, -self.horizon :]
            self._recent = np.concatenate([kept, new[:, step : step + 1]], axis=1)
            levels, low, high = map(np.ascontiguousarray, self._recent)
            values, solved = self._local_filters.values(low, high)
            expected = self._field.outputs(self._mean[None])[0]
            used = ~np.isnan(levels[-1])
            if self._gating:
                switched = np.fmax.reduce(levels) > np.fmin.reduce(levels)
                used &= switched | (expected < low[-1]) | (expected >= high[-1])
            self._update(self._C[used], (values[-1] - expected)[used], self._variances[used])
            estimate[step] = self._mean
            status.append(Status.SOLVED if solved else Status.UNCONVERGED)
            self._predict()
        return Track(estimate, np.array(status))

    def _update(self, C: np.ndarray, surprise: np.ndarray, variances: np.ndarray) -> None:
        """Take in measurements with the (m, n) rows C, which exceed their forecast by
        `surprise`.
        """
        with_outputs = C @ self._covariance
        gain = np.linalg.solve(with_outputs @ C.T + np.diag(variances), with_outputs).T
        self._mean = self._mean + gain @ surprise
        self._covariance -= gain @ with_outputs

    def _predict(self) -> None:
        """Step on: the mean becomes A m + b, and the covariance A S Aᵀ + 1 / Q."""
        field = self._field
        self._mean = field.next(self._mean)
        half = field.factors.solve(field.free_mass @ self._covariance)
        whole = field.factors.solve(field.free_mass @ half.T)
        self._covariance = (whole + whole.T) / 2 + self._process_variance * np.eye(len(whole))
