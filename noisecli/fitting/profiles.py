"""Profile-likelihood limits: how far one parameter can move while the others make up for it.

A limit is where the best fit with that parameter held has a −2 ln L that is higher by z², with
z = 1.96 for 95% (Venzon and Moolgavkar, J. R. Stat. Soc. C 37, 87, 1988).
"""

import math
from dataclasses import dataclass

import numpy as np

from noisecli.fitting.curvature import Curvature
from noisecli.fitting.search import Minimum, Misfit, cost_at, descend

_PRECISION = 2e-3
"""Of −2 ln L in each descent, and of its root at the limit."""
_MAX_POINTS = 40
_FIRST_STEP = 0.03
"""In the box's coordinates, where the curvature suggests none or a longer one."""


@dataclass(frozen=True)
class HalfProfileJob:
    best: Minimum
    curvature: Curvature
    index: int
    side: int
    """−1 for the lower limit, and 1 for the upper."""
    z: float


@dataclass(frozen=True)
class HalfProfile:
    limit: float
    """As a coordinate of the box."""
    is_open: bool
    """Whether the likelihood had not fallen enough by the bound, which then is the limit."""
    points: list[Minimum]
    converged: bool = True


class _Walk:
    """The points of one half of a profile, under their distances from the best fit."""

    def __init__(self, misfit: Misfit, job: HalfProfileJob) -> None:
        self._misfit, self._job = misfit, job
        self.points = {0.0: job.best}

    def root_of_rise(self, distance: float) -> float:
        """Refit with the parameter held this far away. The result grows about linearly with it."""
        if distance not in self.points:
            self.points[distance] = descend(
                self._misfit, self._guess(distance), _PRECISION, self._job.index
            )
        return math.sqrt(max(self.points[distance].cost - self._job.best.cost, 0))

    def _guess(self, distance: float) -> np.ndarray:
        """Continue the line through the two nearest points, unless staying put is better."""
        job = self._job
        sound = [known for known, minimum in self.points.items() if math.isfinite(minimum.cost)]
        nearest, *others = sorted(sound, key=lambda known: abs(known - distance))
        origin = self.points[nearest].point
        if others:
            direction = (self.points[others[0]].point - origin) / (others[0] - nearest)
        else:
            covariances = job.curvature.covariance[job.index]
            direction = job.side * covariances / (covariances[job.index] or math.inf)
        guesses = np.clip([origin + (distance - nearest) * direction, origin], 0, 1)
        guesses[:, job.index] = np.clip(job.best.point[job.index] + job.side * distance, 0, 1)
        if len(origin) == 1:
            return guesses[0]
        return min(guesses, key=lambda guess: cost_at(self._misfit, guess))


def half_profile(misfit: Misfit, job: HalfProfileJob) -> HalfProfile:
    """Walk outwards until the limit is passed, and then close in on it by false position."""
    walk, centre = _Walk(misfit, job), job.best.point[job.index]
    room = 1 - centre if job.side > 0 else centre

    def ending(distance: float, is_open: bool = False, converged: bool = True) -> HalfProfile:
        limit = float(job.side > 0) if is_open else centre + job.side * distance
        return HalfProfile(limit, is_open, list(walk.points.values())[1:], converged)

    inside, outside = 0.0, math.inf
    distance = min(job.curvature.std[job.index], _FIRST_STEP)
    for attempt in range(_MAX_POINTS):
        distance = min(distance, room)
        root = walk.root_of_rise(distance)
        if abs(root - job.z) < _PRECISION:
            return ending(distance * job.z / root)
        if root < job.z and distance == room:
            return ending(room, is_open=True)
        inside, outside = (distance, outside) if root < job.z else (inside, distance)
        if outside == math.inf:
            distance *= min(max(job.z / max(root, 1e-9), 1.01), 3)
            continue
        if (
            outside - inside < 1e-4 * outside
        ):  # The profile jumps here, or the model begins to fail.
            return ending(outside)
        below, above = walk.root_of_rise(inside), walk.root_of_rise(outside)
        share = (job.z - below) / (above - below)
        # False position can creep, so from time to time the bracket is halved instead.
        creeping = not math.isfinite(above) or (attempt > 4 and attempt % 2)
        distance = inside + (outside - inside) * (0.5 if creeping else share)
    return ending(min(outside, room), converged=False)
