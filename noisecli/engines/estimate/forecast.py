"""The probability that MH-MAP's model gives to each reading, before it has seen that reading.

A Gaussian belief follows the readings one at a time, beside the estimator. It is not the window's
solution, which has already been fitted to the readings that are to be foreseen.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from noisecli.engines.estimate.estimator import Samples, Track
from noisecli.engines.estimate.horizon.assumed_density import Belief, predict, take_reading
from noisecli.engines.estimate.horizon.bounds import Bounds, Polyhedron
from noisecli.engines.estimate.horizon.penalties import chance_of_crossing, cost
from noisecli.engines.estimate.model_check import Tails
from noisecli.engines.estimate.plant import LinearPlant, Plant
from noisecli.engines.estimate.sensors import Sensors
from noisecli.engines.estimate.weights import ModelWeights
from noisecli.numerics.compiled import in_place

_REACHES = (3**0.5, 0.1, 1e-3)
"""At how many standard deviations f and g are sampled. The first matches a Gaussian's fourth
moment. The others serve in turn where f or g is not defined that far out."""
_DISAGREEMENT = 4.0
"""How many `estimate_std` the belief may differ from the estimate before it is replaced."""
_PROJECTION_PASSES = 4
"""Meeting one bound can break another, so they are gone through several times."""


class _Limits(NamedTuple):
    """The bounds low ≤ rows · v ≤ high, and for each the direction in which to move to meet it."""

    rows: np.ndarray  # (bounds, n)
    low: np.ndarray  # (bounds,)
    high: np.ndarray  # (bounds,)
    directions: np.ndarray  # (bounds, n), scaled so that a unit move adds 1 to row · v

    @classmethod
    def of(cls, polyhedron: Polyhedron, process_covariance: np.ndarray) -> "_Limits":
        """Meet each bound by the most probable disturbance that does so."""
        directions = polyhedron.rows @ process_covariance
        directions /= (directions * polyhedron.rows).sum(axis=1, keepdims=True)
        arrays = polyhedron.rows, polyhedron.low, polyhedron.high, directions
        return cls(*(np.array(array, float, order="C") for array in arrays))


class _Readings(NamedTuple):
    """T samples of p sensors: each output plus unbiased noise lies between `low` and `high`."""

    low: np.ndarray  # (T, p)
    high: np.ndarray  # (T, p)
    penalty: np.ndarray  # (p,) the kind of noise
    gain: np.ndarray  # (p,) 1 / the scale of the noise


class Forecaster:
    """Foresees the readings of one log, from a Gaussian prior and Gaussian disturbances.

    Bounds move the belief's mean but do not narrow it, which errs on the side of caution.
    """

    def __init__(
        self,
        plant: Plant,
        sensors: Sensors,
        first_belief: Belief,
        process_covariance: np.ndarray,
        state_set: Polyhedron,
        disturbance_set: Polyhedron,
    ) -> None:
        self._plant = plant
        self._penalties, self._gains = sensors.likelihoods()
        self._biases = sensors.biases
        self._belief = first_belief
        self._prior_covariance = first_belief.covariance.copy()
        self._process_covariance = process_covariance
        self._state_limits = _Limits.of(state_set, process_covariance)
        # The disturbance is 0 on average, unless its bounds forbid that.
        self._drift = np.zeros(plant.states)
        if len(disturbance_set.rows):
            _move_inside(_Limits.of(disturbance_set, process_covariance), self._drift)

    def tails(self, samples: Samples, track: Track | None = None) -> Tails:
        """Foresee the next T samples. `track` is what an estimator has made of them,
        if one runs.
        """
        low, high = samples.low - self._biases, samples.high - self._biases
        readings = _Readings(
            np.ascontiguousarray(low), np.ascontiguousarray(high), self._penalties, self._gains
        )
        tails = Tails.blank(*low.shape)
        if isinstance(self._plant, LinearPlant):
            _follow_linear_plant(
                self._belief,
                np.ascontiguousarray(self._plant.A),
                samples.inputs @ self._plant.B.T + self._drift,
                np.ascontiguousarray(self._plant.C),
                self._process_covariance,
                self._state_limits,
                readings,
                tails,
            )
        else:
            self._follow_nonlinear_plant(samples, track, readings, tails)
        return tails

    @np.errstate(all="ignore")
    def _follow_nonlinear_plant(
        self, samples: Samples, track: Track | None, readings: _Readings, tails: Tails
    ) -> None:
        """Fill in `tails`. Where f or g cannot be evaluated they stay blank, with a NaN chance."""
        for t in range(len(samples.times)):
            _move_inside(self._state_limits, self._belief.mean)
            self._take_sample(samples.inputs[t], readings, t, tails)
            if track is not None and track.std is not None:
                self._defer_to_estimate(track.estimate[t], track.std[t])
            if self._advance(samples.inputs[t], samples.times[t]):
                continue
            if track is None:
                tails.log_chance[t:] = np.nan
                return
            # The belief has left the domain of f, so it starts afresh from the estimate.
            self._belief = Belief.of(track.estimate[t], self._prior_covariance)
            self._advance(samples.inputs[t], samples.times[t])

    def _take_sample(self, inputs: np.ndarray, readings: _Readings, t: int, tails: Tails) -> None:
        """Foresee the readings of sample t, and then update the belief with them."""

        def outputs(states: np.ndarray) -> np.ndarray:
            return self._plant.outputs(states, np.tile(inputs, (len(states), 1)))

        mean, root = self._belief.mean, _square_root(self._belief.covariance)
        expansion = _expand(outputs, mean, root)
        if expansion is None:
            tails.log_chance[t] = np.nan
            return
        # The update is made in the expansion's own variables, of which the first n are the state's.
        states = len(mean)
        variables = Belief.of(np.zeros(2 * states), np.eye(2 * states))
        _take_readings(variables, expansion.effects, expansion.mean, readings, t, tails)
        self._belief = Belief.of(
            mean + root @ variables.mean[:states],
            root @ variables.covariance[:states, :states] @ root.T,
        )

    def _defer_to_estimate(self, estimate: np.ndarray, std: np.ndarray) -> None:
        """Adopt what the estimator claims, if the belief is far from it or far vaguer.

        With a nonlinear plant either of the two can lose the state while the other keeps it. The
        user sees the estimate, so that is the one which the next readings must put to the test.
        """
        offset = self._belief.mean - estimate
        mean_square_distance = offset**2 + self._belief.covariance.diagonal()
        if (mean_square_distance > (_DISAGREEMENT * std) ** 2).any():
            self._belief = Belief.of(estimate, np.diag(std**2))

    def _advance(self, inputs: np.ndarray, time: float) -> bool:
        """Move the belief on to the next sample, and say whether that was possible."""

        def next_states(states: np.ndarray) -> np.ndarray:
            count = len(states)
            return self._plant.advance(states, np.tile(inputs, (count, 1)), np.full(count, time))

        expansion = _expand(next_states, self._belief.mean, _square_root(self._belief.covariance))
        if expansion is None:
            return False
        covariance = expansion.effects @ expansion.effects.T + self._process_covariance
        self._belief = Belief.of(expansion.mean + self._drift, covariance)
        return True


def foresee_log(
    plant: Plant,
    sensors: Sensors,
    prior: np.ndarray,
    weights: ModelWeights,
    bounds: Bounds,
    samples: Samples,
) -> Tails:
    """Foresee a whole log without running an estimator. Its chances are the model's likelihood."""
    unbounded = Polyhedron.everything(plant.states)
    belief = Belief.of(prior, weights.prior_covariance)
    limits = bounds.state or unbounded, bounds.disturbance or unbounded
    return Forecaster(plant, sensors, belief, weights.process_covariance, *limits).tails(samples)


