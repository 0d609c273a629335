"""Checks that an array is what it claims to be. Each returns it with rounding errors removed."""

from collections.abc import Sequence

import numpy as np

TOLERANCE = 1e-8


def square(matrix: np.ndarray) -> np.ndarray:
    matrix = np.asarray(matrix)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"expected a square matrix, found {' × '.join(map(str, matrix.shape))}")
    if not np.isfinite(matrix).all():
        raise ValueError("every entry must be finite")
    return matrix


def hermitian(matrix: np.ndarray) -> np.ndarray:
    """Entries are compared one by one, so that large energies cannot hide a wrong coupling."""
    matrix = square(matrix)
    size = np.abs(matrix)
    excess = np.abs(matrix - matrix.conj().T) - 1e-10 * size - 1e-13 * size.max()
    if excess.max() > 0:
        i, j = sorted(np.unravel_index(excess.argmax(), excess.shape))
        kind = "Hermitian" if np.iscomplexobj(matrix) else "symmetric"
        other = "is not real" if i == j else f"but [{j}, {i}] is {_number(matrix[j, i])}"
        raise ValueError(f"not {kind}: entry [{i}, {j}] is {_number(matrix[i, j])}, {other}")
    return (matrix + matrix.conj().T) / 2


def positive_definite(matrix: np.ndarray) -> np.ndarray:
    matrix = hermitian(matrix)
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        lowest = np.linalg.eigvalsh(matrix)[0]
        raise ValueError(f"must be positive definite, but has the eigenvalue {lowest:g}") from None
    return matrix


def density_matrix(matrix: np.ndarray) -> np.ndarray:
    """Check that a matrix is a state, and remove the rounding from its trace."""
    matrix = hermitian(np.asarray(matrix, complex))
    trace = matrix.trace().real
    if abs(trace - 1) > TOLERANCE:
        raise ValueError(f"not a state: the populations must sum to 1, but sum to {trace:.10g}")
    lowest = matrix.diagonal().real.min()
    if lowest < -1e-14:
        raise ValueError(f"not a state: it has the negative population {lowest:g}")
    if np.count_nonzero(matrix) > np.count_nonzero(matrix.diagonal()):
        lowest = np.linalg.eigvalsh(matrix)[0]
        if lowest < -TOLERANCE:
            raise ValueError(f"not a state: it has the negative eigenvalue {lowest:g}")
    return matrix / trace


def normalised(amplitudes: np.ndarray) -> np.ndarray:
    vector = np.asarray(amplitudes, complex)
    if vector.ndim != 1 or not np.isfinite(vector).all():
        raise ValueError("expected a flat list of finite amplitudes")
    if not vector.any():
        raise ValueError("not a state: every amplitude is 0")
    vector = vector / np.abs(vector).max()
    return vector / np.linalg.norm(vector)


def trace_preserving(kraus: Sequence[np.ndarray] | np.ndarray, fault: str = "") -> np.ndarray:
    """Kraus operators, stacked, with Σ K†K = 1 to rounding."""
    stack = np.array([square(operator) for operator in kraus], complex)
    column = stack.reshape(-1, stack.shape[-1])
    excess = column.conj().T @ column - np.eye(stack.shape[-1])
    if np.abs(excess).max() > TOLERANCE:
        fault = fault or "these Kraus operators do not preserve the trace: Σ K†K"
        raise ValueError(
            f"{fault} differs from the identity by {np.abs(excess).max():.3g}; "
            f"the limit is {TOLERANCE:g}, so write numbers such as sqrt(0.5) in full"
        )
    # Left in, an excess of 1e-9 would grow to 1e-3 over a million measurements.
    return stack - stack @ excess / 2


def unitary(matrix: np.ndarray) -> np.ndarray:
    return trace_preserving([matrix], "not unitary: U†U")[0]


def norm_bound(matrix: np.ndarray) -> float:
    """Return a cheap upper bound on the largest singular value."""
    sizes = np.abs(matrix)
    by_sums = np.sqrt(sizes.sum(axis=0).max() * sizes.sum(axis=1).max())
    return float(min(by_sums, np.linalg.norm(sizes)))


def _number(value: complex) -> str:
    return f"{value:.12g}" if value.imag else f"{value.real:.12g}"
