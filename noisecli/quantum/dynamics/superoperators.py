"""Density matrices as real vectors, and linear maps on them as matrices.

A Hermitian ρ has a symmetric real part and an antisymmetric imaginary part, so the real matrix
Re ρ + Im ρ holds all of it. Flattened, that is the state's real vector. It takes half the memory of
ρ, and for Hermitian A the trace Tr(Aρ) is the dot product of the two vectors.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse

Sandwich = tuple[np.ndarray, np.ndarray]
"""The pair (A, B) stands for the map ρ → A ρ B†."""


def dagger(matrices: np.ndarray) -> np.ndarray:
    """Return the adjoint of each (..., m, n) matrix."""
    return matrices.conj().swapaxes(-1, -2)


def to_real(matrices: np.ndarray) -> np.ndarray:
    """Return Re ρ + Im ρ for (..., d, d) Hermitian matrices."""
    return matrices.real + matrices.imag


def to_hermitian(real_matrices: np.ndarray) -> np.ndarray:
    """Undo `to_real`."""
    return (0.5 + 0.5j) * real_matrices + (0.5 - 0.5j) * real_matrices.swapaxes(-1, -2)


def to_vectors(matrices: np.ndarray) -> np.ndarray:
    """Turn (..., d, d) Hermitian matrices into (..., d²) real vectors."""
    return to_real(matrices).reshape(*matrices.shape[:-2], matrices.shape[-1] ** 2)


def to_matrices(vectors: np.ndarray) -> np.ndarray:
    """Undo `to_vectors`."""
    size = math.isqrt(vectors.shape[-1])
    return to_hermitian(vectors.reshape(*vectors.shape[:-1], size, size))


def on_entries(sandwiches: Sequence[Sandwich]) -> np.ndarray:
    """Return the complex (d², d²) matrix Σ A ⊗ B* of ρ → Σ A ρ B†, for ρ flattened row by row."""
    size = len(sandwiches[0][0])
    total = np.zeros((size,) * 4, complex)
    for left, right in sandwiches:
        total += left[:, None, :, None] * right.conj()[None, :, None, :]
    return total.reshape(size**2, size**2)


def superoperator(sandwiches: Sequence[Sandwich]) -> np.ndarray:
    """Return the real (d², d²) matrix of ρ → Σ A ρ B†, which must keep ρ Hermitian."""
    return on_real_vectors(on_entries(sandwiches))


def sparse_superoperator(sandwiches: Sequence[Sandwich], size: int) -> sparse.csr_array:
    """Return `superoperator` as a sparse matrix, for operators on `size` levels."""
    total = sparse.csr_array((size**2, size**2), dtype=complex)
    for left, right in sandwiches:
        total += sparse.kron(sparse.csr_array(left), sparse.csr_array(right.conj()), format="csr")
    matrix = sparse.csr_array(on_real_vectors(total))
    matrix.eliminate_zeros()
    return matrix


def on_real_vectors(matrix: np.ndarray | sparse.csr_array) -> np.ndarray | sparse.csr_array:
    """Turn a map on the entries of ρ into the same map on real vectors.

    If v multiplies ρ[c, d], then Re v multiplies the real entry [c, d], and Im v the entry [d, c].
    """
    size = math.isqrt(matrix.shape[0])
    transposed_entries = np.arange(size**2).reshape(size, size).T.ravel()
    return matrix.real + matrix.imag[:, transposed_entries]


def kraus_map(operators: Sequence[np.ndarray] | np.ndarray) -> np.ndarray:
    """Return the real (d², d²) matrix of ρ → Σ K ρ K†."""
    return superoperator([(operator, operator) for operator in operators])


def commutator(hamiltonians: np.ndarray) -> np.ndarray:
    """Return the real (..., d², d²) matrices of ρ → −i[H, ρ], for (..., d, d) Hamiltonians.

    This is `superoperator` of (−iH, 1) and (1, −iH), for many H at once and without the zeros.
    """
    *batch, size, _ = hamiltonians.shape
    real, imaginary = hamiltonians.real, hamiltonians.imag
    matrix = np.zeros((*batch, *(size,) * 4))  # What entry (c, d) adds to (a, b), at [a, b, c, d].
    for k in range(size):
        matrix[..., :, k, k, :] -= real
        matrix[..., k, :, :, k] += real
        matrix[..., :, k, :, k] += imaginary
        matrix[..., k, :, k, :] += imaginary
    return matrix.reshape(*batch, size**2, size**2)