class _Expansion(NamedTuple):
    """A function of a Gaussian state, as mean + effects · ξ for 2n standard normal variables ξ."""

    mean: np.ndarray  # (values,)
    effects: np.ndarray  # (values, 2n)


def _expand(
    function: Callable[[np.ndarray], np.ndarray], mean: np.ndarray, root: np.ndarray
) -> _Expansion | None:
    """Expand a function of x = mean + root · ξ to second order along each of the n axes of ξ.

    Along one axis, function ≈ centre + slope · ξ + ½ curvature · ξ². The last term has the mean
    ½ curvature and the variance ½ curvature², and is treated as one more normal variable. So a
    function that bends within the belief makes the forecast vaguer, rather than wrong.

    Returns None if the function is not defined around the mean.
    """
    states = len(mean)
    if not (np.isfinite(mean).all() and np.isfinite(root).all()):
        return None
    for reach in _REACHES:
        points = np.vstack([mean, mean + reach * root.T, mean - reach * root.T])
        try:
            values = function(points)
        except (ValueError, ArithmeticError):  # As `math.sqrt` raises outside its domain.
            continue
        if np.isfinite(values).all():
            centre, ahead, behind = values[0], values[1 : states + 1], values[states + 1 :]
            slopes = (ahead - behind) / (2 * reach)
            curvatures = (ahead + behind - 2 * centre) / reach**2
            effects = np.vstack([slopes, curvatures / np.sqrt(2)]).T
            return _Expansion(centre + curvatures.sum(axis=0) / 2, np.ascontiguousarray(effects))
    return None


