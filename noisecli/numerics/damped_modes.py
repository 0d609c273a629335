"""The eigenvalues and eigenvectors of G = −iH − Γ/2, for a Hermitian H and a diagonal Γ.

Often Γ is the same on all but a few sites, such as a source and a sink. In the eigenbasis of H, iG
is then E − (i/2) W W† plus a constant, where W has one column for each of those sites. An
eigenvalue z and its vector x obey the secular equation

    M(z) a = 0,    M(z) = 1 − (i/2) W† (E − z)⁻¹ W,    x = (E − z)⁻¹ W a.

Solving that takes a time of order N², so the whole costs little more than the Hermitian problem,
which is many times quicker than the general one.
"""

import numpy as np

from noisecli.numerics.matrix_products import product, real_if_possible

_WORTHWHILE_FROM = 200
_MOST_SITES = 4
_MOST_SWEEPS = 100
_ROUNDING = 1e-13
"""Relative to the width of the spectrum, for gaps, couplings and residuals."""


def damped_modes(hamiltonian: np.ndarray, damping: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return G's (N,) eigenvalues, and its unit eigenvectors as columns."""
    extra = damping - damping.min()
    if len(damping) >= _WORTHWHILE_FROM and np.count_nonzero(extra) <= _MOST_SITES:
        with np.errstate(all="ignore"):
            found = _by_secular_equation(hamiltonian, extra)
        if found is not None:
            energies, vectors = found
            return -1j * energies - damping.min() / 2, vectors
    return np.linalg.eig(-1j * hamiltonian - np.diag(damping / 2))


def _by_secular_equation(
    hamiltonian: np.ndarray, damping: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | None:
    """Solve for H − iΓ/2. Give None if H is degenerate, or if the answer fails its check."""
    levels, basis = np.linalg.eigh(real_if_possible(hamiltonian))
    rounding = _ROUNDING * (np.ptp(levels) + damping.max())
    sites = np.flatnonzero(damping)
    W = basis[sites].conj().T * np.sqrt(damping[sites])
    # A level that hardly touches the damped sites stays as it is.
    moving = np.flatnonzero(np.linalg.norm(W, axis=1) * np.sqrt(damping.max()) > 1e-3 * rounding)
    shifts, vectors = np.zeros(len(levels), complex), np.eye(len(levels), dtype=complex)
    if len(moving):
        gaps = levels[moving] - levels[moving, None]
        if (np.diff(levels[moving]) < rounding).any():
            return None
        if (found := _find_shifts(gaps, W[moving])) is None:
            return None
        shifts[moving] = found
        vectors[np.ix_(moving, moving)] = _vectors(1 / (gaps - found[:, None]), W[moving])
    residuals = (levels[:, None] - levels - shifts) * vectors - 0.5j * W @ (W.conj().T @ vectors)
    if not np.linalg.norm(residuals, axis=0).max() < rounding:
        return None
    return levels + shifts, product(basis, vectors)


def _sandwiches(diagonals: np.ndarray, W: np.ndarray) -> np.ndarray:
    """Return −(i/2) W† diag(d) W for each row d, as (rows, r, r)."""
    rank = W.shape[1]
    pairs = (W.conj()[:, :, None] * W[:, None, :]).reshape(len(W), -1)
    return (diagonals @ (-0.5j * pairs)).reshape(-1, rank, rank)


def _find_shifts(gaps: np.ndarray, W: np.ndarray) -> np.ndarray | None:
    """Return each z_k − E_k, in which a slow rate keeps its digits. `gaps[k, j]` is E_j − E_k.

    The z are the roots of p(z) = det(E − z) det M(z). Aberth's method finds all at once: it is
    Newton's, on p divided by the factors of the other roots as they stand.
    """
    shifts = -0.5j * (np.abs(W) ** 2).sum(axis=1)  # First-order perturbation theory.
    unsettled = np.arange(len(W))
    for _ in range(_MOST_SWEEPS):
        distances = gaps[unsettled] - shifts[unsettled, None]
        resolvents = 1 / distances
        M = np.eye(W.shape[1]) + _sandwiches(resolvents, W)
        is_root = np.linalg.det(M) == 0
        M[is_root] = np.eye(W.shape[1])
        turning = np.linalg.solve(M, _sandwiches(resolvents**2, W))
        log_slope = np.trace(turning, axis1=1, axis2=2) - resolvents.sum(axis=1)

        repulsions = 1 / (distances + shifts)
        repulsions[np.arange(len(unsettled)), unsettled] = 0
        steps = np.where(is_root, 0, 1 / (log_slope + repulsions.sum(axis=1)))
        if not np.isfinite(steps).all():
            return None
        shifts[unsettled] -= steps
        # Convergence is faster than quadratic, so after so small a step only rounding is left.
        unsettled = unsettled[np.abs(steps) > 1e-10 * np.abs(shifts[unsettled])]
        if not len(unsettled):
            return shifts
    return None


def _vectors(resolvents: np.ndarray, W: np.ndarray) -> np.ndarray:
    """Return the unit vectors x as columns, given a row of (E − z)⁻¹ for each."""
    M = np.eye(W.shape[1]) + _sandwiches(resolvents, W)
    null_vectors = np.linalg.svd(M).Vh[:, -1].conj()
    vectors = resolvents.T * (W @ null_vectors.T)
    return vectors / np.linalg.norm(vectors, axis=0)
