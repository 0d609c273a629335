"""A Gaussian belief about the state, kept up to date with threshold readings.

After a reading the posterior is not Gaussian. It is replaced by the Gaussian with the same mean and
covariance, which is called assumed-density filtering.
"""

import math
from typing import NamedTuple

import numpy as np

from noisecli.engines.estimate.horizon.penalties import PROBIT, derivatives
from noisecli.numerics.by_reference import by_reference
from noisecli.numerics.compiled import in_place

_LOGISTIC_VARIANCE = 1.702**2
"""The variance of the Gaussian whose distribution function is nearest the standard logistic one."""
_MOST_REMOVED = 1 - 1e-9
"""The largest share of an output's variance that a reading may remove, so that some is left."""


@by_reference
class Belief(NamedTuple):
    """A Gaussian over n variables, with the scratch space that its updates need."""

    mean: np.ndarray  # (n,)
    covariance: np.ndarray  # (n, n)
    scratch_vector: np.ndarray  # (n,)
    scratch_matrix: np.ndarray  # (n, n)

    @classmethod
    def of(cls, mean: np.ndarray, covariance: np.ndarray) -> "Belief":
        """Make a belief from copies of a mean and a covariance."""
        size = len(mean)
        return cls(mean.copy(), covariance.copy(order="C"), np.zeros(size), np.zeros((size, size)))


@in_place
def predict(belief: Belief, A: np.ndarray, b: np.ndarray, process_covariance: np.ndarray) -> None:
    """Move the belief on by one step of x' = A x + b + w.

    The mean m becomes A m + b, and the covariance S becomes A S Aᵀ + the covariance of w.
    """
    mean, covariance = belief.mean, belief.covariance
    moved_mean, moved_rows = belief.scratch_vector, belief.scratch_matrix
    states = len(mean)
    for i in range(states):
        moved_mean[i] = 0
        for j in range(states):
            moved_rows[i, j] = 0
        for k in range(states):
            moved_mean[i] += A[i, k] * mean[k]
            for j in range(states):
                moved_rows[i, j] += A[i, k] * covariance[k, j]
    for i in range(states):
        mean[i] = moved_mean[i] + b[i]
        for j in range(i + 1):
            total = process_covariance[i, j]
            for k in range(states):
                total += moved_rows[i, k] * A[j, k]
            covariance[i, j] = covariance[j, i] = total


@in_place
def take_reading(
    belief: Belief,
    row: np.ndarray,
    shift: float,
    low: float,
    high: float,
    penalty: int,
    gain: float,
) -> tuple[float, float]:
    """Update the belief with the news that z = row · x + shift, plus noise, lies in [low, high).

    Let L be −ln of the probability of that news, as a function of the mean of z, and let
    c = S row be the covariance of x with z. Then m becomes m − c L′, and S becomes S − c cᵀ L″.

    `gain` is 1 / the scale of the noise. Returns the margins (a, b) that the belief had foreseen
    for the reading, in units of the noise and its own uncertainty together.
    """
    mean, covariance, covariance_with_z = belief.mean, belief.covariance, belief.scratch_vector
    states = len(mean)
    z_mean, z_variance = shift, 0.0
    for i in range(states):
        covariance_with_z[i] = 0
        for j in range(states):
            covariance_with_z[i] += covariance[i, j] * row[j]
        z_mean += row[i] * mean[i]
        z_variance += row[i] * covariance_with_z[i]

    # Averaging a reading's likelihood over the Gaussian only widens its noise.
    widening = max(z_variance, 0) / (1 if penalty == PROBIT else _LOGISTIC_VARIANCE)
    widened_gain = 1 / math.sqrt(gain**-2 + widening)
    a, b = widened_gain * (z_mean - low), widened_gain * (high - z_mean)
    slope, curvature = derivatives(penalty, a, b)

    shrinkage = min(curvature * widened_gain**2, _MOST_REMOVED / max(z_variance, 1e-300))
    for i in range(states):
        mean[i] -= covariance_with_z[i] * slope * widened_gain
        for j in range(states):
            covariance[i, j] -= covariance_with_z[i] * covariance_with_z[j] * shrinkage
    return a, b
