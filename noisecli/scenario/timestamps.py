"""Dates and times of day in a table's cells, as seconds."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta

import numpy as np

_CLOCK = re.compile(r"([0-9]+):([0-5][0-9]):([0-5][0-9](?:[.,][0-9]+)?)(?:\s*([AaPp])[Mm])?")
_DATED = re.compile(r"([0-9]{1,4})([./-])([0-9]{1,2})\2([0-9]{1,4}),?\s+(.+)")
_DAY = 86400.0


def seconds_since_first(cells: list[tuple[int, str]]) -> np.ndarray:
    """From (line, text): ISO 8601, a date with a time, or a time of day that may pass midnight."""
    if all(_CLOCK.fullmatch(cell) for _, cell in cells):
        times = np.array([_clock(cell) for _, cell in cells])
        return times - times[0] + _DAY * np.r_[0, np.cumsum(np.diff(times) < -_DAY / 2)]
    readings, fault = [], None
    for day_first in (True, False):
        moments = [_moment(cell, day_first) for _, cell in cells]
        if None in moments:
            fault = max(fault or (0, ""), cells[moments.index(None)])
            continue
        known = [moment for moment in moments if moment]
        readings.append(np.array([(moment - known[0]).total_seconds() for moment in known]))
    if fault and not readings:
        raise ValueError(f"line {fault[0]}: expected a number or a timestamp, found '{fault[1]}'")
    # With day and month swapped, one midnight would take a month.
    return min(readings, key=lambda times: np.abs(np.diff(times)).sum())


def _clock(text: str) -> float:
    if not (
        found := _CLOCK.fullmatch(text) or _CLOCK.fullmatch(re.sub(r"(:\d\d)", r"\1:00", text))
    ):
        raise ValueError(text)
    hours = int(found[1]) % 12 + 12 * (found[4] in "Pp") if found[4] else int(found[1])
    return 3600 * hours + 60 * int(found[2]) + float(found[3].replace(",", "."))


def _moment(text: str, day_first: bool) -> datetime | None:
    with suppress(ValueError):
        moment = datetime.fromisoformat(text)
        return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)) if "-" in text else None
    with suppress(ValueError, OverflowError):
        if found := _DATED.fullmatch(text):
            a, b, c = int(found[1]), int(found[3]), int(found[4])
            date = (
                (a, b, c) if len(found[1]) == 4 else (c or 2000, *((b, a) if day_first else (a, b)))
            )
            return datetime(*date, tzinfo=UTC) + timedelta(seconds=_clock(found[5]))
    return None
