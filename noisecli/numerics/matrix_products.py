"""Matrix products that cost only what their factors need."""

import numpy as np

_WORTH_LOOKING = 64
"""For smaller matrices, looking at a factor takes longer than multiplying by it."""


def real_if_possible(matrix: np.ndarray) -> np.ndarray:
    """Return a large matrix without its imaginary part if that is 0. That makes it 4
    times faster.
    """
    if len(matrix) < _WORTH_LOOKING or not np.iscomplexobj(matrix) or matrix.imag.any():
        return matrix
    return np.ascontiguousarray(matrix.real)


def product(*factors: np.ndarray) -> np.ndarray:
    """Multiply square matrices. Diagonal ones, as the computational basis is, and real ones
    are cheap.
    """
    result, *others = factors
    for factor in others:
        result = result @ factor if len(factor) < _WORTH_LOOKING else _times(result, factor)
    return result


def _times(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    if _is_diagonal(left):
        return left.diagonal()[:, None] * right
    if _is_diagonal(right):
        return left * right.diagonal()
    left, right = real_if_possible(left), real_if_possible(right)
    if np.iscomplexobj(left) and not np.iscomplexobj(right):
        return left.real.copy() @ right + 1j * (left.imag.copy() @ right)
    if np.iscomplexobj(right) and not np.iscomplexobj(left):
        return left @ right.real.copy() + 1j * (left @ right.imag.copy())
    return left @ right


def _is_diagonal(matrix: np.ndarray) -> bool:
    return bool(np.count_nonzero(matrix) == np.count_nonzero(matrix.diagonal()))
