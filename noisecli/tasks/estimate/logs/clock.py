"""A log's time column: finding it, and reading it in the units of the model's dt."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from noisecli.report.timestamps import time_column
from noisecli.scenario.readers.table import TEXT, Table
from noisecli.scenario.readers.timestamps import SECOND, TimestampReader, looks_like_timestamp

UNIT_MISTAKE = 25
"""A step that is off by this factor is taken for a wrong unit, not for another rate."""
# A capital T is more often a temperature.
_USUAL_NAME = re.compile(
    r"(?i:time_?stamp|date_?time|seconds)|(t|(?i:time))(_m?s| ?[(\[]\w+[)\]])?"
)
_UNIT_IN_NAME = re.compile(r"[(\[_](s|sec|ms|[uµμ]s|ns|min|minutes|h|hours|d|days)\b")
_SERIAL_DAYS = (25569, 73051)
"""A spreadsheet's numbers for the first days of 1970 and 2100."""
_DAY = 86400.0


@dataclass(frozen=True)
class TimeKeys:
    """What the scenario says about the log's times."""

    column: str | None
    unit: float | None
    zone: str | None
    day_first: bool | None
    dt: float | None
    """None for a discrete system that does not give it."""
    hold: bool

    @property
    def required(self) -> list[str]:
        """The time column, if the scenario names one."""
        return [self.column] if self.column and self.column != "none" else []

    def column_in(self, table: Table, taken: list[str]) -> str | None:
        """The time column, if the scenario names one or one has a usual name."""
        if self.column:
            return None if self.column == "none" else self.column
        folded = set(map(str.casefold, taken))
        free = [name for name in table.header if name.casefold() not in folded]
        return next(filter(_USUAL_NAME.fullmatch, free), None)


