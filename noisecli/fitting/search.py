"""Finding the best fit rather than the nearest: a scan of the whole box, then local descents."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from scipy.optimize import least_squares

from noisecli.fitting.box import Box

SCANNED_PER_START = 24
_APART = 0.08
"""Two descents start at least this far from each other, in some coordinate."""
ROUGH, FINE = 1e-2, 1e-6
"""By how little −2 ln L must fall in a step for a descent to end."""


class Misfit(Protocol):
    box: Box

    def residuals(self, values: np.ndarray) -> np.ndarray | None:
        """Return r with −2 ln L = Σ r² + a constant, or None where the model fails."""


Mapper = Callable[[Callable[[Misfit, Any], Any], list], list]
"""Calls `function(misfit, item)` for each item, perhaps in other processes, and keeps the order."""


@dataclass(frozen=True)
class Minimum:
    point: np.ndarray
    """In the box's coordinates."""
    cost: float
    """Σ r²"""
    converged: bool = True


def cost_at(misfit: Misfit, point: np.ndarray) -> float:
    """Return Σ r², which is infinite where the model fails."""
    residuals = misfit.residuals(misfit.box.values(point))
    return np.inf if residuals is None else float(residuals @ residuals)


def jacobian(
    misfit: Misfit,
    point: np.ndarray,
    residuals: np.ndarray,
    free: np.ndarray,
    central: bool = False,
) -> np.ndarray:
    """Return the (rows, free) derivatives of the residuals by the coordinates numbered in `free`.

    A difference goes the other way if it would leave the box, or if the model fails there.
    """
    steps = misfit.box.difference_steps(point) * (30 if central else 1)
    columns = np.zeros((len(residuals), len(free)))
    for column, index in enumerate(free):
        slopes: list[np.ndarray] = []
        for step in (steps[index], -steps[index]):
            moved = point.copy()
            moved[index] += step
            if not 0 <= moved[index] <= 1 or (slopes and not central):
                continue
            if (there := misfit.residuals(misfit.box.values(moved))) is not None:
                slopes.append((there - residuals) / step)
        if slopes:
            columns[:, column] = np.mean(slopes, axis=0)
    return columns


def descend(
    misfit: Misfit, start: np.ndarray, precision: float, fixed: int | None = None
) -> Minimum:
    """Go downhill from a point, by SciPy's trust-region method. One coordinate may stay `fixed`."""
    free = np.array([index for index in range(len(start)) if index != fixed], int)
    first = misfit.residuals(misfit.box.values(start))
    if first is None or not len(free):
        return Minimum(start, np.inf if first is None else float(first @ first))
    # The method's first step is as long as its variables are large, so they count from the start.
    origin = start[free] - _APART / 2
    latest = {(start[free] - origin).tobytes(): first}

    def whole(variables: np.ndarray) -> np.ndarray:
        point = start.copy()
        point[free] = np.clip(origin + variables, 0, 1)
        return point

    def residuals(variables: np.ndarray) -> np.ndarray:
        if (key := variables.tobytes()) not in latest:
            found = misfit.residuals(misfit.box.values(whole(variables)))
            latest.clear()
            latest[key] = np.full(len(first), np.inf) if found is None else found
        return latest[key]

    def derivatives(variables: np.ndarray) -> np.ndarray:
        return jacobian(misfit, whole(variables), residuals(variables), free)

    try:
        result = least_squares(
            residuals,
            start[free] - origin,
            derivatives,
            bounds=(-origin, 1 - origin),
            ftol=np.clip(precision / max(float(first @ first), 1), 1e-15, 1e-3),
            xtol=1e-11,
            gtol=1e-12,
            max_nfev=60 * len(free) if precision == FINE else 30,
        )
    except ValueError:  # A start on a bound was moved inside, and the model fails there.
        return Minimum(start, float(first @ first), converged=False)
    return Minimum(whole(result.x), 2 * result.cost, converged=result.status > 0)


def scan_points(box: Box, count: int, seed: int) -> np.ndarray:
    """Spread points evenly over the box: half in its coordinates, and half in the plain values.

    The former find a rate whose order is unknown, the latter a frequency near the top of its range.
    """
    from scipy.stats import qmc  # It is slow to import, and workers do not need it.

    rng = np.random.Generator(np.random.PCG64DXSM(seed))
    points = qmc.Halton(box.size, rng=rng).random(count)
    points[count // 2 :] = box.point(box.low + points[count // 2 :] * (box.high - box.low))
    return points


def _costs(misfit: Misfit, points: np.ndarray) -> list[float]:
    return [cost_at(misfit, point) for point in points]


def _rough_descent(misfit: Misfit, start: np.ndarray) -> Minimum:
    return descend(misfit, start, ROUGH)


def fine_descent(misfit: Misfit, start: np.ndarray) -> Minimum:
    return descend(misfit, start, FINE)


def search(box: Box, start: np.ndarray, starts: int, seed: int, mapper: Mapper) -> list[Minimum]:
    """Return the minima that descents reach from the user's start and others, the best first."""
    chosen = [start]
    if starts > 1:
        points = scan_points(box, SCANNED_PER_START * starts, seed)
        costs = np.concatenate(mapper(_costs, np.array_split(points, starts)))
        for index in np.argsort(costs, kind="stable"):
            is_new = all(np.abs(points[index] - other).max() > _APART for other in chosen[1:])
            if len(chosen) < starts and np.isfinite(costs[index]) and is_new:
                chosen.append(points[index])
    minima = sorted(mapper(_rough_descent, chosen), key=lambda minimum: minimum.cost)
    (best,) = mapper(fine_descent, [minima[0].point])
    return [best, *minima[1:]]
