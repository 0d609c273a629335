"""X = ∫ e^(Gt) S e^(G†t) dt, the solution of G X + X G† = −S, for many S and one G."""

import numpy as np
from scipy.linalg import schur, solve_triangular
from scipy.linalg.lapack import ztrsyl

MAX_CONDITION = 1e4
_REMAINDER = 1e-8
"""Of an amplitude, so 1e-16 of a probability."""
_BLOCK = 48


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
            values, left = self._triangle.diagonal(), right.conj().T
        if basis is not None:
            left, right = left @ basis.conj().T, basis @ right
        self._left, self._right = left, right
        self._left_dagger, self._right_dagger = left.conj().T, right.conj().T
        # A slow rate is lost in the eigenvalue's rounding, but not in its vector's.
        rates = np.maximum(damping @ np.abs(right) ** 2, 1e-150 * damping.max())
        self._poles = rates / 2 - 1j * values.imag
        if self._triangle is None:
            self._gain = 1 / (self._poles[:, None] + self._poles.conj())
        else:
            np.fill_diagonal(self._triangle, -self._poles)

    def solve(self, source: np.ndarray) -> np.ndarray:
        core = self._core(self._left @ source @ self._left_dagger)
        return self._right @ core @ self._right_dagger

    def diagonal(self, populations: np.ndarray) -> np.ndarray:
        """The diagonal of X for a diagonal S, at half the cost."""
        core = self._core((self._left * populations) @ self._left_dagger)
        return np.einsum("ia,ai->i", self._right @ core, self._right_dagger).real

    def shifts(self) -> list[complex]:
        """Poles such that ∫ dt becomes a short sum of squares: the low-rank ADI iteration."""
        left, chosen = np.ones(len(self._poles)), []
        while left.max() > _REMAINDER:
            chosen.append(pole := self._poles[left.argmax()])
            left *= np.abs((self._poles - pole) / (self._poles + pole.conjugate()))
        return chosen

    def dwell_times(self, sites: np.ndarray) -> np.ndarray:
        """(N, len(sites)) diagonals of X, for S = |j⟩⟨j| at each of these sites."""
        total, rest = np.zeros((len(self._right), len(sites))), self._left[:, sites]
        shifts = self.shifts() if len(sites) else []
        # Without eigenvectors the poles alone do not say when the remainder is gone.
        for pole in shifts if self._triangle is None else [*shifts, *self._poles, *self._poles]:
            if self._triangle is None:
                solved = rest / (self._poles + pole.conjugate())[:, None]
            else:
                shifted = pole.conjugate() * np.eye(len(rest)) - self._triangle
                solved = solve_triangular(shifted, rest, check_finite=False)
            amplitudes = self._right @ solved
            total += 2 * pole.real * (amplitudes.real**2 + amplitudes.imag**2)
            rest = rest - 2 * pole.real * solved
            if self._triangle is not None and not (np.abs(rest) > _REMAINDER).any():
                break
        return total

    def _core(self, source: np.ndarray) -> np.ndarray:
        if self._triangle is None:
            return self._gain * source
        return _sylvester(self._triangle, self._triangle, -source)


def _sylvester(a: np.ndarray, b: np.ndarray, c: np.ndarray) -> np.ndarray:
    """A X + X B† = C for upper triangles, in halves so that matrix products do most of it."""
    if max(c.shape) <= _BLOCK:
        solution, scale, _ = ztrsyl(a, b, c, tranb="C")
        return solution / scale
    if len(a) < len(b):
        return _sylvester(b, a, c.conj().T).conj().T
    half = len(a) // 2
    lower = _sylvester(a[half:, half:], b, c[half:])
    return np.vstack([_sylvester(a[:half, :half], b, c[:half] - a[:half, half:] @ lower), lower])
