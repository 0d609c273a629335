"""Master equations on real vectors, which hold Re ρ + Im ρ for each Hermitian block of ρ."""

from functools import cached_property
from typing import TypeAlias

import numpy as np
from scipy.sparse import csr_array

from noisecli.engines.transport.network import Network, Source
from noisecli.engines.transport.sectors import sectors_of

# The entries of a lower and a higher block, the rate downwards, and the rate upwards.
Flip = tuple[np.ndarray, np.ndarray, float, float]
Factor: TypeAlias = np.ndarray | csr_array


def to_real(matrix: np.ndarray) -> np.ndarray:
    return matrix.real + matrix.imag


def to_hermitian(block: np.ndarray) -> np.ndarray:
    return (0.5 + 0.5j) * block + (0.5 - 0.5j) * block.swapaxes(-1, -2)


def hopping_matrix(hamiltonians: np.ndarray) -> np.ndarray:
    """(..., n², n²) matrices of −i[H, ·] on real vectors."""
    *batch, n, _ = hamiltonians.shape
    real, imaginary = hamiltonians.real, hamiltonians.imag
    matrix = np.zeros((*batch, n, n, n, n))  # What entry (c, d) adds to (a, b), at [a, b, c, d].
    for k in range(n):
        matrix[..., :, k, k, :] -= real
        matrix[..., k, :, :, k] += real
        matrix[..., :, k, :, k] += imaginary
        matrix[..., k, :, k, :] += imaginary
    return matrix.reshape(*batch, n**2, n**2)


def is_sparse(matrix: np.ndarray) -> bool:
    """Whether its products are faster that way."""
    return len(matrix) > 60 and int(np.count_nonzero(matrix)) < 0.07 * matrix.size


def _compact(matrix: np.ndarray) -> Factor:
    return csr_array(matrix) if is_sparse(matrix) else matrix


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
        self._factors: dict[np.dtype, tuple[csr_array, list[list[Factor]]]] = {}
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

    @cached_property
    def _incoherent(self) -> csr_array:
        """The decay and the flips."""
        every = np.arange(self.unknowns)
        entries = [(every, every, -np.concatenate([decay.ravel() for decay in self.decay]))]
        for low, high, down, up in self.flips:
            moves = (low, high, down), (high, low, up)
            entries += [(to, of, np.full(len(to), rate)) for to, of, rate in moves if rate]
        rows, columns, rates = map(np.concatenate, zip(*entries, strict=True))
        return csr_array((rates, (rows.astype(np.int32), columns.astype(np.int32))))

    def _factors_in(self, kind: np.dtype) -> tuple[csr_array, list[list[Factor]]]:
        """The incoherent part, and each block's Re H and, if there is one, Im H."""
        if kind not in self._factors:
            parts = ([h.real, h.imag] if h.imag.any() else [h.real] for h in self.hamiltonians)
            coherent = [[_compact(part.astype(kind)) for part in own] for own in parts]
            self._factors[kind] = self._incoherent.astype(kind, copy=False), coherent
        return self._factors[kind]

    def apply(self, vector: np.ndarray) -> np.ndarray:
        """dρ/dt, in the vector's precision."""
        incoherent, coherent = self._factors_in(vector.dtype)
        result = incoherent @ vector
        for change, block, (real, *rest) in zip(
            self.blocks(result), self.blocks(vector), coherent, strict=True
        ):
            flipped = np.ascontiguousarray(block.T)
            turned = real @ block
            change -= real @ flipped
            for imaginary in rest:
                turned += imaginary @ flipped
                change += imaginary @ block
            change += turned.T
        return result

    def matrix(self) -> np.ndarray:
        matrix = self._incoherent.toarray()
        for start, h in zip(self.edges, self.hamiltonians, strict=False):
            matrix[start : start + h.size, start : start + h.size] += hopping_matrix(h)
        return matrix

    def populations(self, vectors: np.ndarray) -> np.ndarray:
        """(..., sites)"""
        return vectors[..., self.diagonal] @ self._counts
