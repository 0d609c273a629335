"""The distribution of a quantity that two measurements fix, such as heat or entropy production."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

MAX_CONVOLUTION = 4_500_000


def distinct(values: np.ndarray, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """The ascending distinct values, and for each of the flattened ones its place among them."""
    flat = values.ravel()
    order = np.argsort(flat, kind="stable")
    places = np.empty(len(flat), int)
    places[order] = np.r_[0, np.cumsum(np.diff(flat[order]) > tolerance)]
    return np.bincount(places, flat) / np.bincount(places), places


def one_hot(values: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """Mark, for each of (T,) draws, which of the ascending (V,) values is nearest: (T, V)."""
    nearest = np.searchsorted((values[1:] + values[:-1]) / 2, draws)
    return nearest[:, None] == np.arange(len(values))


@dataclass(frozen=True)
class Outcomes:
    """A distribution over ascending, distinct values."""

    values: np.ndarray
    probabilities: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray, weights: np.ndarray, tolerance: float = 1e-11) -> "Outcomes":
        """Values within `tolerance` of each other are merged."""
        merged, places = distinct(values, tolerance)
        return cls(merged, np.bincount(places, weights.ravel()))

    def moments(self, orders: int) -> np.ndarray:
        """⟨xⁿ⟩ for n = 1 ... orders."""
        return np.array([self.probabilities @ self.values**n for n in range(1, orders + 1)])

    def distance(self, other: "Outcomes") -> float:
        """The area between the two distribution functions, which is 0 only if they are equal."""
        both = Outcomes.of(
            np.r_[self.values, other.values], np.r_[self.probabilities, -other.probabilities], 0
        )
        return float(np.abs(np.cumsum(both.probabilities)[:-1]) @ np.diff(both.values))


@np.errstate(over="ignore", invalid="ignore")
def characteristic(
    values: np.ndarray, log_weights: np.ndarray, real: np.ndarray, imaginary: np.ndarray
) -> np.ndarray:
    """G(u) = ⟨e^(iux)⟩ on the grid u = real + i·imaginary. Logarithms keep rare, large terms."""
    possible = log_weights > -np.inf
    x, logs = values[possible], log_weights[possible]
    return np.array([[np.exp(logs + (1j * a - b) * x).sum() for b in imaginary] for a in real])


def convolved(parts: Sequence[Outcomes]) -> Outcomes | None:
    """The distribution of a sum of independent parts; None if it has too many values."""
    total = parts[0]
    for part in parts[1:]:
        if len(total.values) * len(part.values) > MAX_CONVOLUTION:
            return None
        total = Outcomes.of(
            np.add.outer(total.values, part.values),
            np.outer(total.probabilities, part.probabilities),
        )
    return total


def convolved_moments(moments: Sequence[np.ndarray]) -> np.ndarray:
    """The moments of a sum of independent parts, from those of each, both from order 1 on."""
    factorials = np.cumprod(np.r_[1.0, np.arange(1, len(moments[0]) + 1)])
    # The series of ⟨e^(sx)⟩ has the coefficients ⟨xⁿ⟩ / n!, and independent parts multiply it.
    series = (np.concatenate([[1], of_part]) / factorials for of_part in moments)
    product = reduce(lambda left, right: np.convolve(left, right)[: len(factorials)], series)
    return (product * factorials)[1:]
