"""The bright subspace: the states of a network from which an excitation can leave.

Interference can hide a state from every exit. Such a state is dark, and what starts in it stays
for ever. The equations for the time spent in a network are singular there, so the solvers work in
the bright subspace alone.
"""

from dataclasses import dataclass

import numpy as np

from noisecli.quantum.spectrum import Spectrum

_PRIME = 1_048_573
"""So small that sums of products stay exact in doubles, and 1 mod 4, so that −1 has a root."""
_ROOT_OF_MINUS_ONE = pow(2, (_PRIME - 1) // 4, _PRIME)
"""Stands for the imaginary unit, modulo the prime."""
_EIGENVECTOR_ROUNDING = 4e-15
"""An eigenvector is known to about this, times the spectrum's width over the nearest gap."""
_MAX_EIGENVECTOR_ERROR = 1e-8
"""An overlap above this counts as real, however close the levels are."""


@dataclass(frozen=True)
class BrightSubspace:
    """The smallest space that holds the absorbing sites, and that H and the dephasing keep."""

    basis: np.ndarray | None
    """(N, dimension) orthonormal columns, or None if every state is bright."""
    hamiltonian: np.ndarray
    bright_sites: np.ndarray
    """(N,) mask of sites known to lie wholly inside. H generates the subspace from them."""

    @classmethod
    def of(
        cls, hamiltonian: np.ndarray, absorbing: np.ndarray, dephased: np.ndarray
    ) -> "BrightSubspace":
        """Find it for an (N, N) Hamiltonian, given (N,) masks of absorbing and dephased sites.

        Dephasing projects onto its site. So a dephased site that any bright state touches is
        itself bright, and may make further states bright.
        """
        # Following the couplings needs no eigenvectors, and mostly settles the matter.
        bright_sites = _with_dephased_neighbours(hamiltonian, absorbing, dephased)
        if bright_sites.all():
            return cls(None, hamiltonian, bright_sites)
        spectrum = Spectrum.of(hamiltonian)
        while not bright_sites.all():
            basis, rounding = _eigenvectors_touching(spectrum, bright_sites)
            if basis.shape[1] == len(hamiltonian):
                break
            touched = (np.abs(basis) > rounding).any(axis=1)
            joining = dephased & touched & ~bright_sites
            if not joining.any():
                return cls(basis, hamiltonian, bright_sites)
            bright_sites |= joining
        return cls(None, hamiltonian, bright_sites)

    def projector(self) -> np.ndarray:
        """(N, N) projector onto the subspace."""
        if self.basis is None:
            return np.eye(len(self.hamiltonian))
        return self.basis @ self.basis.conj().T

    def is_certain(self) -> bool:
        """Whether the rest is truly dark, and not just linked more weakly than rounding can tell.

        The subspace is spanned by Hᵏ|j⟩, over all powers k and bright sites j. Doubles are rational
        numbers, so its dimension can be counted without rounding, modulo a prime. If that gives
        more than the basis has, a weak link was missed.
        """
        if self.basis is None:
            return True
        size, dimension = self.basis.shape
        real, imaginary = _residues(self.hamiltonian.real), _residues(self.hamiltonian.imag)
        hamiltonian = np.mod(real + _ROOT_OF_MINUS_ONE * imaginary, _PRIME)
        span = _ModularSpan(size, capacity=dimension)
        waiting = list(np.eye(size)[self.bright_sites])
        while waiting:
            remainder = span.remainder_of(waiting.pop())
            if not remainder.any():
                continue
            if span.dimension == dimension:
                return False
            added = span.add(remainder)
            waiting.append(np.mod(hamiltonian @ added, _PRIME))
        return True


def _with_dephased_neighbours(
    hamiltonian: np.ndarray, sites: np.ndarray, dephased: np.ndarray
) -> np.ndarray:
    """The mask `sites`, with every site that a path of couplings over dephased sites reaches."""
    coupled = np.abs(hamiltonian) > 0
    reached = sites.copy()
    while True:
        joining = dephased & coupled[reached].any(axis=0) & ~reached
        if not joining.any():
            return reached
        reached |= joining


def _eigenvectors_touching(spectrum: Spectrum, sites: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The (N, k) eigenvectors that overlap the masked sites, and the (k,) rounding error of each.

    The eigenvectors of a degenerate level are first mixed, so that as few as possible overlap.
    """
    gaps = np.concatenate([[np.inf], np.diff(spectrum.levels), [np.inf]])
    nearest_gaps = np.minimum(gaps[:-1], gaps[1:])
    level_errors = np.minimum(
        _EIGENVECTOR_ROUNDING * (1 + np.ptp(spectrum.levels) / nearest_gaps), _MAX_EIGENVECTOR_ERROR
    )
    touching, errors = [], []
    for level, error in zip(spectrum.slices, level_errors, strict=True):
        vectors = spectrum.vectors[:, level]
        if vectors.shape[1] == 1:
            overlaps = np.linalg.norm(vectors[sites], axis=0)
        else:
            _, overlaps, mixing = np.linalg.svd(vectors[sites], full_matrices=False)
            vectors = vectors @ mixing.conj().T
        touches = overlaps > error
        touching.append(vectors[:, touches])
        errors.append(np.full(touches.sum(), error))
    return np.hstack(touching), np.concatenate(errors)


class _ModularSpan:
    """The span of some vectors modulo the prime, kept by Gauss-Jordan elimination.

    Each row has a 1 in its own pivot column, where every other row has a 0.
    """

    def __init__(self, length: int, capacity: int) -> None:
        self._rows = np.zeros((capacity, length))
        self._pivots = np.zeros(capacity, int)
        self.dimension = 0

    def remainder_of(self, vector: np.ndarray) -> np.ndarray:
        """The vector less its part in the span: all 0 exactly if it lies in the span."""
        rows, pivots = self._rows[: self.dimension], self._pivots[: self.dimension]
        return np.mod(vector - vector[pivots] @ rows, _PRIME)

    def add(self, remainder: np.ndarray) -> np.ndarray:
        """Extend the span by a remainder that is not 0, and return the row that it becomes."""
        pivot = remainder.argmax()
        new_row = np.mod(remainder * pow(int(remainder[pivot]), -1, _PRIME), _PRIME)
        rows = self._rows[: self.dimension]
        to_clear = np.flatnonzero(rows[:, pivot])
        rows[to_clear] = np.mod(rows[to_clear] - np.outer(rows[to_clear, pivot], new_row), _PRIME)
        self._rows[self.dimension] = new_row
        self._pivots[self.dimension] = pivot
        self.dimension += 1
        return new_row


def _residues(values: np.ndarray) -> np.ndarray:
    """2⁵³ times each double, modulo the prime. The common factor changes no span.

    A double is m·2ᵉ with a whole number 2⁵³·m, and 2ᵉ has a residue for negative e too.
    """
    mantissas, exponents = np.frexp(values)
    distinct_exponents, which = np.unique(exponents, return_inverse=True)
    powers = np.array([pow(2, exponent, _PRIME) for exponent in distinct_exponents.tolist()])
    whole_mantissas = np.mod(mantissas * 2.0**53, _PRIME)
    return np.mod(whole_mantissas * powers[which].reshape(values.shape), _PRIME)
