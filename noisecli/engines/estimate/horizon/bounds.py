"""What is known for certain about the states, the disturbance and the sensor noise."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Polyhedron:
    """The vectors v with low ≤ rows · v ≤ high. Limits may be infinite."""

    rows: np.ndarray
    low: np.ndarray
    high: np.ndarray

    @classmethod
    def box(cls, low: ArrayLike, high: ArrayLike) -> "Polyhedron":
        """Limits for each component."""
        low, high = np.broadcast_arrays(
            np.array(low, float, ndmin=1), np.array(high, float, ndmin=1)
        )
        if not (fine := (low <= high) & (low < np.inf) & (high > -np.inf)).all():
            i = fine.argmin()
            raise ValueError(
                f"nothing lies between low {low[i]:g} and high {high[i]:g} (entry {i})"
            )
        limited = np.isfinite(low) | np.isfinite(high)
        return cls(np.eye(len(low))[limited], low[limited], high[limited])

    @classmethod
    def below(cls, A: ArrayLike, b: ArrayLike) -> "Polyhedron":
        """A v ≤ b."""
        rows, high = np.array(A, float, ndmin=2), np.array(b, float, ndmin=1)
        if high.shape != (len(rows),):
            raise ValueError(f"expected one entry of b for each of A's {len(rows)} rows")
        if not rows.any(axis=1).all():
            raise ValueError("a row of A is all zeros")
        return cls(rows, np.full(len(rows), -np.inf), high)

    @classmethod
    def everything(cls, size: int) -> "Polyhedron":
        return cls(np.zeros((0, size)), np.zeros(0), np.zeros(0))

    def __and__(self, other: "Polyhedron") -> "Polyhedron":
        rows = np.vstack([self.rows, other.rows])
        return Polyhedron(rows, np.r_[self.low, other.low], np.r_[self.high, other.high])

    def is_empty(self) -> bool:
        if (np.count_nonzero(self.rows, axis=0) <= 1).all():
            return bool((self.low > self.high).any())
        from scipy.optimize import LinearConstraint, milp

        limits = LinearConstraint(self.rows, self.low, self.high)
        found = milp(np.zeros(self.rows.shape[1]), constraints=limits, bounds=(-np.inf, np.inf))
        return bool(found.status == 2)


@dataclass(frozen=True)
class Bounds:
    """What an estimate must respect: limits on the states, the disturbances and the noise."""

    state: Polyhedron | None = None
    disturbance: Polyhedron | None = None
    """For w_k = x_{k+1} − f(x_k, u_k)."""
    noise: ArrayLike | None = None
    """The largest size of each sensor's noise, or of all."""
