"""The steady state of two-level sites, which is block diagonal in the excitation number."""

import math
import warnings

import numpy as np
from scipy.linalg import LinAlgWarning, lu_factor, lu_solve
from scipy.linalg.lapack import dgecon

from noisecli.engines.transport.liouvillian import Liouvillian, to_hermitian
from noisecli.engines.transport.network import Network, Source, Steady
from noisecli.engines.transport.preconditioners import RESTART, preconditioner, strongly_dephased
from noisecli.engines.transport.sectors import sectors_of
from noisecli.numerics.krylov import Operator, basis_size, gmres

MAX_DIRECT = 1000
"""Up to this many unknowns (six sites), a unique steady state is found by LU."""


def unknowns(sites: int) -> int:
    return math.comb(2 * sites, sites)


def memory(sites: int) -> float:
    count = unknowns(sites)
    return 8 * count * (basis_size(count) + 50) + 64 * min(count, 2500) ** 2


def two_level_steady_state(network: Network, source: Source) -> Steady:
    """The limit from the empty network."""
    if not source.injection.any():
        return Steady.empty(network.size)
    liouvillian = Liouvillian.two_level(network, source)
    state, correction = solve(network, liouvillian)
    sectors = sectors_of(network.size)
    moments = sum(
        sectors.moments(k, to_hermitian(b)) for k, b in enumerate(liouvillian.blocks(state))
    )
    populations = np.maximum(liouvillian.populations(state), 0)
    change = liouvillian.populations(np.abs(correction))
    transmission = network.sink @ populations
    inflow = source.injection @ (1 - populations)
    outflow = (network.loss + network.sink + source.rate + source.injection) @ populations
    imbalance = abs(inflow - outflow) / source.injection.sum()
    return Steady(
        transmission,
        populations,
        network.currents(np.asarray(moments)),
        np.abs(liouvillian.apply(state)).max() / source.injection.sum(),
        network.sink @ change + imbalance * transmission,
        change.max() / populations.max(),
    )


def solve(network: Network, liouvillian: Liouvillian) -> tuple[np.ndarray, np.ndarray]:
    """The state, and the size of its error in each entry."""
    small = liouvillian.unknowns <= MAX_DIRECT
    return (small and by_factoring(liouvillian)) or by_iterating(network, liouvillian)


def by_factoring(liouvillian: Liouvillian) -> tuple[np.ndarray, np.ndarray] | None:
    """None if the state found may not be the only steady one."""
    matrix = liouvillian.matrix()
    matrix[0] = 0
    matrix[0, liouvillian.diagonal] = 1  # The trace replaces the vacuum's equation.
    scales = np.abs(matrix).max(axis=1)
    if not scales.all():
        return None
    matrix /= scales[:, None]
    with warnings.catch_warnings(action="ignore", category=LinAlgWarning):
        factors = lu_factor(matrix)
    if not dgecon(factors[0], np.abs(matrix).sum(axis=0).max())[0] > 1e-14:
        return None
    state, target = np.zeros(len(matrix)), np.eye(1, len(matrix))[0]
    for _ in range(4):
        correction = lu_solve(factors, target - matrix @ state)
        state += correction
    return state, correction


def by_iterating(network: Network, liouvillian: Liouvillian) -> tuple[np.ndarray, np.ndarray]:
    """By GMRES, from the vacuum."""
    inverse, vacuum = preconditioner(network, liouvillian), np.eye(1, liouvillian.unknowns)[0]
    # Small networks can afford the digits that bring out a weakly broken symmetry.
    tolerance = 2e-15 if network.size <= 9 else 1e-12
    restart = RESTART if strongly_dephased(network) else None
    if not restart:
        tolerance = max(tolerance, _rounding(liouvillian, inverse, vacuum))

    def pinned(y: np.ndarray) -> np.ndarray:
        """L keeps the trace, so this fixes that of y. Else y itself would pass for a slow mode."""
        change = liouvillian.apply(inverse(y))
        change[0] -= y[liouvillian.diagonal].sum()
        return change

    found = gmres(pinned, -vacuum, vacuum, tolerance, restart=restart)
    state = inverse(found.vector)
    trace = state[liouvillian.diagonal].sum()
    return state / trace, (found.error * np.abs(state) + np.abs(inverse(found.residual))) / trace


def _rounding(liouvillian: Liouvillian, inverse: Operator, state: np.ndarray) -> float:
    """The residual that rounding causes between two jumps, seen over the first few.

    Below it GMRES would chase the rounding into steady states that the vacuum cannot reach.
    """
    turning = max(np.abs(h).sum(axis=0).max() for h in liouvillian.hamiltonians)
    longest = 0.0
    for _ in range(2 * len(liouvillian.sizes)):
        dwell = inverse(state)
        longest = max(longest, float(np.linalg.norm(dwell[1:]) / np.linalg.norm(state)))
        state = state + liouvillian.apply(dwell)
    return min(5e-16 * turning * longest, 1e-4)
