"""A log's samples on the model's time grid."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from noisecli import spool
from noisecli.engines.estimate.sensors import Sensors


@dataclass(frozen=True)
class Log:
    sensed: np.ndarray
    """(T, p) readings or signals, with NaN where one is missing."""
    inputs: np.ndarray
    """(T, m)"""
    thresholds: np.ndarray | None
    """(T, p) setpoints, if the log has them."""
    analog: bool
    own_times: dict[str, np.ndarray] = field(default_factory=dict)
    """(T,) times by the log's own clock, under the names of their results."""

    def readings(
        self, sensors: Sensors, times: np.ndarray, last_levels: np.ndarray | None = None
    ) -> np.ndarray:
        """Return the (T, p) readings. Analog signals are put through the sensors for that."""
        if not self.analog:
            return self.sensed
        if sensors.hysteresis.any():  # Each reading then depends on those before it.
            return sensors.read(self.sensed, times, self.thresholds, last_levels)

        def read(rows: slice) -> np.ndarray:
            setpoints = None if self.thresholds is None else self.thresholds[rows]
            return sensors.read(self.sensed[rows], times[rows], setpoints)

        return spool.by_rows(read, len(times))

    def spooled(self) -> "Log":
        """Return the same log, with its long arrays in temporary files."""
        return replace(
            self,
            sensed=spool.moved(self.sensed),
            inputs=spool.moved(self.inputs),
            thresholds=None if self.thresholds is None else spool.moved(self.thresholds),
            own_times={name: spool.moved(times) for name, times in self.own_times.items()},
        )

    def one_by_one(self) -> Iterator["Log"]:
        for sample in range(len(self.sensed)):
            one = slice(sample, sample + 1)
            yield replace(
                self,
                sensed=self.sensed[one],
                inputs=self.inputs[one],
                thresholds=None if self.thresholds is None else self.thresholds[one],
                own_times={name: times[one] for name, times in self.own_times.items()},
            )
