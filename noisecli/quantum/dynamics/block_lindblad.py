"""A master equation whose state stays block diagonal, since H conserves a number of excitations.

Within a block there is hopping, dephasing and decay. A jump that adds or removes an excitation
carries entries from one block to the next. The state is the blocks' real vectors, joined.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
from scipy.sparse import csr_array

from noisecli.quantum.dynamics.superoperators import commutator

Factor: TypeAlias = np.ndarray | csr_array


@dataclass(frozen=True)
class Transfer:
    """The part Σ rate · a ρ a† of a dissipator, and its reverse, between two
    neighbouring blocks.
    """

    site: int
    lower: np.ndarray
    """The places in the state's vector of the entries that have the site empty."""
    upper: np.ndarray
    """The places of the same entries with the site excited."""
    rate_down: float
    rate_up: float
    signs: np.ndarray
    """Of each entry: −1 where fermions' anticommutation asks for it, and else 1."""

    @property
    def steady_share(self) -> float:
        """The chance that the site would be excited, if these two jumps alone acted."""
        return self.rate_up / (self.rate_up + self.rate_down)


def is_sparse(matrix: np.ndarray) -> bool:
    """Whether its products are faster that way."""
    return len(matrix) > 60 and int(np.count_nonzero(matrix)) < 0.07 * matrix.size


class BlockLindblad:
    """The Liouvillian L of such an equation.

    For each block, `occupations` has the (states, sites) zeros and ones, and `leaving` the
    (states,) rates at which a jump leaves it. `dephasing` has the (sites,) rates of D[a†a].
    """

    def __init__(
        self,
        hamiltonians: list[np.ndarray],
        occupations: list[np.ndarray],
        leaving: list[np.ndarray],
        dephasing: np.ndarray,
    ) -> None:
        self.hamiltonians, self.occupations = hamiltonians, occupations
        self.dephasing = dephasing
        self.sizes = [len(hamiltonian) for hamiltonian in hamiltonians]
        self.edges = np.cumsum([0, *(size**2 for size in self.sizes)])
        """Where each block begins in the state's vector."""
        self.unknowns = int(self.edges[-1])
        self.transfers: list[Transfer] = []
        self.damping: list[np.ndarray] = []
        """For each block, the (states,) rates of all jumps, dephasing included."""
        self.decay: list[np.ndarray] = []
        """For each block, the (states, states) rates at which its entries fade."""
        for excited, rates in zip(occupations, leaving, strict=True):
            # Dephasing acts on an entry through the sites on which its two states differ.
            unlike = (excited * dephasing) @ (1 - excited).T
            self.damping.append(rates + excited @ dephasing)
            self.decay.append((rates[:, None] + rates + unlike + unlike.T) / 2)
        blocks = zip(self.edges, self.sizes, strict=False)
        self.diagonal = np.concatenate([start + np.arange(n) * (n + 1) for start, n in blocks])
        """The places of the populations in the state's vector."""
        self._all_occupations = np.vstack(occupations)
        self._factors: dict[np.dtype, tuple[csr_array, list[list[Factor]]]] = {}

    def places(self, block: int, states: np.ndarray) -> np.ndarray:
        """Return the places in the vector of all entries between these states of one block."""
        return (self.edges[block] + states[:, None] * self.sizes[block] + states).ravel()

    def blocks(self, vectors: np.ndarray) -> list[np.ndarray]:
        """Return views of (..., unknowns) vectors as (..., states, states) real matrices."""
        return [
            vectors[..., start : start + size**2].reshape(*vectors.shape[:-1], size, size)
            for start, size in zip(self.edges, self.sizes, strict=False)
        ]

    @cached_property
    def _incoherent(self) -> csr_array:
        """The decay and the transfers."""
        every = np.arange(self.unknowns)
        entries = [(every, every, -np.concatenate([decay.ravel() for decay in self.decay]))]
        for transfer in self.transfers:
            if transfer.rate_down:
                entries.append(
                    (transfer.lower, transfer.upper, transfer.rate_down * transfer.signs)
                )
            if transfer.rate_up:
                entries.append((transfer.upper, transfer.lower, transfer.rate_up * transfer.signs))
        rows, columns, rates = map(np.concatenate, zip(*entries, strict=True))
        return csr_array((rates, (rows.astype(np.int32), columns.astype(np.int32))))

    def _factors_in(self, precision: np.dtype) -> tuple[csr_array, list[list[Factor]]]:
        """Return the incoherent part, and each block's Re H and, if there is one, Im H."""

        def compact(matrix: np.ndarray) -> Factor:
            return (
                csr_array(matrix.astype(precision))
                if is_sparse(matrix)
                else matrix.astype(precision)
            )

        if precision not in self._factors:
            coherent = [
                [compact(h.real), compact(h.imag)] if h.imag.any() else [compact(h.real)]
                for h in self.hamiltonians
            ]
            self._factors[precision] = self._incoherent.astype(precision, copy=False), coherent
        return self._factors[precision]

    def apply(self, vector: np.ndarray) -> np.ndarray:
        """Return dρ/dt, in the vector's precision.

        On a real matrix x, −i[H, ρ] is ([Re H, x])ᵀ + [Im H, x]. It is arranged so that H, which
        may be sparse, always multiplies from the left.
        """
        incoherent, coherent = self._factors_in(vector.dtype)
        result = incoherent @ vector
        for change, block, parts in zip(
            self.blocks(result), self.blocks(vector), coherent, strict=True
        ):
            transposed = np.ascontiguousarray(block.T)
            to_transpose = parts[0] @ block
            change -= parts[0] @ transposed
            for imaginary in parts[1:]:
                to_transpose += imaginary @ transposed
                change += imaginary @ block
            change += to_transpose.T
        return result

    def matrix(self) -> np.ndarray:
        """Return L as a dense (unknowns, unknowns) matrix."""
        matrix = self._incoherent.toarray()
        for start, hamiltonian in zip(self.edges, self.hamiltonians, strict=False):
            block = slice(start, start + hamiltonian.size)
            matrix[block, block] += commutator(hamiltonian)
        return matrix

    def populations(self, vectors: np.ndarray) -> np.ndarray:
        """Return the (..., sites) mean numbers of excitations."""
        return vectors[..., self.diagonal] @ self._all_occupations
