"""Two filters that estimate a field from binary sensors: the full and the fast MH-MAP filter.

MH-MAP stands for moving-horizon maximum a posteriori: at each step, the filter finds the most
probable states in a window of the last N + 1 samples. `reduced` defines the symbols z̄, K and α.
In the array shapes, p counts the sensors.
"""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import cho_factor
from scipy.linalg.lapack import dpotrs

from noisecli.engines.estimate.estimator import Estimator, Samples, Status, Track
from noisecli.engines.estimate.field.reduced import ReducedWindow
from noisecli.engines.estimate.horizon.output_space_newton import OutputProblem, most_probable
from noisecli.engines.estimate.horizon.random_walk_filters import LocalModel, RandomWalkFilters
from noisecli.engines.estimate.sensors import Sensors
from noisecli.numerics.simd import WIDTH


class _Readings(NamedTuple):
    """The readings of consecutive samples, as three (samples, p) arrays."""

    levels: np.ndarray
    """What each sensor read, or NaN if that is missing."""
    low: np.ndarray
    """A reading says that the output, plus noise of zero mean, lies between `low` and `high`."""
    high: np.ndarray

    def followed_by(self, later: "_Readings") -> "_Readings":
        pairs = zip(self, later, strict=True)
        return _Readings(*(np.ascontiguousarray(np.concatenate(pair)) for pair in pairs))

    def between(self, start: int, stop: int | None) -> "_Readings":
        return _Readings(self.levels[start:stop], self.low[start:stop], self.high[start:stop])


class FieldFilter(Estimator):
    """Slides a window over the readings. A subclass says how each window's α is found."""

    def __init__(self, window: ReducedWindow, sensors: Sensors, prior: ArrayLike) -> None:
        super().__init__(window.plant, sensors, prior)
        self.reduced = window
        self.horizon = window.horizon
        self._window_prior = self.prior
        self._expected = window.expected_outputs(self.prior)
        nothing = np.empty((0, sensors.count))
        self._recent = _Readings(nothing, nothing, nothing)

    def _take(self, samples: Samples) -> Track:
        """Fit the window that ends at each new sample, and return the newest state of each."""
        count, biases = len(samples.times), self.sensors.biases
        remembered = len(self._recent.levels)
        new = _Readings(samples.levels, samples.low - biases, samples.high - biases)
        readings = self._recent.followed_by(new)
        self._recent = readings.between(-self.horizon, None)

        estimate = np.empty((count, self.plant.states))
        status = np.empty(count, int)
        # The next window does not need this one's newest state. So windows wait here, until the
        # states of WIDTH of them can be computed at once.
        priors, alphas = [], []
        for step in range(count):
            newest = remembered + step
            window = readings.between(max(newest - self.horizon, 0), newest + 1)
            alpha, solved = self._fit(self._expected[: window.levels.size], window)
            status[step] = Status.SOLVED if solved else Status.UNCONVERGED
            priors.append(self._window_prior)
            alphas.append(alpha)

            is_full = len(window.levels) > self.horizon
            if is_full:
                self._window_prior, self._expected = self.reduced.slide(
                    self._window_prior, self._expected, alpha
                )
            # A window that still grows cannot wait, since only equally long ones go together.
            if not is_full or len(alphas) == WIDTH or step == count - 1:
                states = self.reduced.last_states(np.array(priors), np.array(alphas))
                estimate[step + 1 - len(states) : step + 1] = states
                priors, alphas = [], []
        return Track(estimate, status)

    @abstractmethod
    def _fit(self, expected: np.ndarray, window: _Readings) -> tuple[np.ndarray, bool]:
        """Find α from a window's z̄ and readings, and say whether the solver converged."""


class FullFilter(FieldFilter):
    """Finds the exact minimum of ½αᵀKα − Σ ln Prob(reading | z̄ + Kα), by Newton's method."""

    def __init__(self, window: ReducedWindow, sensors: Sensors, prior: ArrayLike) -> None:
        super().__init__(window, sensors, prior)
        penalties, inverse_scales = sensors.likelihoods()
        samples = self.horizon + 1
        self._problem = OutputProblem.of(
            window.covariance, np.tile(penalties, samples), np.tile(inverse_scales, samples)
        )

    def _fit(self, expected: np.ndarray, window: _Readings) -> tuple[np.ndarray, bool]:
        problem, size = self._problem, len(expected)
        problem.a[:size] = expected - window.low.ravel()
        problem.b[:size] = window.high.ravel() - expected
        solved = most_probable(problem, size)
        alpha = problem.alpha[:size].copy()
        if len(window.levels) > self.horizon:
            # The next search starts from this answer, moved on by one sample.
            sensors = self.sensors.count
            problem.alpha[:-sensors] = alpha[sensors:]
            problem.alpha[-sensors:] = 0
        return alpha, solved


class FastFilter(FieldFilter):
    """Approximates the full filter in two stages, which pays when there are many sensors.

    First, one small MH-MAP filter for each sensor estimates the values v there. Then least squares
    fits the field to those values, each with its `sensor_weight` W: (K + 1/W) α = v − z̄.

    Once the field has passed a threshold, that sensor's own estimate stays behind at it. So with
    `gating` a value is used only if the sensor switched within the window, or the model
    contradicts its reading.

    Source: the thesis's section "Fast MH-MAP filter for large-scale problems", without the gating.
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
        first_values = self._expected[: sensors.count]
        self._local_filters = RandomWalkFilters(
            local, self.horizon, self.plant.dt, sensors.likelihoods(), first_values
        )
        variances = 1 / sensors.for_each(sensor_weight, "sensor_weight")
        self._variances = np.tile(variances, self.horizon + 1)
        self._gating = gating
        self._last_used = np.empty(0, int)
        self._last_factor = np.empty((0, 0))

    def _fit(self, expected: np.ndarray, window: _Readings) -> tuple[np.ndarray, bool]:
        values, solved = self._local_filters.values(window.low, window.high)
        used = np.flatnonzero(self._worth_using(expected, window))
        alpha = np.zeros(len(expected))
        if len(used):
            surprise = values.ravel()[used] - expected[used]
            alpha[used], _ = dpotrs(self._cholesky_factor(used), surprise)
        return alpha, solved

    def _worth_using(self, expected: np.ndarray, window: _Readings) -> np.ndarray:
        """Mark which of the first stage's (samples, p) values enter the second stage."""
        levels = window.levels
        if not self._gating:
            has_a_reading = ~np.isnan(levels).all(axis=0)
            return np.broadcast_to(has_a_reading, levels.shape)
        switched = np.fmax.reduce(levels) > np.fmin.reduce(levels)  # These pass over NaN.
        predicted = expected.reshape(levels.shape)
        contradicted = (predicted < window.low) | (predicted >= window.high)
        return switched | contradicted

    def _cholesky_factor(self, used: np.ndarray) -> np.ndarray:
        """Factorise K + 1/W for these outputs, unless the previous window used the same ones."""
        if not np.array_equal(used, self._last_used):
            system = self.reduced.covariance[used[:, None], used] + np.diag(self._variances[used])
            self._last_factor, _ = cho_factor(system, check_finite=False)
            self._last_used = used
        return self._last_factor
