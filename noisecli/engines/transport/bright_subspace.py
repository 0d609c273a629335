"""The part of a network's state space from which an excitation can leave."""

from dataclasses import dataclass

import numpy as np

from noisecli.quantum.spectrum import Spectrum

_PRIME = 1_048_573
"""So small that sums of products stay exact in doubles, and 1 mod 4, so that −1 has a root."""
_ROOT_OF_MINUS_ONE = pow(2, (_PRIME - 1) // 4, _PRIME)


@dataclass(frozen=True)
class Bright:
    """The smallest space that holds the absorbing sites and that H and the dephasing keep.

    Whatever lies outside it stays there for ever.
    """

    basis: np.ndarray | None
    """Orthonormal columns; None for the whole space."""
    hamiltonian: np.ndarray
    seeds: np.ndarray

    @classmethod
    def of(cls, hamiltonian: np.ndarray, absorbing: np.ndarray, dephased: np.ndarray) -> "Bright":
        """`absorbing` and `dephased` are (N,) masks."""
        seeds = absorbing.copy()
        # A dephased site that is coupled to a seed joins them, which mostly settles the matter.
        linked = np.abs(hamiltonian) > 0
        while (joining := dephased & ~seeds & linked[seeds].any(axis=0)).any():
            seeds |= joining
        spectrum = None
        while not seeds.all():
            spectrum = spectrum or Spectrum.of(hamiltonian)
            basis, noise = _reached(spectrum, seeds)
            if basis.shape[1] == len(basis):
                break
            if not (joining := dephased & ~seeds & (np.abs(basis) > noise).any(axis=1)).any():
                return cls(basis, hamiltonian, seeds)
            seeds |= joining
        return cls(None, hamiltonian, seeds)

    def is_certain(self) -> bool:
        """Whether the rest is truly dark, and not just linked more weakly than rounding can tell.

        Doubles are rational numbers, so the exact dimension can be counted modulo a prime.
        """
        if self.basis is None:
            return True
        parts = _residues(self.hamiltonian.real) + _ROOT_OF_MINUS_ONE * _residues(
            self.hamiltonian.imag
        )
        matrix = np.mod(parts, _PRIME)
        rows, pivots = np.zeros((self.basis.shape[1], len(matrix))), np.zeros(0, int)
        waiting = list(np.eye(len(matrix))[self.seeds])
        while waiting:
            new, known = waiting.pop(), rows[: len(pivots)]
            new = np.mod(new - new[pivots] @ known, _PRIME)
            if not new.any():
                continue
            if len(pivots) == len(rows):
                return False
            pivot = new.argmax()
            new = rows[len(pivots)] = np.mod(new * pow(int(new[pivot]), -1, _PRIME), _PRIME)
            touched = np.flatnonzero(known[:, pivot])
            known[touched] = np.mod(known[touched] - np.outer(known[touched, pivot], new), _PRIME)
            pivots = np.r_[pivots, pivot]
            waiting.append(np.mod(matrix @ new, _PRIME))
        return True


def _reached(spectrum: Spectrum, seeds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvectors that overlap the seeds, and the rounding error of each."""
    gaps = np.r_[np.inf, np.diff(spectrum.levels), np.inf]
    # An eigenvector is known to about ε‖H‖ / gap.
    blur = np.minimum(4e-15 * (1 + np.ptp(spectrum.levels) / np.minimum(gaps[:-1], gaps[1:])), 1e-8)
    columns, noise = [], []
    for within, limit in zip(spectrum.slices, blur, strict=True):
        vectors = spectrum.vectors[:, within]
        if vectors.shape[1] == 1:
            sizes, bright = np.linalg.norm(vectors[seeds], axis=0), vectors
        else:
            _, sizes, mixing = np.linalg.svd(vectors[seeds], full_matrices=False)
            bright = vectors @ mixing.conj().T
        columns.append(bright[:, sizes > limit])
        noise += [limit] * columns[-1].shape[1]
    return np.hstack(columns), np.array(noise)


def _residues(values: np.ndarray) -> np.ndarray:
    mantissas, exponents = np.frexp(values)
    distinct, where = np.unique(exponents, return_inverse=True)
    powers = np.array([pow(2, exponent, _PRIME) for exponent in distinct.tolist()])
    return np.mod(np.mod(mantissas * 2.0**53, _PRIME) * powers[where].reshape(values.shape), _PRIME)