def _square_root(covariance: np.ndarray) -> np.ndarray:
    """Return R with R Rᵀ = covariance, or independent errors if rounding has left no such R."""
    try:
        return np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:
        return np.diag(np.sqrt(np.abs(covariance.diagonal())))


@in_place
def _follow_linear_plant(
    belief: Belief,
    A: np.ndarray,
    b: np.ndarray,
    C: np.ndarray,
    process_covariance: np.ndarray,
    state_limits: _Limits,
    readings: _Readings,
    tails: Tails,
) -> None:
    """Fill in the tails of T samples of x' = A x + b[t] + w and z = C x, where b is (T, n)."""
    for t in range(len(b)):
        _move_inside(state_limits, belief.mean)
        _take_readings(belief, C, None, readings, t, tails)
        predict(belief, A, b[t], process_covariance)


@in_place
def _take_readings(
    belief: Belief,
    rows: np.ndarray,
    shifts: np.ndarray | None,
    readings: _Readings,
    t: int,
    tails: Tails,
) -> None:
    """Foresee each reading of z = rows · x + shifts at sample t, given the ones before it."""
    for sensor in range(len(rows)):
        shift = 0.0 if shifts is None else shifts[sensor]
        low, high = readings.low[t, sensor], readings.high[t, sensor]
        penalty, gain = readings.penalty[sensor], readings.gain[sensor]
        low_margin, high_margin = take_reading(
            belief, rows[sensor], shift, low, high, penalty, gain
        )
        tails.below[t, sensor] = chance_of_crossing(penalty, low_margin)
        tails.above[t, sensor] = chance_of_crossing(penalty, high_margin)
        tails.log_chance[t, sensor] = -cost(penalty, low_margin, high_margin)


@in_place
def _move_inside(limits: _Limits, vector: np.ndarray) -> None:
    """Move an (n,) vector onto each bound that it breaks."""
    for _ in range(_PROJECTION_PASSES):
        for bound in range(len(limits.rows)):
            value = 0.0
            for i in range(len(vector)):
                value += limits.rows[bound, i] * vector[i]
            shortfall = min(max(value, limits.low[bound]), limits.high[bound]) - value
            for i in range(len(vector)):
                vector[i] += shortfall * limits.directions[bound, i]
