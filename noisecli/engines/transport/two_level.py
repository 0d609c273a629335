"""The steady state of two-level sites, which is block diagonal in the excitation number."""

import math
import warnings

import numpy as np
from scipy.linalg import LinAlgWarning, lu_factor, lu_solve
from scipy.linalg.lapack import dgecon

from noisecli.engines.transport.krylov import basis_size, null_vector
from noisecli.engines.transport.lyapunov import Lyapunov
from noisecli.engines.transport.network import Network, Source, Steady
from noisecli.engines.transport.sectors import sectors_of

MAX_DIRECT = 1000
"""Up to this many unknowns (six sites), a unique steady state is found by LU."""


def unknowns(sites: int) -> int:
    return math.comb(2 * sites, sites)


def memory(sites: int) -> float:
    count = unknowns(sites)
    return 8 * count * (basis_size(count) + 40) + 16 * min(count, 2500) ** 2 * 4


class Liouvillian:
    """Acts on real vectors that hold Re ρ + Im ρ for each block, from the vacuum upwards."""

    def __init__(self, network: Network, source: Source) -> None:
        self.sectors = sectors = sectors_of(network.size)
        up = source.injection
        down = network.loss + network.sink + source.rate + up
        self.edges = np.cumsum([0, *(size**2 for size in sectors.sizes)])
        self.hamiltonians, self.damping, self._decay, self._flips = [], [], [], []
        for k, n in enumerate(sectors.occupations):
            self.hamiltonians.append(sectors.hamiltonian(k, network.hamiltonian))
            leaving = n @ down + (1 - n) @ up
            self.damping.append(leaving + n @ network.dephasing)
            unlike = (n * network.dephasing) @ (1 - n).T
            self._decay.append((leaving[:, None] + leaving + unlike + unlike.T) / 2)
            for site in np.flatnonzero(down).tolist() if k else ():
                low, high = sectors.lowering(k, site)
                places = self._places(k - 1, low), self._places(k, high)
                self._flips.append((*places, down[site], up[site]))
        self.diagonal = np.concatenate(
            [
                start + np.arange(size) * (size + 1)
                for start, size in zip(self.edges, sectors.sizes, strict=False)
            ]
        )

    def _places(self, k: int, members: np.ndarray) -> np.ndarray:
        return (self.edges[k] + members[:, None] * self.sectors.sizes[k] + members).ravel()

    def blocks(self, vectors: np.ndarray) -> list[np.ndarray]:
        return [
            vectors[..., start : start + size**2].reshape(*vectors.shape[:-1], size, size)
            for start, size in zip(self.edges, self.sectors.sizes, strict=False)
        ]

    def apply(self, vectors: np.ndarray) -> np.ndarray:
        """dρ/dt for (..., unknowns) vectors."""
        parts = []
        for block, h, decay in zip(
            self.blocks(vectors), self.hamiltonians, self._decay, strict=True
        ):
            flipped = block.swapaxes(-1, -2)
            real, imaginary = np.ascontiguousarray(h.real), np.ascontiguousarray(h.imag)
            change = flipped @ real - real @ flipped - decay * block
            if imaginary.any():
                change += imaginary @ block - block @ imaginary
            parts.append(change.reshape(*vectors.shape[:-1], -1))
        result = np.concatenate(parts, axis=-1)
        for low, high, down, up in self._flips:
            result[..., low] += down * vectors[..., high]
            if up:
                result[..., high] += up * vectors[..., low]
        return result


def two_level_steady_state(network: Network, source: Source) -> Steady:
    """The limit from the empty network."""
    if not source.injection.any():
        return Steady(0.0, np.zeros(network.size), 0.0, 0.0, 0.0)
    liouvillian = Liouvillian(network, source)
    small = unknowns(network.size) <= MAX_DIRECT
    state, correction = (small and by_factoring(liouvillian)) or by_iterating(liouvillian)
    occupations = np.vstack(liouvillian.sectors.occupations)
    populations = np.maximum(state[liouvillian.diagonal] @ occupations, 0)
    change = np.abs(correction[liouvillian.diagonal]) @ occupations
    transmission = network.sink @ populations
    inflow = source.injection @ (1 - populations)
    outflow = (network.loss + network.sink + source.rate + source.injection) @ populations
    imbalance = abs(inflow - outflow) / source.injection.sum()
    return Steady(
        transmission,
        populations,
        np.abs(liouvillian.apply(state)).max() / source.injection.sum(),
        network.sink @ change + imbalance * transmission,
        change.max() / populations.max(),
    )


def by_factoring(liouvillian: Liouvillian) -> tuple[np.ndarray, np.ndarray] | None:
    """The state and its last correction, or None if it may not be the only steady state."""
    matrix = liouvillian.apply(np.eye(liouvillian.edges[-1])).T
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


def by_iterating(liouvillian: Liouvillian) -> tuple[np.ndarray, np.ndarray]:
    """The state and a bound on its error, by GMRES on the chain of states just after a jump.

    The preconditioner is the exact evolution between jumps. Starting from the vacuum, the
    iteration meets only states that the empty network can reach.
    """
    pairs = zip(liouvillian.hamiltonians, liouvillian.damping, strict=True)
    solvers = [Lyapunov(hamiltonian, damping) for hamiltonian, damping in pairs]

    def between_jumps(vector: np.ndarray) -> np.ndarray:
        parts = []
        for solver, block in zip(solvers, liouvillian.blocks(vector), strict=True):
            dwell = solver.solve((0.5 + 0.5j) * block + (0.5 - 0.5j) * block.T)
            parts.append((dwell.real + dwell.imag).ravel())
        return np.concatenate(parts)

    def step(vector: np.ndarray) -> np.ndarray:
        return liouvillian.apply(between_jumps(vector))

    after_jump, magnification = null_vector(step, np.eye(1, liouvillian.edges[-1])[0])
    state, residual = between_jumps(after_jump), step(after_jump)
    trace = state[liouvillian.diagonal].sum()
    relative = magnification * np.linalg.norm(residual) / np.linalg.norm(after_jump)
    return state / trace, (relative * np.abs(state) + np.abs(between_jumps(residual))) / trace
