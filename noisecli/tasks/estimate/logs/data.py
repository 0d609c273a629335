"""The `data` section: a recorded log, or one that arrives on standard input."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from pydantic import model_validator

from noisecli.engines.estimate.sensors import Sensors
from noisecli.scenario.fields import Positive, Problem, Section, Text, at
from noisecli.scenario.files import InputFiles
from noisecli.scenario.lists import OneOrEach
from noisecli.scenario.tables import Table, read_table, stream_table
from noisecli.tasks.estimate.logs.timing import LiveTiming, Timing


@dataclass(frozen=True)
class Log:
    sensed: np.ndarray
    """(T, p) readings or signals, with NaN where one is missing."""
    inputs: np.ndarray
    analog: bool
    warnings: tuple[str, ...] = ()
    own_times: dict[str, np.ndarray] = field(default_factory=dict)
    """(T,) times by the log's own clock, under the names of their results."""

    def spread(self, samples: np.ndarray, warnings: list[str]) -> "Log":
        """With its rows at these samples. In between nothing is sensed, and the inputs hold."""
        sensed = np.full((samples[-1] + 1, self.sensed.shape[1]), np.nan)
        sensed[samples] = self.sensed
        inputs = self.inputs.repeat(np.diff(samples, append=len(sensed)), axis=0)
        return Log(sensed, inputs, self.analog, tuple(warnings))

    def readings(self, sensors: Sensors, times: np.ndarray) -> np.ndarray:
        return sensors.read(self.sensed, times) if self.analog else self.sensed


@dataclass(frozen=True)
class Columns:
    sensed: tuple[str, ...]
    inputs: tuple[str, ...]
    top_levels: tuple[int, ...] | None
    """None for analog signals."""

    def take(self, table: Table) -> Log:
        if self.top_levels is None:
            once = {name: table.numbers(name, True) for name in dict.fromkeys(self.sensed)}
            sensed = [once[name] for name in self.sensed]
        else:
            sensed = list(map(table.readings, self.sensed, self.top_levels))
        inputs = np.array([table.numbers(name, False) for name in self.inputs])
        inputs = inputs.reshape(len(self.inputs), len(table.rows))
        return Log(np.column_stack(sensed), inputs.T, self.top_levels is None)


def _read_log(content: bytes, columns: Columns, timing: Timing) -> Log:
    table = read_table(content, timing.required)
    if timing.name_in(table):  # Then a row of empty cells is no sample.
        table = replace(table, rows=[row for row in table.rows if any(row[1])])
    log, (samples, warnings) = columns.take(table), timing.samples(table)
    empty = dict.fromkeys(np.array(columns.sensed)[np.isnan(log.sensed).all(axis=0)].tolist())
    return log.spread(samples, warnings + [f"the column '{name}' has no values" for name in empty])


class DataSection(Section):
    file: Text
    """A CSV file with a header and one row per step, or "-" for standard input."""
    readings: OneOrEach[Text] | None = None
    """A column of readings for each sensor."""
    signals: OneOrEach[Text] | None = None
    """Or an analog column for each, which is thresholded, and scores the estimate."""
    inputs: OneOrEach[Text] | None = None
    """A column for each input."""
    time: Text | None = None
    """The column of times, or `none`. By default one with a usual name, such as time."""
    time_unit: Positive | None = None
    """One unit of that column, or one second of its timestamps, in the units of dt."""

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        self.one_of("readings", "signals")
        return self

    @property
    def live(self) -> bool:
        return self.file == "-"

    def columns(self, sensors: Sensors) -> Columns:
        kind = self.one_of("readings", "signals")
        names = getattr(self, kind)
        if len(names) != sensors.count:
            raise Problem(
                f"expected {sensors.count} columns, one per sensor; found {len(names)}", kind
            )
        top_levels = tuple(sensors.top_levels.tolist()) if kind == "readings" else None
        return Columns(tuple(names), tuple(self.inputs or ()), top_levels)

    def read(self, files: InputFiles, sensors: Sensors, dt: float | None) -> Log:
        columns = self.columns(sensors)
        try:
            return files.parse(self.file, _read_log, columns, self._timing(columns, dt))
        except ValueError as error:
            with at(self._blamed(str(error))):
                raise

    def follow(
        self,
        lines: Iterable[bytes],
        sensors: Sensors,
        dt: float | None,
        warn: Callable[[str], None],
    ) -> Iterator[Log]:
        """One sample at a time."""
        columns = self.columns(sensors)
        timing = self._timing(columns, dt)
        live = LiveTiming(timing, warn)
        blank: list[Log] = []
        for row in stream_table(lines, timing.required):
            if not any(row.rows[0][1]) and timing.name_in(row):
                continue
            log = columns.take(row)
            for _ in range(live.lost_before(row)):
                yield from blank
            yield log
            blank = [Log(log.sensed * np.nan, log.inputs, log.analog)]

    def _timing(self, columns: Columns, dt: float | None) -> Timing:
        return Timing(self.time, self.time_unit, dt, columns.sensed + columns.inputs)

    def _blamed(self, message: str) -> str:
        for key in ("readings", "signals", "inputs"):
            if any(f"no column '{name}'" in message for name in getattr(self, key) or ()):
                return key
        return "file"
