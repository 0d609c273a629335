"""The `data` section: a recorded log, or one that arrives on standard input."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from pydantic import model_validator

from noisecli.engines.estimate.sensors import Sensors
from noisecli.scenario.fields import Problem, Section, Text, at
from noisecli.scenario.files import InputFiles
from noisecli.scenario.lists import OneOrEach
from noisecli.scenario.tables import Table, read_table, stream_table

_TIME_COLUMNS = ("time", "t")


@dataclass(frozen=True)
class Log:
    sensed: np.ndarray
    """(T, p) readings or signals, with NaN where one is missing."""
    inputs: np.ndarray
    clock: np.ndarray | None
    """The file's own time column, if it has a numeric one."""
    analog: bool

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
        try:
            clock = table.numbers(next(filter(table.has, _TIME_COLUMNS)), False)
        except (StopIteration, ValueError):
            clock = None
        inputs = inputs.reshape(len(self.inputs), len(table.rows))
        return Log(np.column_stack(sensed), inputs.T, clock, self.top_levels is None)


def _read_log(content: bytes, columns: Columns) -> Log:
    return columns.take(read_table(content, columns.sensed + columns.inputs))


class DataSection(Section):
    file: Text
    """A CSV file with a header and one row per step, or "-" for standard input."""
    readings: OneOrEach[Text] | None = None
    """A column of readings for each sensor."""
    signals: OneOrEach[Text] | None = None
    """Or an analog column for each, which is thresholded, and scores the estimate."""
    inputs: OneOrEach[Text] | None = None
    """A column for each input."""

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

    def read(self, files: InputFiles, sensors: Sensors) -> Log:
        columns = self.columns(sensors)
        try:
            return files.parse(self.file, _read_log, columns)
        except ValueError as error:
            with at(self._blamed(str(error))):
                raise

    def follow(self, lines: Iterable[bytes], sensors: Sensors) -> Iterator[Log]:
        columns = self.columns(sensors)
        return map(columns.take, stream_table(lines, columns.sensed + columns.inputs))

    def _blamed(self, message: str) -> str:
        for key in ("readings", "signals", "inputs"):
            if any(f"no column '{name}'" in message for name in getattr(self, key) or ()):
                return key
        return "file"


def clock_warnings(clock: np.ndarray | None, dt: float) -> list[str]:
    """Rows are taken to be dt apart; say so if the file's own times disagree."""
    if clock is None or len(clock) < 2:
        return []
    steps = np.diff(clock)
    regular = np.abs(steps - dt) <= dt / 2
    usual = steps[regular].mean() if regular.mean() > 0.5 else np.median(steps)
    if abs(usual - dt) > dt * (0.01 + 0.5 / len(steps)):
        return [f"the log's time column advances by {usual:.6g} per row, but dt is {dt:g}"]
    if not regular.all():
        first = regular.argmin()
        return [
            f"the log's time jumps from {clock[first]:g} to {clock[first + 1]:g} "
            f"({np.count_nonzero(~regular)} such steps), but rows are taken to be dt apart; "
            "fill a gap with rows whose readings are empty"
        ]
    return []
