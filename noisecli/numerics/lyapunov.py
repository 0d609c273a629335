"""X = ∫ e^(Gt) S e^(G†t) dt, the solution of G X + X G† = −S, for many S and one G."""

import copy

import numpy as np
from scipy.linalg import schur, solve_triangular
from scipy.linalg.blas import get_blas_funcs
from scipy.linalg.lapack import ztrsyl

from noisecli.numerics.damped_modes import damped_modes

MAX_CONDITION = 1e4
_REMAINDER = 1e-8
"""Of an amplitude, so 1e-16 of a probability."""
_BLOCK = 48
_TIMES = 4
"""The nodes of a rough integral over time. Each costs one matrix product."""


class Lyapunov:
    """For G = −iH − Γ/2. With a `basis` (orthonormal columns), G is restricted to its span.

    G's eigenvectors make a solve four matrix products. Near an exceptional point they are
    almost parallel, and the Schur form is used in their place.
    """

    def __init__(
        self, hamiltonian: np.ndarray, damping: np.ndarray, basis: np.ndarray | None = None
    ) -> None:
        generator = -1j * hamiltonian - np.diag(damping / 2)
        if basis is None:
            values, right = damped_modes(hamiltonian, damping)
        else:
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
        self._left, self._right = np.asfortranarray(left), np.asfortranarray(right)
        self._left_dagger, self._right_dagger = left.conj().T, right.conj().T
        # A slow rate is lost in the eigenvalue's rounding, but not in its vector's.
        rates = np.maximum(damping @ np.abs(right) ** 2, 1e-150 * damping.max())
        self._poles = rates / 2 - 1j * values.imag
        if self._triangle is None:
            self._gain = np.asfortranarray(1 / (self._poles[:, None] + self._poles.conj()))
        else:
            np.fill_diagonal(self._triangle, -self._poles)

    @property
    def is_diagonalised(self) -> bool:
        return self._triangle is None

    def in_single_precision(self) -> "Lyapunov":
        """Return a copy, for a diagonalised G, that gives about six digits in half the time."""
        rough = copy.copy(self)
        rough._left, rough._right = _rounded(self._left), _rounded(self._right)
        rough._left_dagger, rough._right_dagger = rough._left.conj().T, rough._right.conj().T
        with np.errstate(over="ignore"):
            rough._gain = self._gain.astype(np.complex64)
        return rough

    def solve(self, source: np.ndarray) -> np.ndarray:
        """Return X for an (N, N) source."""
        return self.on_sites(self.core_for(source))

    def core_for(self, source: np.ndarray) -> np.ndarray:
        """Return the core C, which is X in G's own basis R: X = R C R†."""
        if np.count_nonzero(source) == np.count_nonzero(source.diagonal().real):
            return self.core_for_diagonal(source.diagonal().real)
        return self._core(
            self._left @ source.astype(self._left.dtype, copy=False) @ self._left_dagger
        )

    def core_for_diagonal(self, populations: np.ndarray) -> np.ndarray:
        """Do the same for a real, diagonal source, at a quarter of the cost."""
        upper = np.zeros((len(self._left), len(self._left)), self._left.dtype, order="F")
        add_square = get_blas_funcs("herk", [upper])
        for sign in (1.0, -1.0):  # The sites of each sign give a sum of squares.
            sites = np.flatnonzero((sign * populations > 0) | np.isnan(populations))
            if sites.size and upper.size:
                columns = self._left[:, sites]
                columns *= np.sqrt(sign * populations[sites]).astype(columns.real.dtype)
                upper = add_square(sign, columns, 1.0, upper, overwrite_c=True)
        return self._core(upper + np.triu(upper, 1).conj().T)

    def on_sites(self, core: np.ndarray) -> np.ndarray:
        return self._right @ core @ self._right_dagger

    def populations(self, core: np.ndarray) -> np.ndarray:
        """Return the diagonal of `on_sites` for a Hermitian core, at a quarter of the cost.

        With T its upper triangle and half its diagonal, diag(R C R†) = 2 Re diag(R T R†).
        """
        upper = np.array(core, order="F")
        upper[np.diag_indices_from(upper)] /= 2
        times_upper_triangle = get_blas_funcs("trmm", [upper])
        product = times_upper_triangle(2.0, upper, self._right, side=1)
        return np.einsum("ia,ai->i", product, self._right_dagger).real

    def rough_dwell_times(self, sites: np.ndarray, rate: float) -> np.ndarray:
        """Approximate `dwell_times` for a diagonalised G, if probability fades at about `rate`.

        The integral of |e^(Gt)|² becomes a Gauss-Laguerre sum over a few times.
        """
        total, right = np.zeros((len(self._right), len(sites))), _rounded(self._right)
        for node, weight in zip(*np.polynomial.laguerre.laggauss(_TIMES), strict=True):
            evolved = np.exp(-self._poles * node / rate)[:, None] * self._left[:, sites]
            amplitudes = right @ _rounded(evolved)
            total += weight * np.exp(node) / rate * (amplitudes.real**2 + amplitudes.imag**2)
        return total

    def exit_chances(self, rates: np.ndarray) -> np.ndarray:
        """Return rates · diag(X) for S = |j⟩⟨j| at every site j, for a diagonalised G."""
        exits = np.flatnonzero(rates)
        overlaps = (self._right_dagger[:, exits] * rates[exits]) @ self._right[exits]
        weighted = (overlaps * self._gain.T) @ self._left
        return np.einsum("ja,aj->j", self._left_dagger, weighted).real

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


def _rounded(vectors: np.ndarray) -> np.ndarray:
    """Return unit vectors in single precision, without entries whose products are subnormal.

    Processors are slow at those.
    """
    single = vectors.astype(np.complex64)
    single[np.abs(single) < 1e-12] = 0
    return single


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
