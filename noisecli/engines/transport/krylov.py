"""GMRES that also says how far its answer may be off.

SciPy's gives the residual alone. With a slow mode in the network, a small residual can hide a
large error, and the smallest singular value of the Hessenberg matrix is what reveals it.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import solve_triangular, svdvals

TOLERANCE = 2e-15
MAX_ITERATIONS = 6000
BASIS_BYTES = 1.6e9


def basis_size(unknowns: int) -> int:
    return int(min(unknowns, max(BASIS_BYTES / (8 * unknowns), 30), 2500))


def null_vector(
    apply: Callable[[np.ndarray], np.ndarray], start: np.ndarray
) -> tuple[np.ndarray, float]:
    """The y in start + range(apply) with apply(y) = 0, and the inverse's norm as far as seen."""
    vector, spent, previous, smallest = start, 0, np.inf, np.inf
    basis = np.empty((basis_size(len(start)) + 1, len(start)))
    while spent < MAX_ITERATIONS:
        residual = -apply(vector)
        size, goal = float(np.linalg.norm(residual)), TOLERANCE * np.linalg.norm(vector)
        if size <= goal or size > (0.5 if size < 1e3 * goal else 0.99) * previous:
            break
        basis[0] = residual / size
        triangle, target = _arnoldi(apply, basis, max(goal / size, 1e-10))
        if not len(target):
            break
        vector = vector + size * solve_triangular(triangle, target) @ basis[: len(target)]
        spent, previous = spent + len(target), size
        smallest = min(smallest, svdvals(triangle)[-1])
    return vector, 1 / min(smallest, 1.0)


def _arnoldi(
    apply: Callable[[np.ndarray], np.ndarray], basis: np.ndarray, reduction: float
) -> tuple[np.ndarray, np.ndarray]:
    """Grow the basis until the residual has fallen by `reduction`; return R and Qᵀe₀."""
    room = len(basis) - 1
    triangle, rotation = np.zeros((room, room)), np.zeros((room + 1, room + 1))
    rotation[0, 0], steps = 1, 0
    while steps < room and abs(rotation[steps, 0]) > reduction:
        known, new = basis[: steps + 1], apply(basis[steps])
        column = np.zeros(steps + 1)
        for _ in range(2):  # Once is not enough to stay orthogonal.
            overlaps = known @ new
            new -= overlaps @ known
            column += overlaps
        rest = np.linalg.norm(new)
        column = rotation[: steps + 1, : steps + 1] @ column
        pivot = np.hypot(column[-1], rest)
        if pivot < 1e-15:
            break
        cos, sin = column[-1] / pivot, rest / pivot
        rotation[steps + 1, steps + 1] = 1
        rotation[steps : steps + 2] = (
            np.array([[cos, sin], [-sin, cos]]) @ rotation[steps : steps + 2]
        )
        triangle[: steps + 1, steps] = np.r_[column[:-1], pivot]
        steps += 1
        basis[steps] = new / (rest or 1)
    return triangle[:steps, :steps], rotation[:steps, 0]
