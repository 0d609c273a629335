"""What a moving-horizon estimator has to beat: no sensors at all, and a particle filter."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, ndtr

from noisecli.engines.estimate.estimator import Estimator, Samples, Status, Track
from noisecli.engines.estimate.horizon.penalties import LOGISTIC, costs
from noisecli.engines.estimate.model_check import ModelCheck, Tails
from noisecli.engines.estimate.plant import Plant
from noisecli.engines.estimate.sensors import Sensors
from noisecli.engines.estimate.weights import ModelWeights

_ALARM = 14.0
"""A log-likelihood ratio that a sound filter reaches about once in a million steps."""


class OpenLoop(Estimator):
    """The model run from the prior, which ignores the readings."""

    def __init__(self, plant: Plant, sensors: Sensors, *, prior: ArrayLike) -> None:
        super().__init__(plant, sensors, prior)
        self._next = self.prior

    def _take(self, samples: Samples) -> Track:
        states = self.plant.trajectory(self._next, samples.inputs, samples.times)
        self._next = states[-1]
        return Track(states[:-1], np.full(len(samples.times), Status.SOLVED))


class ParticleFilter(Estimator):
    """The bootstrap filter of MH-MAP's own model, in which the weights are Gaussian precisions.

    It resamples systematically when the effective sample size falls below half. A step has the
    status UNCONVERGED if it leaves under two effective particles, or if the particles have lately
    predicted some sensor's readings much worse than guessing would.
    """

    def __init__(
        self,
        plant: Plant,
        sensors: Sensors,
        *,
        prior: ArrayLike,
        arrival_weight: ArrayLike,
        process_weight: ArrayLike,
        particles: int = 1000,
        seed: int | np.random.Generator = 0,
    ) -> None:
        super().__init__(plant, sensors, prior)
        if particles < 2:
            raise ValueError(f"particles must be at least 2, found {particles}")
        self._rng = np.random.default_rng(
            np.random.PCG64DXSM(seed) if isinstance(seed, int) else seed
        )
        self._kinds, self._gains = sensors.likelihoods()
        self._biases = sensors.biases
        self._shape = particles, plant.states
        weights = ModelWeights.of(arrival_weight, process_weight, plant.states)
        self._process_root = _root_covariance(weights.process)
        prior_root = _root_covariance(weights.arrival)
        self._particles = self.prior + self._rng.standard_normal(self._shape) @ prior_root
        self._log_weights = np.zeros(particles)
        self._surprise = np.zeros(sensors.count)
        self._model_check = ModelCheck(sensors.count, plant.dt)

    @np.errstate(over="ignore", invalid="ignore")
    def _take(self, samples: Samples) -> Track:
        """Weigh, resample and move the particles for each sample."""
        count, size = len(samples.times), len(self._particles)
        mean, std = np.empty((2, count, self.plant.states))
        status = np.empty(count, int)
        tails = Tails.blank(count, self.sensors.count)
        for t in range(count):
            inputs = np.broadcast_to(samples.inputs[t], (size, self.plant.inputs))
            z = self.plant.outputs(self._particles, inputs) + self._biases
            alive = np.isfinite(z).all(axis=1) & np.isfinite(self._particles).all(axis=1)
            above_low = np.ascontiguousarray(self._gains * (z - samples.low[t]))
            below_high = np.ascontiguousarray(self._gains * (samples.high[t] - z))
            reading_costs = costs(self._kinds, above_low, below_high)
            reading_costs[~alive] = np.inf
            likelihoods = np.exp(-reading_costs)
            tails.below[t], tails.above[t] = self._foresee(
                likelihoods, above_low, samples.low[t], samples.high[t], alive
            )
            self._add_surprise(likelihoods, samples.levels[t])

            self._log_weights -= reading_costs.sum(axis=1)
            self._log_weights -= self._log_weights.max()
            weights = np.exp(self._log_weights)
            weights /= weights.sum()
            mean[t] = weights[alive] @ self._particles[alive] if alive.any() else np.nan
            std[t] = np.sqrt(weights[alive] @ (self._particles[alive] - mean[t]) ** 2)
            effective_size = 1 / (weights @ weights)
            sound = effective_size >= 2 and self._surprise.max() < _ALARM
            status[t] = Status.SOLVED if sound else Status.UNCONVERGED

            if effective_size < size / 2:
                self._resample(weights)
            moved = self.plant.advance(self._particles, inputs, np.full(size, samples.times[t]))
            self._particles = moved + self._rng.standard_normal(self._shape) @ self._process_root
        return self._with_verdict(Track(mean, status, std=std), tails)

    def _foresee(
        self,
        likelihoods: np.ndarray,
        above_low: np.ndarray,
        low: np.ndarray,
        high: np.ndarray,
        alive: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return each sensor's chance of a lower and of a higher level than the one it read.

        A sensor's forecast takes in the readings of the sensors before it in the same sample.
        """
        weights = np.exp(self._log_weights) * alive
        below, above = np.zeros((2, len(low)))
        for sensor, likelihood in enumerate(likelihoods.T):
            weights = weights / weights.sum()
            other_level = max(1 - weights @ likelihood, 0.0)
            if high[sensor] == np.inf:
                below[sensor] = other_level if low[sensor] > -np.inf else 0.0
            elif low[sensor] == -np.inf:
                above[sensor] = other_level
            else:
                distribution = expit if self._kinds[sensor] == LOGISTIC else ndtr
                below[sensor] = weights[alive] @ distribution(-above_low[alive, sensor])
                above[sensor] = max(other_level - below[sensor], 0.0)
            weights = weights * likelihood
        return below, above

    def _add_surprise(self, likelihoods: np.ndarray, levels: np.ndarray) -> None:
        """Keep a running log-likelihood ratio of guessing against the particles, per sensor."""
        weights = np.exp(self._log_weights)
        foreseen = np.maximum(weights @ likelihoods / weights.sum(), 1e-300)
        gained = np.where(np.isnan(levels), 0, -np.log(foreseen * (self.sensors.top_levels + 1)))
        self._surprise = np.clip(self._surprise + gained, 0, 2 * _ALARM)

    def _resample(self, weights: np.ndarray) -> None:
        """Draw equally weighted particles, at evenly spaced marks on the cumulative weights."""
        size = len(weights)
        marks = (self._rng.random() + np.arange(size)) / size
        chosen = np.minimum(np.searchsorted(np.cumsum(weights), marks), size - 1)
        self._particles, self._log_weights = self._particles[chosen], np.zeros(size)


def _root_covariance(precision: np.ndarray) -> np.ndarray:
    """R such that rows of standard normals, times R, have this precision."""
    return np.linalg.inv(np.linalg.cholesky(precision))
