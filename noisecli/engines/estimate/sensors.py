"""Threshold sensors. A reading is the number of thresholds that output plus noise has reached."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from noisecli.probability.densities import Logistic, Normal
from noisecli.probability.distributions import Distribution

Threshold = float | Callable[[np.ndarray], ArrayLike]


class Sensors:
    """For each sensor one threshold, or the ascending list of a quantiser's.

    A threshold is a number, or a function that maps an array of times to values. `noise` is one
    distribution for all sensors, or one for each.
    """

    def __init__(
        self,
        thresholds: Sequence[Threshold | Sequence[Threshold]] | np.ndarray,
        noise: Distribution | Sequence[Distribution] | None = None,
    ) -> None:
        self.thresholds: list[list[Threshold]] = [
            list(own) if isinstance(own, Sequence | np.ndarray) else [own] for own in thresholds
        ]
        self.count = len(self.thresholds)
        self.top_levels = np.array([len(own) for own in self.thresholds])
        if not self.count or not self.top_levels.all():
            raise ValueError("there must be a sensor, and every sensor needs a threshold")
        self.noise = [noise] * self.count if isinstance(noise, Distribution) else list(noise or ())
        if len(self.noise) not in (0, self.count):
            raise ValueError(f"expected one noise, or {self.count}; found {len(self.noise)}")
        self._fixed = np.full((self.count, self.top_levels.max() + 2), np.inf)
        self._fixed[:, 0] = -np.inf
        self._moving: list[tuple[int, int, Callable[[np.ndarray], ArrayLike]]] = []
        for sensor, own in enumerate(self.thresholds):
            for level, threshold in enumerate(own, 1):
                if callable(threshold):
                    self._moving.append((sensor, level, threshold))
                else:
                    self._fixed[sensor, level] = threshold

    def edges(self, times: np.ndarray) -> np.ndarray:
        """(T, p, levels + 1): level l lies between the edges l and l + 1."""
        edges = self._fixed[None].repeat(len(times), axis=0)
        for sensor, level, threshold in self._moving:
            edges[:, sensor, level] = threshold(times)
        distinct = edges if self._moving else edges[:1]
        padding = np.arange(edges.shape[2] - 1) > self.top_levels[:, None]
        if not (ordered := (distinct[..., 1:] > distinct[..., :-1]) | padding).all():
            step, sensor, _ = np.argwhere(~ordered)[0]
            raise ValueError(
                f"the thresholds of sensor {sensor} must be finite and ascending, but are not "
                f"at t = {times[step]:g}"
            )
        return edges

    def read(self, values: np.ndarray, times: np.ndarray) -> np.ndarray:
        """The readings of (T, p) values that include their noise; NaN stays NaN."""
        levels = (values[:, :, None] >= self.edges(times)[:, :, 1:-1]).sum(axis=2)
        return np.where(np.isnan(values), np.nan, np.minimum(levels, self.top_levels))

    def levels(self, readings: ArrayLike) -> np.ndarray:
        """(T, p) readings, checked. A binary sensor may say −1 for 0; NaN or None is missing."""
        levels = np.array(readings, float)
        if levels.ndim != 2 or levels.shape[1] != self.count:
            raise ValueError(f"expected {self.count} readings at each step, one per sensor")
        levels[(levels == -1) & (self.top_levels == 1)] = 0
        wrong = (levels < 0) | (levels > self.top_levels) | (levels > np.floor(levels))
        if wrong.any():
            t, sensor = np.argwhere(wrong)[0]
            raise ValueError(
                f"sensor {sensor} reads a whole number from 0 to {self.top_levels[sensor]}; "
                f"found {levels[t, sensor]:g}"
            )
        return levels

    def intervals(self, levels: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The (T, p) limits that readings put on output plus noise."""
        edges, missing = self.edges(times), np.isnan(levels)
        below = np.where(missing, 0, levels).astype(int)
        places = np.arange(len(times))[:, None], np.arange(self.count)
        return edges[*places, below], edges[*places, np.where(missing, -1, below + 1)]

    def draw_noise(self, rng: np.random.Generator, steps: int) -> np.ndarray:
        return draw_each(self.noise, rng, steps) if self.noise else np.zeros((steps, self.count))

    def for_each(self, value: ArrayLike, name: str) -> np.ndarray:
        values = np.array(value, float)
        if values.shape not in ((), (self.count,)) or not (values >= 0).all():
            raise ValueError(f"{name} is one number, or one per sensor, and cannot be negative")
        return np.broadcast_to(values, self.count).copy()

    @property
    def biases(self) -> np.ndarray:
        return np.array([law.mean for law in self.smooth_noise()])

    def likelihoods(self) -> tuple[np.ndarray, np.ndarray]:
        """Each sensor's kind of penalty, and 1 / its scale."""
        from noisecli.engines.estimate.horizon.penalties import LOGISTIC, PROBIT  # Loads numba.

        laws = self.smooth_noise()
        kinds = [PROBIT if isinstance(law, Normal) else LOGISTIC for law in laws]
        scales = [law.std if isinstance(law, Normal) else law.scale for law in laws]
        return np.array(kinds), 1 / np.array(scales)

    def smooth_noise(self) -> list[Normal | Logistic]:
        smooth = [
            law
            for law in self.noise
            if isinstance(law, Logistic) or (isinstance(law, Normal) and law.low == -np.inf)
        ]
        if len(smooth) != self.count:
            raise ValueError(
                "this method needs every sensor's noise to be normal or logistic, with a width "
                "above 0, as in {normal: {std: 0.1}}"
            )
        return smooth


def draw_each(laws: Sequence[Distribution], rng: np.random.Generator, steps: int) -> np.ndarray:
    """(steps, len(laws)) independent draws."""
    if all(law is laws[0] for law in laws):
        return laws[0].sample(rng, (len(laws), steps)).T
    return np.column_stack([law.sample(rng, steps) for law in laws])
