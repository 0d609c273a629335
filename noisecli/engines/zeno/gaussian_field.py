"""How the survival of a step fluctuates under a Gaussian (Ornstein-Uhlenbeck) field.

In one interval the field turns the state by the angle θ = s (offset + x), and q = cos²θ. Here x is
a standard normal number whose correlation falls by the factor r with each step, and the offset is
the field's mean in units of its standard deviation. If the leak is Σ cₙ hₙ(x) in the orthonormal
Hermite polynomials, then by Mehler's formula its autocovariance after k steps is

    C(k) = Σ cₙ² r^(nk), summed over n ≥ 1.

A weak field without a mean has n = 2 alone, so the survival forgets twice as fast as the field. A
mean brings in n = 1, and a strong field the higher orders. Every system has a leak ∝ θ² in a weak
field, so that cos²θ, which is a resonant qubit's, matters only in a strong one.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import hermite_e
from scipy.special import factorial

from noisecli.engines.zeno.persistence import FADING
from noisecli.engines.zeno.step_series import StepSeries

_ORDERS = np.arange(1, 17)
"""Higher Hermite orders carry under 1e-5 of the variance, up to the strongest field."""
_NODES, _NODE_WEIGHTS = hermite_e.hermegauss(40)
_NODE_WEIGHTS = _NODE_WEIGHTS / _NODE_WEIGHTS.sum()
_POLYNOMIALS = hermite_e.hermevander(_NODES, _ORDERS[-1])[:, 1:] / np.sqrt(factorial(_ORDERS))
_RMS_ANGLES = np.geomspace(1e-5, 1.0, 70)
"""The strengths that are tabulated, in radians. Beyond them the leak hardly grows."""
_LEAST_SURVIVAL = 0.01
"""Counts cannot resolve a deeper dip of ln q."""


@dataclass(frozen=True)
class LeakMoments:
    """The measured mean and variance of one step's leak, without shot noise."""

    mean: float
    variance: float
    contrast_error: float
    """The standard error of `contrast`, from the scatter between runs."""

    @classmethod
    def of(cls, series: StepSeries) -> "LeakMoments":
        """Average over the usable steps. The error is the jackknife's, leaving out a run each."""
        steps = np.flatnonzero(series.weight > 0)
        weight, leak = series.weight[steps], series.leak[steps]
        weights = series.sums_by_run(steps, weight)
        leaks = series.sums_by_run(steps, weight * leak)
        squares = series.sums_by_run(steps, weight * (leak**2 - series.noise[steps]))
        mean = leaks.sum() / weights.sum()
        variance = squares.sum() / weights.sum() - mean**2

        other_weights = weights.sum() - weights
        other_means = np.maximum((leaks.sum() - leaks) / other_weights, 1e-50)
        other_contrasts = (squares.sum() - squares) / other_weights / other_means**2 - 1
        error = np.sqrt(len(weights) - 1) * other_contrasts.std()
        return cls(max(mean, 1e-50), max(variance, 0), max(error, 1e-50))

    @property
    def contrast(self) -> float:
        """The variance over the squared mean. A weak field without a mean gives 2."""
        return self.variance / self.mean**2


@dataclass(frozen=True)
class GaussianFields:
    """Candidate fields, one for each offset, with their strengths matched to the measured leak."""

    offsets: np.ndarray
    """(fields,) each field's mean over its standard deviation."""
    powers: np.ndarray
    """(fields, orders) the cₙ² of the leak."""
    contrasts: np.ndarray
    """(fields,) the contrast if the field is the only loss. Any steady loss lowers it."""

    @classmethod
    def matching(
        cls, moments: LeakMoments, offsets: np.ndarray, logarithmic: bool
    ) -> "GaussianFields":
        """Give each field the greatest strength that exceeds neither the mean nor the variance."""
        powers, contrasts = [], []
        for offset in offsets:
            means, table = _expand_leak(_RMS_ANGLES, offset, logarithmic)
            angle_for_mean = _angle_at(moments.mean, means)
            angle_for_variance = _angle_at(moments.variance, table.sum(axis=1))
            angles = np.array([angle_for_mean, min(angle_for_mean, angle_for_variance)])
            (full_mean, _), (full_powers, matched) = _expand_leak(angles, offset, logarithmic)
            powers.append(matched)
            contrasts.append(full_powers.sum() / full_mean**2)
        return cls(offsets, np.array(powers), np.array(contrasts))

    @classmethod
    def weak(cls, offset: float) -> "GaussianFields":
        """Return the one field with this offset that is so weak that its leak is its square."""
        means, powers = _expand_leak(_RMS_ANGLES[:1], offset, logarithmic=False)
        return cls(np.array([offset]), powers, powers.sum(axis=1) / means**2)

    def persistence(self, correlation: np.ndarray, delayed: bool, moving: bool) -> np.ndarray:
        """The persistence that a `Regression` finds: Σ FADING^k C(k + 1) / Σ FADING^k C(k).

        `correlation` holds n values of r, and the result is (fields, n). The sums start at k = 0,
        or at k = 1 if the instrument is `delayed`. A `moving` field changes within an interval too.
        """
        neighbours = _correlation_of_averages(correlation) if moving else correlation
        # For each order, C(k) = first · decay^(k − 1) from k = 1 on, which sums geometrically.
        first, decay = neighbours ** _ORDERS[:, None], correlation ** _ORDERS[:, None]
        from_lag_one = first / (1 - FADING * decay)
        if delayed:
            with_next, with_present = decay * from_lag_one, from_lag_one
        else:
            with_next, with_present = from_lag_one, 1 + FADING * from_lag_one
        return self.powers @ with_next / np.maximum(self.powers @ with_present, 1e-300)


def _expand_leak(
    rms_angles: np.ndarray, offset: float, logarithmic: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The (n,) means of the leak and its (n, orders) cₙ², for n root-mean-square angles."""
    angles = np.outer(rms_angles, offset + _NODES) / np.hypot(1, offset)
    leak = np.sin(angles) ** 2
    if logarithmic:
        leak = -np.log1p(-np.minimum(leak, 1 - _LEAST_SURVIVAL))
    weighted = leak * _NODE_WEIGHTS
    return weighted.sum(axis=1), (weighted @ _POLYNOMIALS) ** 2


def _angle_at(value: float, table: np.ndarray) -> float:
    """The least of the strengths at which a tabulated moment reaches this value."""
    rising = np.log(np.maximum.accumulate(table))
    return np.exp(np.interp(np.log(max(value, 1e-300)), rising, np.log(_RMS_ANGLES)))


def _correlation_of_averages(correlation: np.ndarray) -> np.ndarray:
    """The correlation of the field's averages over two adjacent intervals.

    It is (1 − r)² / (2 (u − 1 + r)), where u = −ln r is the interval over the correlation time.
    """
    decay = -np.log(np.clip(correlation, 1e-300, 1 - 1e-9))
    return np.minimum(np.expm1(-decay) ** 2 / (2 * (decay + np.expm1(-decay))), 1)
