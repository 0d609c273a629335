"""A whole fit: the search, the limits, and the reasons to doubt them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from noisecli.fitting.box import Box
from noisecli.fitting.curvature import Curvature
from noisecli.fitting.profiles import HalfProfile, HalfProfileJob, half_profile
from noisecli.fitting.search import Mapper, Minimum, fine_descent

_BETTER = 0.02
"""A profile that lowers −2 ln L by this much has found a better fit than the search did."""
_RIVAL = 6.0
"""A second minimum whose −2 ln L is within this of the best is about as good."""
_AT_BOUND = 1e-6
_MAX_RESTARTS = 4


@dataclass(frozen=True)
class Estimate:
    """The best fit of k parameters, with a lower and an upper half of the profile for each."""

    box: Box
    best: Minimum
    curvature: Curvature
    halves: list[tuple[HalfProfile, HalfProfile]]
    other_minima: list[Minimum]

    @property
    def values(self) -> np.ndarray:
        return self.box.values(self.best.point)

    @property
    def covariance(self) -> np.ndarray:
        """(k, k) of the values; NaN for a parameter that the data do not resolve."""
        slopes = np.where(self.curvature.unresolved, np.nan, self.box.slopes(self.best.point))
        return self.curvature.covariance * np.outer(slopes, slopes)

    @property
    def std(self) -> np.ndarray:
        return self.curvature.std * self.box.slopes(self.best.point)

    @property
    def _limit_points(self) -> np.ndarray:
        return np.array([[lower.limit, upper.limit] for lower, upper in self.halves]).T

    @property
    def limits(self) -> np.ndarray:
        """(2, k) the lower and the upper limits."""
        return self.box.values(self._limit_points)

    def profile(self, index: int) -> tuple[np.ndarray, np.ndarray]:
        """Return one parameter's ascending values, and how much −2 ln L is above its
        least there.
        """
        points = [self.best, *(point for half in self.halves[index] for point in half.points)]
        points.sort(key=lambda minimum: minimum.point[index])
        values = np.array([self.box.values(minimum.point)[index] for minimum in points])
        return values, np.array([minimum.cost - self.best.cost for minimum in points])

    @property
    def only_in_combination(self) -> np.ndarray:
        """(k,) whether the data fix a parameter only together with others.

        One that is unresolved alone merely has no effect of first order, as at a point of symmetry.
        """
        unresolved = self.curvature.unresolved
        return unresolved & (unresolved.sum() > self.box.size - self.curvature.rank)

    @property
    def unconstrained(self) -> np.ndarray:
        """(k,) whether every value between a parameter's bounds fits."""
        return np.array([lower.is_open and upper.is_open for lower, upper in self.halves])

    @property
    def at_bound(self) -> np.ndarray:
        """(k,) whether a parameter ended at a bound, or within a hundredth of its limits of one."""
        to_bound = np.minimum(self.best.point, 1 - self.best.point)
        return to_bound < _AT_BOUND + 0.01 * np.ptp(self._limit_points, axis=0)

    @property
    def starts_agreeing(self) -> int:
        return 1 + sum(other.cost < self.best.cost + 0.5 for other in self.other_minima)

    @property
    def rival(self) -> tuple[Minimum, np.ndarray] | None:
        """A minimum that is about as good, and which of its parameters lie outside their limits."""
        lower, upper = self._limit_points
        margin = 0.5 * (upper - lower)  # A rough descent may have stopped just outside them.
        for other in self.other_minima:
            outside = (other.point < lower - margin) | (other.point > upper + margin)
            if other.cost < self.best.cost + _RIVAL and outside.any():
                return other, outside
        return None


def with_limits(
    box: Box,
    minima: list[Minimum],
    curvature_at: Callable[[np.ndarray], Curvature],
    z: float,
    mapper: Mapper,
) -> Estimate:
    """Profile the best of the minima. If that finds a better one, start again from there."""
    best, *others = minima
    for restarts_left in range(_MAX_RESTARTS, -1, -1):
        curvature = curvature_at(best.point)
        jobs = [
            HalfProfileJob(best, curvature, index, side, z)
            for index in range(box.size)
            for side in (-1, 1)
        ]
        halves = mapper(half_profile, jobs)
        lowest = min(
            [best, *(point for half in halves for point in half.points)],
            key=lambda point: point.cost,
        )
        if lowest.cost > best.cost - _BETTER:
            break
        if not restarts_left:
            best = Minimum(best.point, best.cost, converged=False)
            break
        others.insert(0, best)
        (best,) = mapper(fine_descent, [lowest.point])
    return Estimate(box, best, curvature, list(zip(halves[::2], halves[1::2], strict=True)), others)
