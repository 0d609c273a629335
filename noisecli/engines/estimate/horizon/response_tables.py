"""The active-set step for a short window, from tables of each reading's effect on everything.

It eliminates the m × m matrix S directly, which is quickest while m is small.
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
from noisecli.numerics.compiled import in_place


@by_reference
class ResponseTables(NamedTuple):
    """A table has a row for each component of x_0, and then one for each reading's force."""

    to_outputs: np.ndarray  # (n + M, M)
    to_states: np.ndarray  # (n + M, stages · n)
    system: np.ndarray  # (room, room + n + 1): S, the effects of x_0, and the misses


def response_tables(
    A: np.ndarray, C: np.ndarray, covariance: np.ndarray, seen: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return `to_outputs` and `to_states`, given the disturbances' covariance and all C A^k."""
    stages, p, n = seen.shape
    to_states = np.zeros((n + stages * p, stages, n))
    to_states[:n, 0] = np.eye(n)
    for k in range(1, stages):
        to_states[:, k] = to_states[:, k - 1] @ A.T
        to_states[n + k * p :, k] += seen[: stages - k].reshape(-1, n) @ covariance
    causes = len(to_states)
    return (to_states @ C.T).reshape(causes, -1), to_states.reshape(causes, -1)


@in_place
def solve(
    tables: ResponseTables,
    active: ActiveReadings,
    m: int,
    d: np.ndarray,
    u: np.ndarray,
    row: np.ndarray,
) -> bool:
    """Put x_0 − prior into `row` and α into `active.force`. False if too many digits are lost.

    `d` and `u` hold the triangle of the least-squares problem for x_0.
    """
    n, to_outputs, numbers, system = d.shape[1], tables.to_outputs, active.numbers, tables.system
    for i in range(m):
        for j in range(i, m):
            system[i, j] = to_outputs[n + numbers[i], numbers[j]]
        system[i, i] += active.softness[i]
        for j in range(n):
            system[i, m + j] = to_outputs[j, numbers[i]]
        system[i, m + n] = active.miss[i]
    # Elimination makes the rows independent, each with the pivot as its variance.
    for i in range(m):
        if not system[i, i] > LEAST_PIVOT * active.disturbed[numbers[i]]:
            return False
        weight = 1 / system[i, i]
        for below in range(i + 1, m):
            share = system[i, below] * weight
            for j in range(np.uint64(below), np.uint64(m + n + 1)):
                system[below, j] -= share * system[i, j]
        for j in range(n + 1):
            row[j] = system[i, m + j]
        absorb(d, u, 0, row, weight, n + 1)
    solve_first_state(u[0], row)
    for i in range(m - 1, -1, -1):
        total = system[i, m + n]
        for j in range(n):
            total -= system[i, m + j] * row[j]
        for j in range(i + 1, m):
            total -= system[i, j] * active.force[j]
        active.force[i] = total / system[i, i]
    return True


@in_place
def add_effects(
    table: np.ndarray, first_state: np.ndarray, active: ActiveReadings, m: int, out: np.ndarray
) -> None:
    """Add to `out` what this x_0 and the first m forces cause, by one of the two tables."""
    n = len(active.reach)
    for cause in range(n + m):
        size = first_state[cause] if cause < n else active.force[cause - n]
        effect = table[cause if cause < n else n + active.numbers[cause - n]]
        for i in range(len(out)):
            out[i] += size * effect[i]
