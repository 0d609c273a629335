"""A field that keeps its value from one measurement to the next, unless it is drawn anew."""

import math
from dataclasses import dataclass

import numpy as np

from noisecli.numerics.compiled import kernel


@dataclass(frozen=True)
class Curves:
    """At each mark: the mean of P, its standard deviation, and the sum of those up to there."""

    mean: np.ndarray
    std: np.ndarray
    accumulated: np.ndarray


def exact_curves(q: np.ndarray, odds: np.ndarray, update: float, marks: np.ndarray) -> Curves:
    """The transfer matrix is diagonal plus rank one, so a step costs one pass over the values."""
    return Curves(*_iterate(np.ascontiguousarray(q), np.ascontiguousarray(odds), update, marks))


def poisson_moment(q: np.ndarray, odds: np.ndarray, update: float, count: int) -> float:
    """The thesis's ⟨P⟩, which takes the lengths and the number of constant stretches as Poisson."""
    return math.exp(update * count * (odds @ np.expm1((q - 1) / update)))


@kernel
def _iterate(q: np.ndarray, odds: np.ndarray, update: float, marks: np.ndarray) -> np.ndarray:
    """Carries P's mean and variance given the field, since ⟨P²⟩ − ⟨P⟩² would cancel."""
    means, variances, result = np.ones(len(q)), np.zeros(len(q)), np.zeros((3, len(marks)))
    mean, variance, accumulated, mark = 1.0, 0.0, 0.0, 0
    for step in range(1, marks[-1] + 1):
        total = 0.0
        for i in range(len(q)):
            gap = means[i] - mean
            mixed = (1 - update) * (variances[i] + update * gap**2) + update * variance
            means[i], variances[i] = q[i] * (means[i] - update * gap), q[i] ** 2 * mixed
            total += odds[i] * (means[i] - means[0])
        mean = means[0] + total if means[0] < 2 * (means[0] + total) else (odds * means).sum()
        variance = 0.0
        for i in range(len(q)):
            variance += odds[i] * (variances[i] + (means[i] - mean) ** 2)
        accumulated += math.sqrt(variance)
        if step == marks[mark]:
            result[0, mark] = mean
            result[1, mark] = math.sqrt(variance)
            result[2, mark] = accumulated
            mark += 1
    return result


@kernel
def held(fresh: np.ndarray, renew: np.ndarray, current: np.ndarray) -> np.ndarray:
    """(trials, steps) values: the fresh one where `renew`, else the last, which `current` keeps."""
    values = np.empty(fresh.shape)
    for trial in range(len(fresh)):
        for step in range(fresh.shape[1]):
            if renew[trial, step]:
                current[trial] = fresh[trial, step]
            values[trial, step] = current[trial]
    return values
