"""Threshold sensors. A reading is the number of thresholds that output plus noise has reached."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from noisecli.probability.densities import Logistic, Normal
from noisecli.probability.distributions import Distribution

Threshold = float | Callable[[np.ndarray], ArrayLike] | None


class Sensors:
    """For each sensor one threshold, or the ascending list of a quantiser's.

    A threshold is a number, a function that maps an array of times to values, or None for a
    setpoint that comes with each reading. `noise` is one distribution for all sensors, or one for
    each. `hysteresis` is the full width of a band that is centred on each threshold: the reading
    rises at the band's top, and falls again at its bottom.
    """

    def __init__(
        self,
        thresholds: Sequence[Threshold | Sequence[Threshold]] | np.ndarray,
        noise: Distribution | Sequence[Distribution] | None = None,
        hysteresis: ArrayLike = 0.0,
    ) -> None:
        self.thresholds: list[list[Threshold]] = [
            list(entry) if isinstance(entry, Sequence | np.ndarray) else [entry]
            for entry in thresholds
        ]
        self.count = len(self.thresholds)
        self.top_levels = np.array([len(of_sensor) for of_sensor in self.thresholds])
        if not self.count or not self.top_levels.all():
            raise ValueError("there must be a sensor, and every sensor needs a threshold")
        self.noise = [noise] * self.count if isinstance(noise, Distribution) else list(noise or ())
        if len(self.noise) not in (0, self.count):
            raise ValueError(f"expected one noise, or {self.count}; found {len(self.noise)}")
        self.hysteresis = self.for_each(hysteresis, "hysteresis")
        if not np.isfinite(self.hysteresis).all():
            raise ValueError("hysteresis must be finite")
        self._has_hysteresis = bool(self.hysteresis.any())

        self._fixed = np.full((self.count, self.top_levels.max() + 2), np.inf)
        self._fixed[:, 0] = -np.inf
        self._functions: list[tuple[int, int, Callable[[np.ndarray], ArrayLike]]] = []
        self._setpoints: list[tuple[int, int]] = []
        for sensor, of_sensor in enumerate(self.thresholds):
            for level, threshold in enumerate(of_sensor, 1):
                if threshold is None:
                    self._setpoints.append((sensor, level))
                elif callable(threshold):
                    self._functions.append((sensor, level, threshold))
                else:
                    self._fixed[sensor, level] = threshold

    @property
    def setpoint_count(self) -> int:
        """How many thresholds come with each reading."""
        return len(self._setpoints)

    @property
    def thresholds_move(self) -> bool:
        return bool(self._functions or self._setpoints)

    def edges(self, times: np.ndarray, setpoints: np.ndarray | None = None) -> np.ndarray:
        """Return the (T, p, levels + 1) thresholds, between −inf and inf, without hysteresis.

        Level l lies between the edges l and l + 1. `setpoints` is (T, `setpoint_count`).
        """
        edges = self._fixed[None].repeat(len(times), axis=0)
        for sensor, level, threshold in self._functions:
            edges[:, sensor, level] = threshold(times)
        for column, (sensor, level) in enumerate(self._setpoints):
            assert setpoints is not None
            edges[:, sensor, level] = setpoints[:, column]
        distinct = edges if self.thresholds_move else edges[:1]
        padding = np.arange(edges.shape[2] - 1) > self.top_levels[:, None]
        ordered = (distinct[..., 1:] > distinct[..., :-1]) | padding
        if not ordered.all():
            step, sensor, _ = np.argwhere(~ordered)[0]
            raise ValueError(
                f"the thresholds of sensor {sensor} must be finite and ascending, but are not "
                f"at t = {times[step]:g}"
            )
        return edges

    def read(
        self,
        values: np.ndarray,
        times: np.ndarray,
        setpoints: np.ndarray | None = None,
        last_levels: np.ndarray | None = None,
    ) -> np.ndarray:
        """Return the readings of (T, p) values that include their noise. NaN stays NaN.

        With hysteresis, `last_levels` are the (p,) latest readings before these. A sensor that has
        none yet switches at the middle of its band.
        """
        margins = values[:, :, None] - self.edges(times, setpoints)[:, :, 1:-1]
        reached = self._relay_states(margins, last_levels) if self._has_hysteresis else margins >= 0
        return np.where(np.isnan(values), np.nan, np.minimum(reached.sum(axis=2), self.top_levels))

    def _relay_states(self, margins: np.ndarray, last_levels: np.ndarray | None) -> np.ndarray:
        """Say whether each threshold's relay is on, given (T, p, levels) value − threshold."""
        half_band = self.hysteresis[:, None] / 2
        if last_levels is None:
            last_levels = np.full(self.count, np.nan)
        was_on = last_levels[:, None] > np.arange(margins.shape[2])
        seen = ~np.isnan(margins)
        is_first = seen & (seen.cumsum(axis=0) == 1) & np.isnan(last_levels)[:, None]
        decides = (margins >= half_band) | (margins < -half_band) | is_first

        # Inside the band a relay stays as the last deciding sample left it. Row 0 is the past.
        states = np.concatenate([was_on[None], margins >= 0])
        rows = np.arange(1, len(margins) + 1)[:, None, None]
        last_deciding = np.maximum.accumulate(np.where(decides, rows, 0), axis=0)
        return np.take_along_axis(states, last_deciding, axis=0)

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

    def intervals(
        self,
        levels: np.ndarray,
        times: np.ndarray,
        setpoints: np.ndarray | None = None,
        last_levels: np.ndarray | None = None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the (T, p) lower and upper limits that readings put on output plus noise.

        `last_levels` are the (p,) readings of the sample before. Where the reading before is not
        known, hysteresis widens the interval on both sides.
        """
        edges, missing = self.edges(times, setpoints), np.isnan(levels)
        lower_edge = np.where(missing, 0, levels).astype(int)
        upper_edge = np.where(missing, -1, lower_edge + 1)
        places = np.arange(len(times))[:, None], np.arange(self.count)
        low, high = edges[*places, lower_edge], edges[*places, upper_edge]
        if self._has_hysteresis:
            before = np.full(levels.shape, np.nan)
            before[0], before[1:] = np.nan if last_levels is None else last_levels, levels[:-1]
            half_band = self.hysteresis / 2
            # A reading that has just risen has passed the top of the band, and likewise downwards.
            low = low + np.where(levels > before, half_band, -half_band)
            high = high + np.where(levels < before, -half_band, half_band)
        return low, high

    def draw_noise(self, rng: np.random.Generator, steps: int) -> np.ndarray:
        """Draw the (steps, p) noise of a run."""
        return draw_each(self.noise, rng, steps) if self.noise else np.zeros((steps, self.count))

    def for_each(self, value: ArrayLike, name: str) -> np.ndarray:
        """Turn one number, or one per sensor, into a (p,) array."""
        values = np.array(value, float)
        if values.shape not in ((), (self.count,)) or not (values >= 0).all():
            raise ValueError(f"{name} is one number, or one per sensor, and cannot be negative")
        return np.broadcast_to(values, self.count).copy()

    @property
    def biases(self) -> np.ndarray:
        """(p,) the mean of each sensor's noise."""
        return np.array([law.mean for law in self.smooth_noise()])

    def likelihoods(self) -> tuple[np.ndarray, np.ndarray]:
        """Each sensor's kind of penalty, and 1 / its scale."""
        from noisecli.engines.estimate.horizon.penalties import LOGISTIC, PROBIT  # Loads numba.

        laws = self.smooth_noise()
        kinds = [PROBIT if isinstance(law, Normal) else LOGISTIC for law in laws]
        scales = [law.std if isinstance(law, Normal) else law.scale for law in laws]
        return np.array(kinds), 1 / np.array(scales)

    def smooth_noise(self) -> list[Normal | Logistic]:
        """Return each sensor's noise, which must be of a kind that has a smooth likelihood."""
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
