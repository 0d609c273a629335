"""Dates and times of day in a table's cells, as seconds since the first of them."""

import re
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta, tzinfo
from functools import lru_cache

import numpy as np

SECOND = 10**6
"""Times are whole microseconds here, so that a difference of two is exact."""
DAY = 86400 * SECOND
_EPOCH, _MICROSECOND = datetime(1970, 1, 1), timedelta(microseconds=1)
_UTC_EPOCH = _EPOCH.replace(tzinfo=UTC)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_WEEKDAY = re.compile(r"(?i)\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*")
_CLOCK = re.compile(
    r"([0-9]{1,6}):([0-5][0-9])(?::([0-5][0-9](?:[.,][0-9]+)?))?(?:\s*([AaPp])\.?[Mm]\.?)?"
)
_ZONE = re.compile(r"(?:Z|UTC|GMT)?(?:([-+])([0-9]{1,2}):?([0-5][0-9])?)?")
_STAMP = re.compile(
    r"(?:(?P<date>[^:]+?)[,T_\s]+)??"
    r"(?P<clock>[0-9]+:[0-9][0-9](?::[0-9][0-9](?:[.,][0-9]+)?)?(?:\s*[AaPp]\.?[Mm]\.?)?)"
    r"\s*(?P<zone>[A-Z]{1,5}|(?:UTC|GMT)?[-+][0-9:]+)?(?:\s+(?P<year>[0-9]{4}))?"
)


def looks_like_timestamp(text: str) -> bool:
    try:
        _as_written(text, day_first=True)
    except ValueError:
        try:
            _as_written(text, day_first=False)
        except ValueError:
            return False
    return True


@dataclass(frozen=True)
class Instants:
    """(rows,) times in microseconds, under one reading of the dates."""

    since_1970: np.ndarray
    """In UTC if the zone is known, and by the wall clock otherwise."""
    utc_offset: np.ndarray


