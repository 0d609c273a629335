"""MH-MAP's window in its sensed values alone, where they have the dense prior covariance K.

Newton's method minimises ½αᵀKα + Σ penalty(z̄ + Kα). A reading that is already certain has α = 0
and no curvature, and costs almost nothing.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dposv

from noisecli.engines.estimate.horizon.penalties import derivatives, leaves_parabola
from noisecli.numerics.compiled import in_place, inner

MAX_ITERATIONS = 300


class Dense(NamedTuple):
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
    def of(cls, covariance: np.ndarray, kind: np.ndarray, gain: np.ndarray) -> "Dense":
        size = len(covariance)
        a, b, alpha, step, along, root, target = np.zeros((7, size))
        active, system = np.zeros(size, np.uint32), np.empty(size**2)
        return cls(covariance, kind, gain, a, b, alpha, step, along, active, root, system, target)


def most_probable(dense: Dense, size: int) -> bool:
    """Move `alpha` to the minimum, and say whether it is reached.

    On entry `a` and `b` hold z̄ − low and high − z̄.
    """
    _start(dense, size)
    for _ in range(MAX_ITERATIONS):
        if m := _linearise(dense, size):
            system = dense.system[: m * m].reshape(m, m)
            _, dense.target[:m], failed = dposv(system.T, dense.target[:m], 1, 1)
            if failed:
                return False
        if _take_step(dense, size, m):
            return True
    return False


@inner
def most_probable_of_few(dense: Dense, size: int) -> bool:
    """The same within a kernel, for windows too small to repay LAPACK."""
    _start(dense, size)
    for _ in range(MAX_ITERATIONS):
        m = _linearise(dense, size)
        _eliminate(dense.system[: m * m].reshape(m, m), dense.target)
        if _take_step(dense, size, m):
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
def _start(dense: Dense, size: int) -> None:
    _set_along(dense, dense.alpha[:size])
    for i in range(size):
        dense.a[i] = dense.gain[i] * (dense.a[i] + dense.along[i])
        dense.b[i] = dense.gain[i] * (dense.b[i] - dense.along[i])


@inner
def _set_along(dense: Dense, weights: np.ndarray) -> None:
    for i in range(len(weights)):
        dense.along[i] = 0
    add_rows(dense.covariance, weights, dense.along[: len(weights)])


@in_place
def _linearise(dense: Dense, size: int) -> int:
    """The step s solves (1 + HK) s = −(α + slope). This does it where H = 0, and returns m.

    For the rest s = √H y, which leaves the upper triangle of 1 + √H K √H to be solved for y.
    """
    covariance, active, root, target = dense.covariance, dense.active, dense.root, dense.target
    m = 0
    for i in range(size):
        slope, curvature = derivatives(dense.kind[i], dense.a[i], dense.b[i])
        dense.step[i] = -dense.alpha[i] - dense.gain[i] * slope
        if curvature * dense.gain[i] ** 2 * covariance[i, i] > 1e-14:
            active[m], root[m] = i, dense.gain[i] * math.sqrt(curvature)
            target[m], dense.step[i] = dense.step[i] / root[m], 0
            m += 1
    _set_along(dense, dense.step[:size])
    system = dense.system[: m * m].reshape(m, m)
    for i in range(m):
        target[i] -= root[i] * dense.along[active[i]]
        for j in range(np.uint64(i), np.uint64(m)):
            system[i, j] = root[i] * covariance[active[i], active[j]] * root[j]
        system[i, i] += 1
    return m


@inner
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
def _take_step(dense: Dense, size: int, m: int) -> bool:
    """Says whether the quadratic model held over the whole step, which is then exact."""
    for i in range(m):
        dense.step[dense.active[i]] = dense.root[i] * dense.target[i]
    _set_along(dense, dense.step[:size])
    settled = True
    for i in range(size):
        move = dense.gain[i] * dense.along[i]
        settled &= math.isfinite(move) and not leaves_parabola(
            dense.kind[i], dense.a[i], dense.b[i], move
        )
    share = 1.0 if settled else _line_search(dense, size)
    for i in range(size):
        move = share * dense.gain[i] * dense.along[i]
        dense.alpha[i] += share * dense.step[i]
        dense.a[i] += move
        dense.b[i] -= move
    return settled


@inner
def _line_search(dense: Dense, size: int) -> float:
    """A share of the step at which the cost's slope has fallen to a tenth."""
    enough, low, high, share = -0.1 * _slope(dense, size, 0.0), 0.0, math.inf, 1.0
    for _ in range(100 if enough > 0 else 0):
        slope = _slope(dense, size, share)
        if abs(slope) <= enough:
            break
        low, high = (share, high) if slope < 0 else (low, share)
        share = min(2 * share, (low + high) / 2)
    return share


@inner
def _slope(dense: Dense, size: int, share: float) -> float:
    total = 0.0
    for i in range(size):
        move = share * dense.gain[i] * dense.along[i]
        slope = dense.gain[i] * derivatives(dense.kind[i], dense.a[i] + move, dense.b[i] - move)[0]
        total += dense.along[i] * (dense.alpha[i] + share * dense.step[i] + slope)
    return total
