"""Master equations on real vectors, which hold Re ρ + Im ρ for each Hermitian block of ρ."""

import numpy as np

from noisecli.engines.transport.network import Network, Source
from noisecli.engines.transport.sectors import sectors_of

# The entries of a lower and a higher block, the rate downwards, and the rate upwards.
Flip = tuple[np.ndarray, np.ndarray, float, float]


def to_real(matrix: np.ndarray) -> np.ndarray:
    return matrix.real + matrix.imag


def to_hermitian(block: np.ndarray) -> np.ndarray:
    return (0.5 + 0.5j) * block + (0.5 - 0.5j) * block.T


class Liouvillian:
    """Hopping, decay and dephasing within each block, and `flips` from one block to another.

    `occupations` gives each block's (states, sites) zeros and ones, and `leaving` the rate at which
    each state is left.
    """

    def __init__(
        self,
        hamiltonians: list[np.ndarray],
        occupations: list[np.ndarray],
        leaving: list[np.ndarray],
        dephasing: np.ndarray,
    ) -> None:
        self.hamiltonians, self.occupations = hamiltonians, occupations
        self.sizes = [len(h) for h in hamiltonians]
        self.edges = np.cumsum([0, *(size**2 for size in self.sizes)])
        self.unknowns = int(self.edges[-1])
        self.flips: list[Flip] = []
        self.damping, self.decay = [], []
        for n, rate in zip(occupations, leaving, strict=True):
            unlike = (n * dephasing) @ (1 - n).T
            self.damping.append(rate + n @ dephasing)
            self.decay.append((rate[:, None] + rate + unlike + unlike.T) / 2)
        self._parts = [
            (h.real.copy(), h.imag.copy() if h.imag.any() else None) for h in hamiltonians
        ]
        starts = zip(self.edges, self.sizes, strict=False)
        self.diagonal = np.concatenate([start + np.arange(n) * (n + 1) for start, n in starts])
        self._counts = np.vstack(occupations)

    @classmethod
    def single(cls, network: Network, removal: np.ndarray) -> "Liouvillian":
        """One excitation, or the moments of bosons."""
        return cls([network.hamiltonian], [np.eye(network.size)], [removal], network.dephasing)

    @classmethod
    def two_level(cls, network: Network, source: Source, adjoint: bool = False) -> "Liouvillian":
        """One block for each number of excitations, from the vacuum upwards."""
        sectors, up = sectors_of(network.size), source.injection
        down = network.loss + network.sink + source.rate + up
        single = -network.hamiltonian if adjoint else network.hamiltonian
        hamiltonians = [sectors.hamiltonian(k, single) for k in range(network.size + 1)]
        leaving = [n @ down + (1 - n) @ up for n in sectors.occupations]
        made = cls(hamiltonians, sectors.occupations, leaving, network.dephasing)
        for k in range(1, network.size + 1):
            for site in np.flatnonzero(down).tolist():
                low, high = sectors.lowering(k, site)
                rates = (up[site], down[site]) if adjoint else (down[site], up[site])
                made.flips.append((made._places(k - 1, low), made._places(k, high), *rates))
        return made

    def _places(self, k: int, members: np.ndarray) -> np.ndarray:
        return (self.edges[k] + members[:, None] * self.sizes[k] + members).ravel()

    def blocks(self, vectors: np.ndarray) -> list[np.ndarray]:
        return [
            vectors[..., start : start + size**2].reshape(*vectors.shape[:-1], size, size)
            for start, size in zip(self.edges, self.sizes, strict=False)
        ]

    def apply(self, vectors: np.ndarray) -> np.ndarray:
        """dρ/dt for (..., unknowns) vectors."""
        parts = []
        for block, (real, imaginary), decay in zip(
            self.blocks(vectors), self._parts, self.decay, strict=True
        ):
            flipped = block.swapaxes(-1, -2)
            change = flipped @ real - real @ flipped - decay * block
            if imaginary is not None:
                change += imaginary @ block - block @ imaginary
            parts.append(change.reshape(*vectors.shape[:-1], -1))
        result = np.concatenate(parts, axis=-1)
        for low, high, down, up in self.flips:
            if down:
                result[..., low] += down * vectors[..., high]
            if up:
                result[..., high] += up * vectors[..., low]
        return result

    def matrix(self) -> np.ndarray:
        return self.apply(np.eye(self.unknowns)).T

    def populations(self, vectors: np.ndarray) -> np.ndarray:
        """(..., sites)"""
        return vectors[..., self.diagonal] @ self._counts
