"""How far the true state may be from MH-MAP's estimate.

The cost's curvature would not say: with a sharp sensor the most probable state clings to the
threshold, while most of the probability lies well beyond it. So a Gaussian is carried along that
matches the posterior's mean and covariance after each reading (assumed-density filtering).
"""

import math
from typing import NamedTuple

import numpy as np

from noisecli.engines.estimate.horizon.penalties import PROBIT, derivatives
from noisecli.engines.estimate.horizon.window import Window
from noisecli.numerics.compiled import inner

_LOGISTIC_VARIANCE = 1.702**2
"""That of the Gaussian whose distribution function is nearest the standard logistic one."""


class Belief(NamedTuple):
    mean: np.ndarray
    covariance: np.ndarray
    process_covariance: np.ndarray
    spare: np.ndarray  # (n + 1, n)

    @classmethod
    def of(cls, prior: np.ndarray, arrival: np.ndarray, process: np.ndarray) -> "Belief":
        covariances = (np.ascontiguousarray(np.linalg.inv(weight)) for weight in (arrival, process))
        return cls(
            prior.copy(),
            next(covariances),
            next(covariances),
            np.zeros((len(prior) + 1, len(prior))),
        )


@inner
def deviations(window: Window, belief: Belief, length: int, out: np.ndarray) -> None:
    """Take in the newest stage, and give the root mean square of x − x̂ for each state."""
    k = length - 1
    if k:
        _predict(belief, window.A[min(k - 1, len(window.A) - 1)], window.b[k - 1])
    for sensor in range(window.sensors):
        _update(window, belief, k, sensor)
    for i in range(len(out)):
        out[i] = math.sqrt(max(belief.covariance[i, i], 0) + (belief.mean[i] - window.x[k, i]) ** 2)


@inner
def _predict(belief: Belief, A: np.ndarray, b: np.ndarray) -> None:
    mean, covariance, process, spare = belief
    n = len(mean)
    for i in range(n):
        spare[n, i] = 0
        for j in range(n):
            spare[i, j] = 0
        for m in range(n):
            spare[n, i] += A[i, m] * mean[m]
            for j in range(n):
                spare[i, j] += A[i, m] * covariance[m, j]
    for i in range(n):
        mean[i] = spare[n, i] + b[i]
        for j in range(i + 1):
            total = process[i, j]
            for m in range(n):
                total += spare[i, m] * A[j, m]
            covariance[i, j] = covariance[j, i] = total


@inner
def _update(window: Window, belief: Belief, k: int, sensor: int) -> None:
    mean, covariance, n = belief.mean, belief.covariance, len(belief.mean)
    row, pull = window.rows[min(k, len(window.rows) - 1), sensor], belief.spare[n]
    z, variance, kind = window.shift[k, sensor], 0.0, window.kind[sensor]
    for i in range(n):
        pull[i] = 0
        for j in range(n):
            pull[i] += covariance[i, j] * row[j]
        z += row[i] * mean[i]
        variance += row[i] * pull[i]
    # Averaging a reading's likelihood over the Gaussian only widens its noise.
    widening = max(variance, 0) / (1 if kind == PROBIT else _LOGISTIC_VARIANCE)
    gain = 1 / math.sqrt(window.gain[sensor] ** -2 + widening)
    a, b = gain * (z - window.low[k, sensor]), gain * (window.high[k, sensor] - z)
    slope, curvature = derivatives(kind, a, b)
    shrink = min(curvature * gain**2, (1 - 1e-9) / max(variance, 1e-300))
    for i in range(n):
        mean[i] -= pull[i] * slope * gain
        for j in range(n):
            covariance[i, j] -= pull[i] * pull[j] * shrink
