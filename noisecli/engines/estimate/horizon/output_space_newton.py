"""MH-MAP's window in its sensed values alone, where they have the dense prior covariance K.

Newton's method minimises ½αᵀKα + Σ penalty(z̄ + Kα). A reading that is already certain has α = 0
and no curvature, and costs almost nothing.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dposv

from noisecli.engines.estimate.horizon.penalties import derivatives, leaves_parabola
from noisecli.numerics.compiled import in_place

MAX_ITERATIONS = 300


class OutputProblem(NamedTuple):
    """Room for M readings. A window that is not yet full has the first `size` of them."""

    covariance: np.ndarray  # (M, M)
    kind: np.ndarray
    gain: np.ndarray
    a: np.ndarray  # The penalties' arguments.
    b: np.ndarray
    alpha: np.ndarray
    step: np.ndarray
    along: np.ndarray  # K · step
    active: np.ndarray  # The m readings that have curvature.
    root: np.ndarray  # The roots of their curvatures.
    system: np.ndarray  # (M²,) begins with the m × m Newton matrix.
    target: np.ndarray  # Its right-hand side, and then its solution.

    @classmethod
    def of(cls, covariance: np.ndarray, kind: np.ndarray, gain: np.ndarray) -> "OutputProblem":
        size = len(covariance)
        a, b, alpha, step, along, root, target = np.zeros((7, size))
        active, system = np.zeros(size, np.uint32), np.empty(size**2)
        return cls(covariance, kind, gain, a, b, alpha, step, along, active, root, system, target)


def most_probable(problem: OutputProblem, size: int) -> bool:
    """Move `alpha` to the minimum, and say whether it is reached.

    On entry `a` and `b` hold z̄ − low and high − z̄.
    """
    _start(problem, size)
    for _ in range(MAX_ITERATIONS):
        if m := _linearise(problem, size):
            system = problem.system[: m * m].reshape(m, m)
            _, problem.target[:m], failed = dposv(system.T, problem.target[:m], 1, 1)
            if failed:
                return False
        if _take_step(problem, size, m):
            return True
    return False


@in_place
def most_probable_of_few(problem: OutputProblem, size: int) -> bool:
    """The same within a kernel, for windows too small to repay LAPACK."""
    _start(problem, size)
    for _ in range(MAX_ITERATIONS):
        m = _linearise(problem, size)
        _eliminate(problem.system[: m * m].reshape(m, m), problem.target)
        if _take_step(problem, size, m):
            return True
    return False


@in_place
def add_rows(table: np.ndarray, weights: np.ndarray, out: np.ndarray) -> None:
    """out += weights @ table, at a cost only for the weights that are not 0."""
    for row in range(len(weights)):
        weight = weights[row]
        if weight != 0:
            for i in range(len(out)):
                out[i] += weight * table[row, i]


@in_place
def _start(problem: OutputProblem, size: int) -> None:
    _set_along(problem, problem.alpha[:size])
    for i in range(size):
        problem.a[i] = problem.gain[i] * (problem.a[i] + problem.along[i])
        problem.b[i] = problem.gain[i] * (problem.b[i] - problem.along[i])


@in_place
def _set_along(problem: OutputProblem, weights: np.ndarray) -> None:
    for i in range(len(weights)):
        problem.along[i] = 0
    add_rows(problem.covariance, weights, problem.along[: len(weights)])


@in_place
def _linearise(problem: OutputProblem, size: int) -> int:
    """The step s solves (1 + HK) s = −(α + slope). This does it where H = 0, and returns m.

    For the rest s = √H y, which leaves the upper triangle of 1 + √H K √H to be solved for y.
    """
    covariance, active, root, target = (
        problem.covariance,
        problem.active,
        problem.root,
        problem.target,
    )
    m = 0
    for i in range(size):
        slope, curvature = derivatives(problem.kind[i], problem.a[i], problem.b[i])
        problem.step[i] = -problem.alpha[i] - problem.gain[i] * slope
        if curvature * problem.gain[i] ** 2 * covariance[i, i] > 1e-14:
            active[m], root[m] = i, problem.gain[i] * math.sqrt(curvature)
            target[m], problem.step[i] = problem.step[i] / root[m], 0
            m += 1
    _set_along(problem, problem.step[:size])
    system = problem.system[: m * m].reshape(m, m)
    for i in range(m):
        target[i] -= root[i] * problem.along[active[i]]
        for j in range(np.uint64(i), np.uint64(m)):
            system[i, j] = root[i] * covariance[active[i], active[j]] * root[j]
        system[i, i] += 1
    return m


@in_place
def _eliminate(system: np.ndarray, target: np.ndarray) -> None:
    m = len(system)
    for i in range(m):
        for below in range(i + 1, m):
            share = system[i, below] / system[i, i]
            target[below] -= share * target[i]
            for j in range(below, m):
                system[below, j] -= share * system[i, j]
    for i in range(m - 1, -1, -1):
        for j in range(i + 1, m):
            target[i] -= system[i, j] * target[j]
        target[i] /= system[i, i]


@in_place
def _take_step(problem: OutputProblem, size: int, m: int) -> bool:
    """Says whether the quadratic model held over the whole step, which is then exact."""
    for i in range(m):
        problem.step[problem.active[i]] = problem.root[i] * problem.target[i]
    _set_along(problem, problem.step[:size])
    settled = True
    for i in range(size):
        move = problem.gain[i] * problem.along[i]
        settled &= math.isfinite(move) and not leaves_parabola(
            problem.kind[i], problem.a[i], problem.b[i], move
        )
    share = 1.0 if settled else _line_search(problem, size)
    for i in range(size):
        move = share * problem.gain[i] * problem.along[i]
        problem.alpha[i] += share * problem.step[i]
        problem.a[i] += move
        problem.b[i] -= move
    return settled


@in_place
def _line_search(problem: OutputProblem, size: int) -> float:
    """A share of the step at which the cost's slope has fallen to a tenth."""
    first_slope = _slope(problem, size, 0.0)
    if not first_slope < 0:  # Only rounding makes a Newton step point uphill, at the minimum.
        return 1.0
    enough, low, high, share = -0.1 * first_slope, 0.0, math.inf, 1.0
    for _ in range(100):
        slope = _slope(problem, size, share)
        if abs(slope) <= enough:
            break
        low, high = (share, high) if slope < 0 else (low, share)
        share = min(2 * share, (low + high) / 2)
    return share


@in_place
def _slope(problem: OutputProblem, size: int, share: float) -> float:
    total = 0.0
    for i in range(size):
        move = share * problem.gain[i] * problem.along[i]
        slope = (
            problem.gain[i]
            * derivatives(problem.kind[i], problem.a[i] + move, problem.b[i] - move)[0]
        )
        total += problem.along[i] * (problem.alpha[i] + share * problem.step[i] + slope)
    return total
