"""A distribution as finitely many weighted points, for averages that must be tilted or iterated."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from noisecli.probability.distributions import Continuous, Discrete, Distribution

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_NEGLIGIBLE = 1e-16
_MAX_DIPS = 800


@dataclass(frozen=True)
class Atoms:
    values: np.ndarray
    weights: np.ndarray
    edges: np.ndarray | None = None
    """For a density: the panels, each of which holds eight of the points."""

    @classmethod
    def of(
        cls,
        law: Distribution,
        period: float = np.inf,
        fineness: int = 1,
        dips: Callable[[np.ndarray], np.ndarray] | None = None,
        periods: int = 400,
    ) -> "Atoms":
        """Gauss panels that shrink towards the ends and towards the minima of `dips`.

        They resolve `period` over so many `periods`, where most of the mass is. Elsewhere they
        only sample it, so compare with a greater `fineness` to learn the error.
        """
        if isinstance(law, Discrete):
            return cls(law.values, law.probabilities)
        assert isinstance(law, Continuous)
        edges = _edges(law, min(law.width, periods * fineness * period), period, fineness)
        (low, second), (last, high) = edges[:2], edges[-2:]
        shrinking = 2.0 ** -np.arange(1, 42, 1 / fineness)
        ends = np.r_[low + (second - low) * shrinking, high - (high - last) * shrinking[:25]]
        edges = np.union1d(edges, ends)
        if dips is not None:
            lowest = _minima(lambda offset: dips(law.start + offset), edges, law, fineness)
            steps = np.r_[shrinking[::2], -shrinking[::2]]
            around = lowest[:, None] + min(period / 12, high - low) * steps
            edges = np.union1d(edges, around[(around > low) & (around < high)])
        half = np.diff(edges)[:, None] / 2
        offsets = (edges[:-1, None] + half * (1 + _NODES)).ravel()
        weights = np.maximum((half * _WEIGHTS).ravel() * law.density(offsets), 1e-305)
        return cls(law.start + offsets, weights / weights.sum(), law.start + edges)


def _edges(law: Continuous, reach: float, period: float, fineness: int) -> np.ndarray:
    """Return the edges of cells that cover the distribution.

    They resolve each `period` within a span `reach` about the median, and widen beyond it.
    """
    marks = np.r_[0, law.landmarks()[law.landmarks() < law.width], law.width]
    beyond = np.array([law.mass_beyond(mark) for mark in marks])
    start = np.clip(np.interp(-0.5, -beyond, marks) - reach / 2, 0, law.width - reach)
    end = start + reach
    low = min(marks[beyond >= 1 - _NEGLIGIBLE].max(initial=0), start)
    high = max(marks[beyond <= _NEGLIGIBLE].min(initial=law.width), end)
    count = fineness * max(int(12 * reach / period), 32)
    edges = [np.linspace(start, end, count), marks[(marks >= low) & (marks <= high)]]
    # Widths that grow steadily cannot lock on to a period.
    growing = np.expm1(np.linspace(0, 1, count // 2) * np.log1p(2 * (high - end) / reach))
    edges.append(np.minimum(end + reach / 2 * growing, high))
    edges.append(start - (start - low) * np.linspace(0, 1, count // 2) ** 1.2)
    return np.unique(np.concatenate(edges))


def _minima(
    function: Callable[[np.ndarray], np.ndarray], grid: np.ndarray, law: Continuous, fineness: int
) -> np.ndarray:
    """Return the places of the function's dips below −1, the most probable first.

    Each is found on the grid, and then narrowed down by ternary search.
    """
    values = function(grid)
    inner = np.flatnonzero(
        (values[1:-1] < values[:-2]) & (values[1:-1] <= values[2:]) & (values[1:-1] < -1)
    )
    inner = inner[np.argsort(-law.density(grid[inner]), kind="stable")[: _MAX_DIPS * fineness]]
    low, high = grid[inner], grid[inner + 2]
    for _ in range(80 if len(inner) else 0):
        left, right = (2 * low + high) / 3, (low + 2 * high) / 3
        falling = function(left) > function(right)
        low, high = np.where(falling, left, low), np.where(falling, high, right)
    return low


def condensed(values: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A few thousand points with the same averages of e^(−k · value), for any k.

    Bins widen by 3% with the distance from the least value. In each, two points keep four moments.
    """
    least = values.min()
    bins = np.unique(np.floor(np.log(values - least + 1e-17) / 0.03), return_inverse=True)[1]
    mass = np.bincount(bins, weights)
    shares = weights / mass[bins]
    mean = np.bincount(bins, shares * (values - least))
    offsets = values - least - mean[bins]
    second, third = (np.bincount(bins, shares * offsets**power) for power in (2, 3))
    lean = third / (2 * np.maximum(second, 1e-300))
    half = np.sqrt(lean**2 + second)
    upper = 0.5 - lean / (2 * np.maximum(half, 1e-300))
    points = least + np.r_[mean + lean - half, mean + lean + half]
    return np.maximum(points, least), np.r_[mass * (1 - upper), mass * upper]
