"""What a moving-horizon estimator has to beat: no sensors at all, and a particle filter."""

import numpy as np
from numpy.typing import ArrayLike

from noisecli.engines.estimate.estimator import Estimator, Samples, Status, Track, as_weight
from noisecli.engines.estimate.horizon.penalties import costs
from noisecli.engines.estimate.plant import Plant
from noisecli.engines.estimate.sensors import Sensors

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
        self._spread = _root_covariance(as_weight(process_weight, plant.states, "process_weight"))
        first = _root_covariance(as_weight(arrival_weight, plant.states, "arrival_weight"))
        self._particles = self.prior + self._rng.standard_normal(self._shape) @ first
        self._logs, self._surprise = np.zeros(particles), np.zeros(sensors.count)

    @np.errstate(over="ignore", invalid="ignore")
    def _take(self, samples: Samples) -> Track:
        count, size = len(samples.times), len(self._logs)
        mean, std = np.empty((2, count, self.plant.states))
        status = np.empty(count, int)
        for t in range(count):
            z = self.plant.outputs(self._particles) + self._biases
            a, b = self._gains * (z - samples.low[t]), self._gains * (samples.high[t] - z)
            own = costs(self._kinds, np.ascontiguousarray(a), np.ascontiguousarray(b))
            alive = np.isfinite(z).all(axis=1) & np.isfinite(self._particles).all(axis=1)
            own[~alive] = np.inf
            before = np.exp(self._logs)
            foreseen = np.maximum(before @ np.exp(-own) / before.sum(), 1e-300)
            gained = np.where(
                np.isnan(samples.levels[t]), 0, -np.log(foreseen * (self.sensors.top_levels + 1))
            )
            self._surprise = np.clip(self._surprise + gained, 0, 2 * _ALARM)
            self._logs -= own.sum(axis=1)
            self._logs -= self._logs.max()
            weights = np.exp(self._logs)
            weights /= weights.sum()
            mean[t] = weights[alive] @ self._particles[alive] if alive.any() else np.nan
            std[t] = np.sqrt(weights[alive] @ (self._particles[alive] - mean[t]) ** 2)
            effective = 1 / (weights @ weights)
            sound = effective >= 2 and self._surprise.max() < _ALARM
            status[t] = Status.SOLVED if sound else Status.UNCONVERGED
            if effective < size / 2:
                marks = (self._rng.random() + np.arange(size)) / size
                chosen = np.minimum(np.searchsorted(np.cumsum(weights), marks), size - 1)
                self._particles, self._logs = self._particles[chosen], np.zeros(size)
            inputs = np.broadcast_to(samples.inputs[t], (size, self.plant.inputs))
            moved = self.plant.advance(self._particles, inputs, np.full(size, samples.times[t]))
            self._particles = moved + self._rng.standard_normal(self._shape) @ self._spread
        return Track(mean, status, std=std)


def _root_covariance(precision: np.ndarray) -> np.ndarray:
    """R such that rows of standard normals, times R, have this precision."""
    return np.linalg.inv(np.linalg.cholesky(precision))
