"""GMRES that also says how far its answer may be off.

SciPy's gives the residual alone. With a slow mode in the network, a small residual can hide a
large error, and the smallest singular value of the Hessenberg matrix is what reveals it.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular, svdvals

BASIS_BYTES = 2e9
_SHORT_BASIS = 16
"""In single precision, a basis this short stays orthogonal enough with one pass. A longer one would
stagnate, and the second pass also lets it gain a digit more."""
Operator = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Solution:
    vector: np.ndarray
    residual: np.ndarray
    magnification: float
    """The norm of the inverse, as far as the iteration saw it."""

    @property
    def error(self) -> float:
        """Relative to the vector."""
        size = np.linalg.norm(self.vector)
        return float(self.magnification * np.linalg.norm(self.residual) / size) if size else 0.0

    def is_usable(self, tolerance: float) -> bool:
        """Whether refinement can start from it, given the tolerance that was asked for."""
        return self.error < min(0.1, 1e7 * tolerance)


def basis_size(unknowns: int) -> int:
    return int(min(unknowns, max(BASIS_BYTES / (8 * unknowns), 30), 2500))


def orthogonalise(known: np.ndarray, new: np.ndarray, passes: int = 2) -> tuple[np.ndarray, float]:
    """Remove the rows of `known` from `new`, in place. Returns the overlaps and the norm left."""
    column = np.zeros(len(known))
    for _ in range(passes):  # Once is not enough to stay orthogonal for long.
        overlaps = known @ new
        new -= overlaps @ known
        column += overlaps
    return column, float(np.linalg.norm(new))


def gmres(
    apply: Operator,
    target: np.ndarray,
    start: np.ndarray,
    tolerance: float,
    limit: int = 6000,
    restart: int | None = None,
) -> Solution:
    """The y in start + Krylov space with apply(y) = target, to a residual of tolerance · ‖y‖.

    A good preconditioner needs neither a long basis nor all digits between restarts. With `restart`
    the basis is that short and in single precision, which `apply` must then take too, for as long
    as that converges well. The residual and the answer are always in double precision. When it
    converges slowly, the basis is strengthened.
    """
    vector, spent, previous, smallest = start, 0, np.inf, 1.0
    most = min(basis_size(len(start)), limit)
    rough = restart is not None and restart < most
    basis = np.empty((min(restart or most, most) + 1, len(start)), "f4" if rough else "f8")
    while True:
        residual = target - apply(vector)
        size, goal = float(np.linalg.norm(residual)), tolerance * float(np.linalg.norm(vector))
        stalled = not size <= (0.5 if size < 1e3 * goal else 0.99) * previous
        is_slow = size > (1 if rough else 10) * goal and size > 0.3 * previous
        if is_slow and (rough or len(basis) <= most):
            basis = _stronger_basis(basis, most, is_first=len(basis) - 1 == restart)
            stalled, rough = False, basis.dtype == np.float32
        if size <= goal or stalled or spent >= limit:
            break
        basis[0] = residual / size
        with np.errstate(all="ignore"):
            triangle, reduced = _arnoldi(apply, basis, goal / size)
        if not len(reduced):
            if not rough:
                break
            previous = size
            continue
        weights = solve_triangular(triangle, reduced).astype(basis.dtype)
        vector = vector + np.float64(size) * (weights @ basis[: len(reduced)])
        spent, previous = spent + len(reduced), size
        smallest = min(smallest, svdvals(triangle)[-1])
    return Solution(vector, residual, 1 / smallest)


def _stronger_basis(basis: np.ndarray, most: int, is_first: bool) -> np.ndarray:
    """Take the next step: a longer basis, then double precision, then longer ones again."""
    if basis.dtype == np.float32 and not is_first:
        return np.empty(basis.shape)
    return np.empty((min(3 * len(basis), most) + 1, basis.shape[1]), basis.dtype)


def _arnoldi(apply: Operator, basis: np.ndarray, reduction: float) -> tuple[np.ndarray, np.ndarray]:
    """Grow the basis until the residual has fallen by `reduction`, or as far as rounding allows.

    Returns R and Qᵀe₀.
    """
    room, rough = len(basis) - 1, basis.dtype == np.float32
    if not rough:
        passes, attainable = 2, 1e-13
    elif room > _SHORT_BASIS:
        passes, attainable = 2, 1e-5
    else:
        passes, attainable = 1, 1e-4
    triangle, rotation = np.zeros((room, room)), np.zeros((room + 1, room + 1))
    rotation[0, 0], steps = 1, 0
    while steps < room and abs(rotation[steps, 0]) > max(reduction, attainable):
        if rough:  # This rounds to 0 what would become subnormal, which processors are slow at.
            basis[steps] += 1e-20
            basis[steps] -= 1e-20
        new = apply(basis[steps])
        column, rest = orthogonalise(basis[: steps + 1], new, passes)
        column = rotation[: steps + 1, : steps + 1] @ column
        pivot = np.hypot(column[-1], rest)
        if not 1e-15 < pivot < np.inf:
            break
        cos, sin = column[-1] / pivot, rest / pivot
        rotation[steps + 1, steps + 1] = 1
        pair = rotation[steps : steps + 2, : steps + 2]
        pair[:] = np.array([[cos, sin], [-sin, cos]]) @ pair
        triangle[: steps + 1, steps] = np.r_[column[:-1], pivot]
        steps += 1
        np.multiply(new, 1 / (rest or 1), out=basis[steps])
    return triangle[:steps, :steps], rotation[:steps, 0]