class TimestampReader:
    """Reads a column of timestamps, whole or part by part.

    01/02/2026 has two readings. Both are followed until one meets a date that cannot be, or gives
    a longer log than the other: with day and month swapped, one midnight would take a month.
    """

    def __init__(self, zone: tzinfo | None, day_first: bool | None) -> None:
        self._zone = zone
        orders = (True, False) if day_first is None else (day_first,)
        self._origins: dict[bool, int | None] = dict.fromkeys(orders)
        """The first row's time, for each value of `day_first` that is still possible."""
        self._last: int | None = None
        self.has_dates = self.has_zone = self.passed_midnight = False
        self.chose_shorter_reading = self.met_repeated_hour = False

    @property
    def origin(self) -> int:
        return next(iter(self._origins.values())) or 0

    @property
    def knows_dates(self) -> bool:
        return self.has_dates and len(set(self._origins.values())) == 1

    def read(self, texts: np.ndarray, lines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(rows,) seconds since the first row, and seconds by which each is ahead of UTC."""
        readings, faults = {}, []
        for day_first in self._orders_to_try(texts[0]):
            try:
                readings[day_first] = self._instants(texts, lines, day_first)
            except _Unreadable as fault:
                faults.append(fault)
        if not readings:
            raise ValueError(str(max(faults, key=lambda fault: fault.line)))
        elapsed = {}
        for day_first, instants in readings.items():
            if self._origins[day_first] is None:
                self._origins[day_first] = int(instants.since_1970[0])
            elapsed[day_first] = instants.since_1970 - self._origins[day_first]
        lengths = {
            order: np.abs(np.diff(times, prepend=0)).sum() for order, times in elapsed.items()
        }
        best = [order for order, length in lengths.items() if length == min(lengths.values())]
        self.chose_shorter_reading |= len(best) < len(lengths)
        self._origins = {order: self._origins[order] for order in best}
        self._last = int(readings[best[0]].since_1970[-1])
        return elapsed[best[0]] / SECOND, readings[best[0]].utc_offset / SECOND

    def _orders_to_try(self, first_text: str) -> list[bool]:
        """Only a date of three numbers that ends in its year has two readings."""
        if len(self._origins) > 1:
            if re.match(r"[0-9]{1,2}\.[0-9]{1,2}\.[0-9]{4}", first_text):
                return [True]  # With points, the day comes first everywhere.
            if not re.match(r"(\w+,? )?[0-9]{1,2}[-./][0-9]{1,2}[-./]", first_text):
                return [True]
        return list(self._origins)

    def _instants(self, texts: np.ndarray, lines: np.ndarray, day_first: bool) -> Instants:
        if self._last is None:
            try:
                self.has_dates, _, zone = _as_written(texts[0], day_first)
            except ValueError:
                raise _Unreadable(lines[0], texts[0]) from None
            self.has_zone = self.has_dates and (zone is not None or self._zone is not None)
        times, offsets = np.empty(len(texts), np.int64), np.zeros(len(texts), np.int64)
        previous = self._last
        for row, text in enumerate(texts):
            try:
                dated, wall, zone = _as_written(text, day_first)
            except ValueError:
                raise _Unreadable(lines[row], text) from None
            if dated != self.has_dates:
                raise _Unreadable(lines[row], text, "only some of the times have a date")
            if not dated:
                wall = self._after_midnight(wall, previous)
            elif self.has_zone or zone is not None:
                try:
                    offsets[row] = offset = self._offset(wall, zone, previous)
                except ValueError as error:
                    raise _Unreadable(lines[row], text, str(error)) from None
                wall -= offset
            times[row] = previous = wall
        return Instants(times, offsets)

    def _after_midnight(self, time_of_day: int, previous: int | None) -> int:
        """A time of day that falls back by over half a day belongs to the next day."""
        if previous is None or time_of_day >= DAY:
            return time_of_day
        time = previous // DAY * DAY + time_of_day
        if time < previous - DAY // 2:
            self.passed_midnight = True
            return time + DAY
        return time

    def _offset(self, wall: int, zone: int | str | None, previous: int | None) -> int:
        """By how much this wall-clock time is ahead of UTC."""
        if isinstance(zone, int) and self.has_zone:
            return zone
        if self._zone is None:
            named = isinstance(zone, str)
            cause = f"'{zone}' names no one zone" if named else "only some of the times have a zone"
            raise ValueError(f"{cause}; set `data.time_zone`, such as Europe/Rome")
        (earlier, earlier_name), (later, later_name) = _offsets_at(
            wall // (60 * SECOND), self._zone
        )
        if earlier < later:
            raise ValueError(f"the clocks of {self._zone} skip this time; correct `data.time_zone`")
        if zone is not None:
            if zone not in (earlier_name, later_name):
                raise ValueError(
                    f"{self._zone} keeps {earlier_name} then; correct `data.time_zone`"
                )
            return earlier if zone == earlier_name else later
        if earlier == later:
            return earlier
        # When summer time ends, an hour comes twice. The log has reached the second one if the
        # first would take it back in time.
        self.met_repeated_hour = True
        return later if previous is not None and wall - earlier < previous else earlier


class _Unreadable(Exception):
    def __init__(self, line: int, text: str, cause: str | None = None) -> None:
        found = f"'{text}'" if text else "an empty cell"
        expected = f"expected a number or a timestamp, found {found}"
        super().__init__(f"line {line}: {f'at {found}, {cause}' if cause else expected}")
        self.line = line


def _as_written(text: str, day_first: bool) -> tuple[bool, int, int | str | None]:
    """Whether there is a date, the wall-clock time, and the zone's offset or abbreviation."""
    if text[4:5] == "-":
        try:
            moment = datetime.fromisoformat(text)
        except ValueError:
            pass
        else:
            if moment.tzinfo is None:
                return True, (moment - _EPOCH) // _MICROSECOND, None
            offset = (moment.utcoffset() or timedelta()) // _MICROSECOND
            return True, (moment - _UTC_EPOCH) // _MICROSECOND + offset, offset
    found = _STAMP.fullmatch(text)
    if found is None:
        return True, _midnight(text, day_first), None
    day, clock, zone, year = found.groups()
    if day is None:
        if clock.count(":") < 2 and clock[-1].isdigit():
            raise ValueError(text)  # 12:30 may be hours and minutes, or minutes and seconds.
        return False, _time_of_day(clock), None
    midnight = _midnight(f"{day} {year}" if year else day, day_first)
    return True, midnight + _time_of_day(clock), zone and _zone_offset(zone)


@lru_cache(maxsize=1 << 17)
def _time_of_day(text: str) -> int:
    found = _CLOCK.fullmatch(text)
    if found is None:
        raise ValueError(text)
    hours, minutes, half_of_day = int(found[1]), int(found[2]), found[4]
    if half_of_day:
        hours = hours % 12 + (12 if half_of_day in "Pp" else 0)
    seconds = float((found[3] or "0").replace(",", "."))
    return round((3600 * hours + 60 * minutes + seconds) * SECOND)


@lru_cache(maxsize=4096)
def _midnight(text: str, day_first: bool) -> int:
    """The start of a date written as three numbers, or with its month's English name."""
    parts = re.split(r"[-./,\s]+", _WEEKDAY.sub("", text).strip(" ,."))
    numbers = [part for part in parts if re.fullmatch("[0-9]{1,4}", part)]
    months = [part[:3].lower() for part in parts if part.isalpha()]
    if len(parts) != 3 or len(numbers) < 2 or len(numbers) + len(months) != 3:
        raise ValueError(text)
    year_first = len(numbers[0]) == 4
    year = numbers.pop(0 if year_first else -1)
    if len(year) not in (2, 4):
        raise ValueError(text)
    if months:
        month, day = _MONTHS.index(months[0]) + 1, int(numbers[0])
    elif day_first and not year_first:
        day, month = map(int, numbers)
    else:
        month, day = map(int, numbers)
    full_year = int(year) if len(year) == 4 else 2000 + int(year)
    return (date(full_year, month, day) - _EPOCH.date()).days * DAY


@lru_cache(maxsize=64)
def _zone_offset(text: str) -> int | str:
    """The offset that a zone states, or its abbreviation, several of which have two meanings."""
    found = _ZONE.fullmatch(text)
    if found is None:
        return text
    sign, hours, minutes = found.groups("0")
    return (-1 if sign == "-" else 1) * (60 * int(hours) + int(minutes)) * 60 * SECOND


@lru_cache(maxsize=64)
def _offsets_at(minute: int, zone: tzinfo) -> list[tuple[int, str | None]]:
    """The zone's offset and name at a wall-clock minute, before and after any change of clocks."""
    wall = (_EPOCH + timedelta(minutes=minute)).replace(tzinfo=zone)
    moments = [wall, wall.replace(fold=1)]
    return [
        ((moment.utcoffset() or timedelta()) // _MICROSECOND, moment.tzname()) for moment in moments
    ]
