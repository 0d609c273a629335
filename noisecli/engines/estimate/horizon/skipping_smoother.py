"""The active-set step for a long window, in a time that is linear in its length.

A Kalman filter factorises S. It visits only the active readings, and skips the d stages between
two of them at once, with A^d and the covariance W_d of d disturbances. It filters the effects of
x_0 along with the misses, so that x_0's weight never has to be inverted (de Jong, Annals of
Statistics 19, 1073, 1991).
"""

from typing import NamedTuple

import numpy as np

from noisecli.engines.estimate.horizon.active_readings import (
    LEAST_PIVOT,
    ActiveReadings,
    solve_first_state,
)
from noisecli.engines.estimate.horizon.banded_qr import absorb
from noisecli.numerics.by_reference import by_reference
from noisecli.numerics.compiled import in_place, inlined

Matrix = tuple[tuple[float, ...], ...]


@by_reference
class Smoother(NamedTuple):
    A: Matrix  # As tuples, whose lengths the compiler knows. That makes the short loops fast.
    C: np.ndarray  # (p, n)
    powers: np.ndarray  # (stages, n, n) A^d
    covariances: np.ndarray  # (stages, n, n) W_d
    filtered: np.ndarray  # (n, 2n + 1) the filter's covariance, x_0's effects, and its mean
    moved: np.ndarray  # (n, 2n + 1) scratch
    gains: np.ndarray  # (M, n) for each active reading
    innovations: np.ndarray  # (M, n + 2) of x_0's effects and of the miss, and their variance
    costates: np.ndarray  # (M + 1, n) what the forces from each reading on sum to at its stage
    states: np.ndarray  # (stages, n) the response to x_0 and the forces

    @classmethod
    def of(cls, C: np.ndarray, powers: np.ndarray, covariances: np.ndarray) -> "Smoother":
        stages, (p, n) = len(powers), C.shape
        readings = stages * p
        shapes = (n, 2 * n + 1), (n, 2 * n + 1), (readings, n), (readings, n + 2), (readings + 1, n)
        A = tuple(map(tuple, powers[1].tolist()))
        return cls(A, C, powers, covariances, *map(np.zeros, (*shapes, (stages, n))))


@in_place
def solve(
    smoother: Smoother,
    active: ActiveReadings,
    m: int,
    d: np.ndarray,
    u: np.ndarray,
    row: np.ndarray,
) -> bool:
    """Put x_0 − prior into `row` and α into `active.force`. False if too many digits are lost.

    `d` and `u` hold the triangle of the least-squares problem for x_0.
    """
    n, C, filtered = len(smoother.A), smoother.C, smoother.filtered
    for i in range(n):
        for j in range(2 * n + 1):
            filtered[i, j] = j == n + i
    stage = 0
    for r in range(m):
        k, sensor = divmod(active.numbers[r], len(C))
        if k > stage:
            _skip(smoother, k - stage)
            stage = k
        # The sensor's row times `filtered`: the covariance with z, x_0's effects on z, and its
        # mean.
        seen, variance = smoother.moved[0], active.softness[r]
        for j in range(2 * n + 1):
            total = 0.0
            for i in range(n):
                total += C[sensor, i] * filtered[i, j]
            seen[j] = total
        for j in range(n):
            variance += seen[j] * C[sensor, j]
        if not variance > LEAST_PIVOT * active.disturbed[active.numbers[r]]:
            return False
        seen[2 * n] -= active.miss[r]
        for i in range(n):
            smoother.gains[r, i] = gain = seen[i] / variance
            for j in range(2 * n + 1):
                filtered[i, j] -= gain * seen[j]
            smoother.innovations[r, i] = row[i] = seen[n + i]
        smoother.innovations[r, n] = row[n] = -seen[2 * n]
        smoother.innovations[r, n + 1] = variance
        absorb(d, u, 0, row, 1 / variance, n + 1)
    solve_first_state(u[0], row)
    _find_forces(smoother, active, m, row)
    return True


@inlined
def _skip(smoother: Smoother, stages: int) -> None:
    """Move the filter on: all of it is multiplied by A^d, and P becomes A^d P A^dᵀ + W_d."""
    n, power, filtered, moved = len(smoother.A), smoother.powers, smoother.filtered, smoother.moved
    for i in range(n):
        for j in range(2 * n + 1):
            total = 0.0
            for k in range(n):
                total += power[stages, i, k] * filtered[k, j]
            moved[i, j] = total
    for i in range(n):
        for j in range(n, 2 * n + 1):
            filtered[i, j] = moved[i, j]
        for j in range(i + 1):
            total = smoother.covariances[stages, i, j]
            for k in range(n):
                total += moved[i, k] * power[stages, j, k]
            filtered[i, j] = filtered[j, i] = total


@in_place
def _find_forces(smoother: Smoother, active: ActiveReadings, m: int, shift: np.ndarray) -> None:
    """The backward pass: α = innovation / variance − gain · λ, where λ sums the later forces."""
    n, C, costates, innovations = (
        len(smoother.A),
        smoother.C,
        smoother.costates,
        smoother.innovations,
    )
    for r in range(m - 1, -1, -1):
        k, sensor = divmod(active.numbers[r], len(C))
        force = innovations[r, n]
        for j in range(n):
            force -= innovations[r, j] * shift[j]
        force /= innovations[r, n + 1]
        for j in range(n):
            later = 0.0
            if r < m - 1:
                gap = active.numbers[r + 1] // len(C) - k
                for i in range(n):
                    later += smoother.powers[gap, i, j] * costates[r + 1, i]
            costates[r, j] = later
            force -= smoother.gains[r, j] * later
        active.force[r] = force
        for j in range(n):
            costates[r, j] += C[sensor, j] * force


@in_place
def respond(
    smoother: Smoother, first_state: np.ndarray, active: ActiveReadings, m: int, length: int
) -> None:
    """Fill `smoother.states` with what this x_0 and the m forces of the last `solve` cause.

    j stages after the last active reading, x = A^j x_last + W_j λ, with λ carried back from the
    next one. No stage waits for the one before, which lets the processor overlap them.
    """
    n, p, states = len(smoother.A), len(smoother.C), smoother.states
    powers, covariances, costates = smoother.powers, smoother.covariances, smoother.costates
    for i in range(n):
        states[0, i] = first_state[i]
    last = 0
    for r in range(m + 1):
        end = active.numbers[r] // p if r < m else length - 1
        for k in range(np.uint64(last + 1), np.uint64(end + 1)):
            since, until = np.uint64(k - last), np.uint64(end - k)
            for i in range(n):
                total = 0.0
                for j in range(n):
                    total += powers[since, i, j] * states[last, j]
                states[k, i] = total
            for j in range(n if r < m else 0):
                costate = 0.0
                for i in range(n):
                    costate += powers[until, i, j] * costates[r, i]
                for i in range(n):
                    states[k, i] += covariances[since, j, i] * costate
        last = end
