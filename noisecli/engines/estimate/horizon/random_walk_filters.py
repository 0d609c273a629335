"""One small MH-MAP filter for each sensor, whose value (and perhaps its slope) is a random walk."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from noisecli.engines.estimate.horizon.output_space_newton import (
    OutputProblem,
    most_probable_of_few,
)
from noisecli.numerics.compiled import in_place


@dataclass(frozen=True)
class LocalModel:
    """The state is the value at a sensor, and with `order` 1 also its slope."""

    order: int
    arrival_weight: np.ndarray
    process_weight: np.ndarray


class _Tables(NamedTuple):
    kind: np.ndarray  # (p,)
    gain: np.ndarray
    seen: np.ndarray  # (stages, n): the value at each stage, from the first state
    carry: np.ndarray  # (n, n + stages): the next prior, from this one and α
    prior: np.ndarray  # (p, n)
    alpha: np.ndarray  # (p, stages)


class RandomWalkFilters:
    def __init__(
        self,
        model: LocalModel,
        horizon: int,
        dt: float,
        likelihoods: tuple[np.ndarray, np.ndarray],
        starts: np.ndarray,
    ) -> None:
        n, stages = model.order + 1, horizon + 1
        A = np.eye(n) + dt * np.eye(n, k=1)
        seen = np.vander(dt * np.arange(stages), n, increasing=True)
        lagged = [np.eye(stages, k=-lag) @ seen for lag in range(1, stages)]
        covariance = seen / model.arrival_weight @ seen.T
        covariance += sum(power / model.process_weight @ power.T for power in lagged)
        pulled = seen / model.arrival_weight @ A.T + lagged[0] / model.process_weight
        self._walks = _Tables(
            *likelihoods,
            seen,
            np.ascontiguousarray(np.hstack([A, pulled.T])),
            starts[:, None] * np.eye(1, n),
            np.zeros((len(starts), stages)),
        )
        self._dense = OutputProblem.of(covariance, np.zeros(stages, int), np.zeros(stages))

    def values(self, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, bool]:
        """Take the next window's (length, p) limits; give its values, and whether all converged."""
        values = np.empty(low.shape)
        return values, _advance(self._walks, self._dense, low, high, values)


@in_place
def _advance(
    walks: _Tables, problem: OutputProblem, low: np.ndarray, high: np.ndarray, values: np.ndarray
) -> bool:
    """Solve each sensor's window, and put its (length, p) most probable outputs into `values`."""
    length, solved = len(low), True
    for sensor in range(len(walks.kind)):
        prior, alpha = walks.prior[sensor], walks.alpha[sensor]
        for k in range(length):
            free = values[k, sensor] = _dot(walks.seen[k], prior)
            problem.a[k], problem.b[k] = free - low[k, sensor], high[k, sensor] - free
            problem.kind[k], problem.gain[k] = walks.kind[sensor], walks.gain[sensor]
            problem.alpha[k] = alpha[k]
        solved &= most_probable_of_few(problem, length)
        for k in range(length):
            alpha[k] = problem.alpha[k]
            values[k, sensor] += _dot(problem.covariance[k], problem.alpha[:length])
        if length == len(alpha):
            _slide(walks.carry, prior, alpha)
    return solved


@in_place
def _slide(carry: np.ndarray, prior: np.ndarray, alpha: np.ndarray) -> None:
    for i in range(len(prior)):  # In place, since A is upper triangular.
        prior[i] = _dot(carry[i], prior) + _dot(carry[i, len(prior) :], alpha)
    for k in range(len(alpha) - 1):
        alpha[k] = alpha[k + 1]
    alpha[-1] = 0


@in_place
def _dot(row: np.ndarray, vector: np.ndarray) -> float:
    total = 0.0
    for i in range(len(vector)):
        total += row[i] * vector[i]
    return total
