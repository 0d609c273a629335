"""Many draws of a small network with real couplings, as systems for `numerics.skew_systems`.

Write X = R + iI, with R symmetric and I antisymmetric. For a real H, A(X) = decay ∘ X + i[H, X]
ties R only to I, and I only to R. So R's entries are the unknowns u, and I's are v.
"""

from functools import lru_cache

import numpy as np

from noisecli.numerics.skew_systems import Pattern, solve_twice

_LEAST_DECAY = 1e-8
"""Of a coherence in the factorisation, relative to the fastest rate."""


@lru_cache(maxsize=2)
def _basis(size: int) -> tuple[np.ndarray, np.ndarray]:
    """Return orthonormal symmetric matrices, the N sites' first, and antisymmetric ones."""
    units = np.eye(size**2).reshape(size, size, size, size)
    first, second = np.triu_indices(size, 1)
    sites, above, below = np.arange(size), units[first, second], units[second, first]
    symmetric = np.concatenate([units[sites, sites], (above + below) / np.sqrt(2)])
    return symmetric, (above - below) / np.sqrt(2)


@lru_cache(maxsize=2)
def _commutators(size: int) -> np.ndarray:
    """Return the (rows, columns, N²) map from H to B, the part of A(u) along each of the v."""
    symmetric, antisymmetric = _basis(size)
    # ⟨a, [H, s]⟩ = 2 Σ H ∘ (a s), for a antisymmetric and s and H symmetric.
    products = antisymmetric[:, None] @ symmetric
    return (products + products.swapaxes(2, 3)).reshape(*products.shape[:2], -1)


def solve_real_draws(
    hamiltonians: np.ndarray, decay: np.ndarray, feed: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Solve for (T, N, N) real Hamiltonians, given the (N, N) decay rates and feed.

    Returns the (5, T, N) diagonals of `solve_twice`'s results, with the identity as the probe, and
    the (T, N, N) imaginary parts of X = A⁻¹(feed).
    """
    size = len(decay)
    symmetric, antisymmetric = _basis(size)
    flat = hamiltonians.reshape(len(hamiltonians), -1)
    to_entries = _commutators(size) * flat.any(axis=0)
    rows, columns = np.nonzero(to_entries.any(axis=2))
    diagonal = np.tensordot(np.concatenate([symmetric, antisymmetric]) ** 2, decay)
    least_decay = _LEAST_DECAY * (decay.max() + np.abs(flat).max())
    inverse = 1 / np.maximum(diagonal[len(symmetric) :], least_decay)
    pattern = Pattern(diagonal, inverse, rows.copy(), columns.copy(), len(symmetric))

    target = np.r_[np.tensordot(symmetric, feed.real), np.tensordot(antisymmetric, feed.imag)]
    identity = 1.0 * (np.arange(size**2) < size)
    results = solve_twice(pattern, flat @ to_entries[rows, columns].T, target, identity)
    return results[:, :, :size], np.tensordot(results[0, :, len(symmetric) :], antisymmetric, 1)
