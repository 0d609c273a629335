"""A log's time column: finding it, reading it, and checking it against dt."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from noisecli.scenario.tables import Table
from noisecli.scenario.timestamps import seconds_since_first
from noisecli.tasks.estimate.logs import clock

# A capital T is more often a temperature.
_USUAL_NAME = re.compile(
    r"(?i:time_?stamp|date_?time|seconds)|(t|(?i:time))(_m?s| ?[(\[]\w+[)\]])?"
)
_IN_MILLISECONDS = re.compile(r"[(\[_]ms\b")
_WAY_OUT = "`data.time: none` takes the rows to be dt apart"
_LIVE_CHECKS = (10, 100, 1000)
"""The rows after which a live log's step is compared with dt."""


@dataclass(frozen=True)
class Timing:
    column: str | None
    unit: float | None
    dt: float | None
    """None for a discrete system that does not give it."""
    taken: tuple[str, ...]
    """The columns that hold something else."""

    @property
    def required(self) -> list[str]:
        return (
            [*self.taken, self.column] if self.column and self.column != "none" else [*self.taken]
        )

    def name_in(self, table: Table) -> str | None:
        if self.column:
            return None if self.column == "none" else self.column
        taken = set(map(str.casefold, self.taken))
        names = (name for name in table.header if name.casefold() not in taken)
        return next(filter(_USUAL_NAME.fullmatch, names), None)

    def times(self, table: Table, name: str) -> np.ndarray:
        lines, texts = [line for line, _ in table.rows], table.texts(name)
        try:
            if not re.search(r"[0-9]:[0-9]|[0-9]-[0-9]+-[0-9]", texts[0]):
                unit = self.unit or (1e-3 if _IN_MILLISECONDS.search(name) else 1.0)
                return unit * table.numbers(name, False)
            if table.has("date") and re.match(r"[0-9]+:", texts[0]):
                texts = list(map("{} {}".format, table.texts("date"), texts))
            return (self.unit or 1.0) * seconds_since_first(list(zip(lines, texts, strict=True)))
        except ValueError as error:
            raise ValueError(f"{error}; {_WAY_OUT}") from None

    def step(self, times: np.ndarray, name: str) -> tuple[float, list[str]]:
        """The log's own if that surely differs from dt, and a warning if it does by much."""
        step, off = clock.usual_step(times, self.dt or 1.0)
        found = f"the column '{name}' advances by {step:.6g} per row, but dt is {self.dt or 1:g}"
        if step <= 0 or (self.dt and off > clock.REFUSED):
            raise ValueError(f"{found}; correct dt, or set `data.time_unit`; {_WAY_OUT}")
        return (step if off > 0 else self.dt or 1.0), [found] * bool(off > clock.NOTED)

    def samples(self, table: Table) -> tuple[np.ndarray, list[str]]:
        """Each row's sample number, and warnings."""
        if (name := self.name_in(table)) is None or len(table.rows) < 2:
            return np.arange(len(table.rows)), []
        step, warnings = self.step(times := self.times(table, name), name)
        try:
            samples = clock.samples_of(times, step)
        except clock.Misplaced as error:
            raise ValueError(f"line {table.rows[error.row][0]}: {error}; {_WAY_OUT}") from None
        if len(gaps := np.flatnonzero(np.diff(samples) > 1)):
            lost, line = samples[-1] + 1 - len(samples), table.rows[gaps[0] + 1][0]
            warnings.append(
                _gap_warning(lost, f"in {len(gaps)} gap(s), the first before line {line}")
            )
        return samples, warnings


def _gap_warning(lost: int, where: str) -> str:
    return f"the log lacks {lost} row(s) {where}; their readings are missing, and inputs are held"


class LiveTiming:
    def __init__(self, timing: Timing, warn: Callable[[str], None]) -> None:
        self._timing, self._warn = timing, warn
        self._grid, self._first_times = clock.Grid(0.0, timing.dt or 1.0), [0.0]
        self._time, self._sample = 0.0, 0
        self._last: Table | None = None

    def lost_before(self, row: Table) -> int:
        """The samples that are missing between the last row and this one."""
        last, self._last, line = self._last, row, row.rows[0][0]
        if last is None or not self._timing.dt or (name := self._timing.name_in(row)) is None:
            return 0
        pair = Table(row.header, last.rows + row.rows, row.delimiter)
        self._time += (step := np.diff(self._timing.times(pair, name)).item())
        if len(self._first_times) < _LIVE_CHECKS[-1]:
            self._first_times.append(self._time)
            if len(self._first_times) in _LIVE_CHECKS:
                self._grid.step, warnings = self._timing.step(np.array(self._first_times), name)
                for warning in warnings:
                    self._warn(warning)
        lost = self._grid.nearest(self._time) - self._sample - 1
        if step < 0 or not -4 < lost <= clock.MAX_GAP:
            fault = "goes back" if step < 0 else f"does not advance by dt = {self._timing.dt:g}"
            raise ValueError(f"line {line}: the time {fault}; {_WAY_OUT}")
        if lost > 0:
            self._warn(_gap_warning(lost, f"before line {line}"))
        self._sample += max(lost, 0) + 1
        return max(lost, 0)