class Clock:
    """Reads a time column, whole or part by part, as times since its first row."""

    def __init__(self, name: str, keys: TimeKeys) -> None:
        self.name, self._keys = name, keys
        self.warnings: list[str] = []
        self.unit = keys.unit
        """One unit of the column in the units of dt. None until the rows have shown it."""
        self.rounding = 0.0
        """The rounding error that a time may have."""
        self._stamps: TimestampReader | None = None
        self._first_number: float | None = None
        self._own_time_name: str | None = None
        self._zone_changes: list[tuple[float, float]] = []
        """Each time from which the offset from UTC is another, with that offset in seconds."""

    @property
    def has_timestamps(self) -> bool:
        return self._stamps is not None

    @property
    def passed_midnight(self) -> bool:
        """Whether times of day without a date were taken to go on into the next day."""
        return self._stamps is not None and self._stamps.passed_midnight

    @property
    def lacks_zone(self) -> bool:
        return self._stamps is not None and self._stamps.has_dates and not self._stamps.has_zone

    def read(self, table: Table) -> np.ndarray:
        texts = table.texts(self.name)
        if self._own_time_name is None and re.search(
            r"[0-9]:[0-9]|[0-9][-/.]\w+[-/.][0-9]|[a-z] ", texts[0]
        ):
            zone = ZoneInfo(self._keys.zone) if self._keys.zone else None
            self._stamps = TimestampReader(zone, self._keys.day_first)
        if self._stamps is None:
            self._own_time_name = "log_time"
            return self._read_numbers(table)
        return self._read_timestamps(table, texts, self._stamps)

    def _read_numbers(self, table: Table) -> np.ndarray:
        numbers = table.numbers(self.name, allow_missing=False)
        if self._first_number is None:
            self._first_number = float(numbers[0])
        elapsed = numbers - self._first_number
        if self.unit is None and elapsed.any():
            self.unit = self._unit_shown(table, abs(elapsed[elapsed.nonzero()[0][0]]))
        unit = self.unit or 1.0
        self.rounding = max(self.rounding, 4 * float(np.spacing(np.abs(numbers).max())) * unit)
        if unit == _DAY:  # A serial date is saved with about ten decimals, which is 10 µs.
            self.rounding = max(self.rounding, 1e-4)
        return elapsed * unit

    def _unit_shown(self, table: Table, first_step: float) -> float:
        """Milliseconds if the heading says so, days for a spreadsheet's serial dates, or else 1."""
        assert self._first_number is not None
        stated = _UNIT_IN_NAME.search(f"{self.name} ({table.unit(self.name).strip('()[]')})")
        if stated:
            if self._keys.hold and stated[1] not in ("s", "sec", "ms"):
                self.warnings.append(
                    f"the column '{self.name}' is in {stated[1]}, and dt is taken to be so too; "
                    "confirm or correct that with `data.time_unit`"
                )
            return 1e-3 if stated[1] == "ms" else 1.0
        dt = self._keys.dt
        in_range = _SERIAL_DAYS[0] <= self._first_number <= _SERIAL_DAYS[1]
        if not (dt and in_range and first_step < dt / UNIT_MISTAKE < first_step * _DAY):
            return 1.0
        if abs(first_step * _DAY / dt - 1) > 0.05 and "date" not in self.name.lower():
            self.warnings.append(
                f"the column '{self.name}' is taken to count days, as a spreadsheet's serial dates "
                "do; confirm that with `data.time_unit: 86400`, or give its own unit"
            )
        return _DAY

    def _read_timestamps(
        self, table: Table, texts: np.ndarray, stamps: TimestampReader
    ) -> np.ndarray:
        if table.has("date") and self.name.casefold() != "date" and re.match("[0-9]+:", texts[0]):
            dates = np.strings.replace(
                table.texts("date"), np.array("T00:00:00", TEXT), np.array("", TEXT)
            )
            texts = dates + " " + texts
        seconds, offsets = stamps.read(texts, table.lines)
        self.unit = self.unit or 1.0
        self._own_time_name = self._own_time_name or (
            "timestamp" if stamps.knows_dates else "time_of_day"
        )
        order = np.argsort(seconds, kind="stable")
        changed = order[np.diff(offsets[order], prepend=np.inf) != 0]
        for time, offset in zip(seconds[changed].tolist(), offsets[changed].tolist(), strict=True):
            if not self._zone_changes or offset != self._zone_changes[-1][1]:
                self._zone_changes.append((time, offset))
        if self._keys.hold:
            self.warnings += [
                text for text in self._doubts(stamps, seconds) if text not in self.warnings
            ]
        return seconds * self.unit

    def _doubts(self, stamps: TimestampReader, seconds: np.ndarray) -> list[str]:
        """What a log of changes cannot show by its steps, since they are uneven anyway."""
        doubts = []
        if stamps.chose_shorter_reading:
            doubts.append(
                "the dates can be read with the day or the month first; the order that gives the "
                "shorter log is taken, so confirm or correct it with `data.day_first`"
            )
        if stamps.met_repeated_hour:
            doubts.append(
                "some times fall in the hour that comes twice when summer time ends; each is taken "
                "as the earliest that keeps the rows in order"
            )
        if self.lacks_zone and _spans_change_of_clocks(stamps.origin / SECOND, seconds):
            doubts.append(
                "the times have no zone, and span a night in which Europe or America changes its "
                "clocks; set `data.time_zone`, such as Europe/Rome or UTC"
            )
        return doubts

    def own_times(self, times: np.ndarray) -> dict[str, np.ndarray]:
        """Times since the first row as the log would write them, under their results' names."""
        elapsed = times / (self.unit or 1.0)
        if self._stamps is None:
            assert self._first_number is not None
            return {"log_time": _without_noise(self._first_number + elapsed)}
        origin = self._stamps.origin / SECOND
        starts, offsets = np.transpose(self._zone_changes)
        offset = offsets[np.maximum(np.searchsorted(starts, elapsed, "right") - 1, 0)]
        if self._own_time_name == "time_of_day":
            return {"time_of_day": (origin + offsets[0]) % _DAY + elapsed}
        return {"timestamp": origin + elapsed} | (
            {"utc_offset": offset} if self._stamps.has_zone else {}
        )

    def span_in_words(self, first: float, last: float) -> str:
        (ends,) = time_column(self.own_times(np.array([first, last]))).values()
        return (
            f"the column '{self.name}' runs from {ends[0]} to {ends[1]}, which is "
            f"{last - first:g} in the plant's unit of time"
        )


def timestamp_columns(table: Table) -> list[str]:
    """The unused columns whose first cell is a date or a time."""
    return [name for name, texts in table.unused().items() if looks_like_timestamp(texts[0])]


def _without_noise(values: np.ndarray) -> np.ndarray:
    """Rounded to 15 digits, so that three steps of 0.1 are written as 0.3."""
    largest = np.abs(values).max(initial=0)
    return np.round(values, 14 - int(np.log10(largest))) if 1e-7 < largest < 1e15 else values


def _spans_change_of_clocks(origin: float, seconds: np.ndarray) -> bool:
    epoch = datetime(1970, 1, 1, tzinfo=UTC)
    walls = [
        epoch + timedelta(seconds=origin + time)
        for time in np.linspace(min(seconds.min(), 0), seconds.max(), 12)
    ]
    zones = map(ZoneInfo, ("Europe/Berlin", "America/New_York"))
    return any(len({wall.replace(tzinfo=zone).utcoffset() for wall in walls}) > 1 for zone in zones)
