"""X = ∫ e^(Gt) S e^(G†t) dt, the solution of G X + X G† = −S, for many S and one G."""

import numpy as np
from scipy.linalg import schur
from scipy.linalg.lapack import ztrsyl

MAX_CONDITION = 1e4


class Lyapunov:
    """For G = −iH − Γ/2. With a `basis` (orthonormal columns), G is restricted to its span.

    G's eigenvectors make a solve four matrix products. Near an exceptional point they are
    almost parallel, and the Schur form is used in their place.
    """

    def __init__(
        self, hamiltonian: np.ndarray, damping: np.ndarray, basis: np.ndarray | None = None
    ) -> None:
        generator = -1j * hamiltonian - np.diag(damping / 2)
        if basis is not None:
            generator = basis.conj().T @ generator @ basis
        values, right = np.linalg.eig(generator)
        self._triangle = None
        try:
            left = np.linalg.inv(right)
        except np.linalg.LinAlgError:
            left = np.full_like(right, np.inf)
        if not np.abs(left).max() < MAX_CONDITION / np.sqrt(len(left)):
            self._triangle, right = schur(generator, "complex")
            left = right.conj().T
        if basis is not None:
            left, right = left @ basis.conj().T, basis @ right
        self._left, self._right = left, right
        self._left_dagger, self._right_dagger = left.conj().T, right.conj().T
        if self._triangle is None:
            # A slow rate is lost in the eigenvalue's rounding, but not in its eigenvector's.
            rates = np.maximum(damping @ np.abs(right) ** 2, 1e-150)
            gaps = values.imag[:, None] - values.imag
            self._gain = 1 / ((rates[:, None] + rates) / 2 - 1j * gaps)

    def solve(self, source: np.ndarray) -> np.ndarray:
        return (
            self._right @ self._core(self._left @ source @ self._left_dagger) @ self._right_dagger
        )

    def dwell_times(self, sites: np.ndarray) -> np.ndarray:
        """(N, len(sites)) diagonals of X, for S = |j⟩⟨j| at each of these sites."""
        columns = np.empty((len(self._right), len(sites)))
        for column, start in enumerate(self._left.T[sites]):
            spread = self._right @ self._core(np.outer(start, start.conj()))
            columns[:, column] = np.einsum("ia,ai->i", spread, self._right_dagger).real
        return columns

    def _core(self, source: np.ndarray) -> np.ndarray:
        if self._triangle is None:
            return self._gain * source
        solution, scale, _ = ztrsyl(self._triangle, self._triangle, -source, tranb="C")
        return solution / scale
