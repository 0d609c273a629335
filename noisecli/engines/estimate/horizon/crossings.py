"""The moments at which a reading switches, which are all that the least-squares estimator uses."""

import numpy as np

from noisecli.engines.estimate.estimator import Samples
from noisecli.engines.estimate.sensors import Sensors


class Crossings:
    """Follows one log, and tells at each switch which value the output must have had."""

    def __init__(self, sensors: Sensors) -> None:
        self._sensors = sensors
        self._last_levels = np.full((1, sensors.count), np.nan)
        self._last_edges = np.full((2, sensors.count, sensors.top_levels.max() + 2), np.nan)

    def values(self, samples: Samples) -> np.ndarray:
        """Return the (T, p) edge by which each reading left the level before it, or else NaN.

        A switch that comes as a threshold jumps tells no value, since the output need not have
        moved at all.
        """
        levels = np.concatenate([self._last_levels, samples.levels])
        new_edges = self._sensors.edges(samples.times, samples.setpoints)
        edges = np.concatenate([self._last_edges, new_edges])
        self._last_levels, self._last_edges = levels[-1:], edges[-2:]

        rises, falls = levels[1:] > levels[:-1], levels[1:] < levels[:-1]
        step, sensor = np.nonzero(rises | falls)
        rose = rises[step, sensor]
        edge = levels[step, sensor].astype(int) + rose
        # Row `step` of `edges` is two samples before the switch.
        earlier, before, after = (edges[step + lag, sensor, edge] for lag in range(3))
        jumped = (earlier == before) & (before != after)
        half_band = self._sensors.hysteresis[sensor] / 2

        crossed = np.full(samples.levels.shape, np.nan)
        value = before + np.where(rose, half_band, -half_band)
        crossed[step, sensor] = np.where(jumped, np.nan, value)
        return crossed
