"""A distribution as finitely many weighted points, for averages that must be tilted or iterated."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from noisecli.probability.distributions import Continuous, Discrete, Distribution

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_FAR_PERIODS = 400


@dataclass(frozen=True)
class Atoms:
    values: np.ndarray
    weights: np.ndarray
    edges: np.ndarray | None = None
    """For a density: the panels, each of which holds eight of the points."""
    density: Callable[[np.ndarray], np.ndarray] | None = None

    @classmethod
    def of(
        cls,
        law: Distribution,
        period: float = np.inf,
        fineness: int = 1,
        dips: Callable[[np.ndarray], np.ndarray] | None = None,
    ) -> "Atoms":
        """Gauss panels that resolve `period`, and shrink towards the ends and the minima of `dips`.

        What lies beyond some hundreds of periods is spread over the last half of them.
        """
        if isinstance(law, Discrete):
            return cls(law.values, law.probabilities)
        assert isinstance(law, Continuous)
        reach = min(law.width, _FAR_PERIODS * fineness * period)
        marks, shrinking = law.landmarks(), 2.0 ** -np.arange(1, 42, 1 / fineness)
        edges = np.union1d(
            np.linspace(0, reach, fineness * max(int(12 * reach / period), 32)),
            marks[marks < reach],
        )
        edges = np.union1d(
            edges,
            np.r_[edges[1] * shrinking, reach / 2, reach - (reach - edges[-2]) * shrinking[:25]],
        )
        if dips is not None:
            lowest = _minima(lambda offset: dips(law.start + offset), edges)
            around = (
                lowest[:, None] + min(period / 12, reach) * np.r_[shrinking[::2], -shrinking[::2]]
            )
            edges = np.union1d(edges, around[(around > 0) & (around < reach)])
        rest = law.mass_beyond(reach) if reach < law.width else 0.0

        def density(value: np.ndarray) -> np.ndarray:
            offset = np.maximum(value - law.start, 0)
            return law.density(offset) + (offset > reach / 2) * 2 * rest / reach

        half = np.diff(edges)[:, None] / 2
        values = law.start + (edges[:-1, None] + half * (1 + _NODES)).ravel()
        weights = np.maximum((half * _WEIGHTS).ravel() * density(values), 1e-305)
        return cls(values, weights / weights.sum(), law.start + edges, density)


def _minima(function: Callable[[np.ndarray], np.ndarray], grid: np.ndarray) -> np.ndarray:
    values = function(grid)
    inner = np.flatnonzero(
        (values[1:-1] < values[:-2]) & (values[1:-1] <= values[2:]) & (values[1:-1] < -1)
    )
    low, high = grid[inner], grid[inner + 2]
    for _ in range(80 if len(inner) else 0):
        left, right = (2 * low + high) / 3, (low + 2 * high) / 3
        falling = function(left) > function(right)
        low, high = np.where(falling, left, low), np.where(falling, high, right)
    return low
