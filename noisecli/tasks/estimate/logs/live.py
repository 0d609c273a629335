"""Following a log whose rows arrive one after another."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from noisecli.scenario.readers.rows import stream_table
from noisecli.scenario.readers.table import Table
from noisecli.tasks.estimate.logs import pace
from noisecli.tasks.estimate.logs.clock import TimeKeys
from noisecli.tasks.estimate.logs.columns import Columns
from noisecli.tasks.estimate.logs.log import Log
from noisecli.tasks.estimate.logs.reader import LogReader
from noisecli.tasks.estimate.logs.resampling import Rows

_FIRST_REVIEW, _ROWS_PER_REVIEW = 10, 1000
"""The pace is judged after 10 and 100 rows, and then for each 1,000."""
_MAX_GAP_WARNINGS = 20


def follow_log(
    arrivals: Iterable[list[str]], columns: Columns, keys: TimeKeys, warn: Callable[[str], None]
) -> Iterator[Log]:
    """Each sample as soon as no later row can change it."""
    live = None
    for part in stream_table(arrivals, [*columns.in_header, *keys.required]):
        live = live or _LiveLog(LogReader(columns, keys, part), warn)
        yield from live.take(live.reader.without_empty_rows(part))
    if live is not None:
        yield from live.finish()


class _LiveLog:
    def __init__(self, reader: LogReader, warn: Callable[[str], None]) -> None:
        self.reader, self._warn = reader, warn
        self._said: set[str] = set()
        self._gap_warnings = 0
        self._last_time = self._last_position = 0.0
        self._row_count = 0
        self._recent: list[tuple[Table, np.ndarray, np.ndarray]] = []
        """The rows since the last thousand, with their times and which of them have readings."""
        self._next_review = _FIRST_REVIEW

    def take(self, part: Table) -> Iterator[Log]:
        """The rows before a bad one are answered before its error is raised."""
        if not len(part):
            return
        try:
            self.reader.columns.take(part)
        except ValueError:
            if len(part) == 1:
                raise
            for row in range(len(part)):
                yield from self.take(part.select(slice(row, row + 1)))
            return
        rows = self._rows(part)
        yield from self._samples(rows, ended=False)

    def finish(self) -> Iterator[Log]:
        self._review()
        yield from self._samples(None, ended=True)
        for name, was_seen in zip(
            self.reader.columns.names, self.reader.resampler.seen, strict=True
        ):
            if not was_seen:
                self._say(f"the column '{name}' has no values")

    def _rows(self, part: Table) -> Rows:
        reader = self.reader
        if reader.clock is None:
            times = positions = self._row_count + np.arange(len(part), dtype=float)
        else:
            times = reader.clock.read(part)
            steps = np.diff(times, prepend=self._last_time)
            if (steps < 0).any():
                raise reader.going_back(part.lines[(steps < 0).argmax()], -steps.min())
            positions = times / reader.step if reader.keys.dt else self._own_positions(part, times)
        rows = reader.rows(part, positions)
        self._row_count += len(part)
        self._last_time, self._last_position = times[-1], positions[-1]
        self._recent.append((part, times, rows.given[:, reader.columns.is_sensed]))
        if self._row_count >= self._next_review:
            self._review()
        return rows

    def _own_positions(self, part: Table, times: np.ndarray) -> np.ndarray:
        """Where the model states no dt, the mean step so far is one sample."""
        positions, position, previous = np.empty(len(times)), self._last_position, self._last_time
        for row, time in enumerate(times.tolist()):
            if time > previous:
                advance = round((time - previous) / self.reader.step) if position else 1
                if not advance:
                    raise ValueError(
                        f"line {part.lines[row]}: the rows come at an uneven pace, so give "
                        "`system.dt`, the time between two samples"
                    )
                position += advance
                self.reader.step = time / position
            positions[row], previous = position, time
        return positions

    def _review(self) -> None:
        """Judge the recent rows as those of a file are judged."""
        reader = self.reader
        if not self._recent:
            return
        parts, times, given = zip(*self._recent, strict=True)
        table = Table.joined(parts)
        if reader.clock is None:
            warnings = pace.unread_time_warnings(table, reader.keys)
        elif reader.keys.hold:
            warnings = []
        else:
            warnings = pace.pace_warnings(
                np.concatenate(times), np.vstack(given), reader.clock.name, reader.keys
            )
        for warning in warnings:
            self._say(warning, topic=warning.partition(" advances")[0])
        for warning in reader.columns.mixture_warnings(table):
            self._say(warning, topic="mixture")
        if len(table) >= _ROWS_PER_REVIEW:
            self._recent = self._recent[-1:] if len(parts[-1]) == 1 else []
        self._next_review = self._row_count + min(9 * self._row_count, _ROWS_PER_REVIEW)

    def _samples(self, rows: Rows | None, ended: bool) -> Iterator[Log]:
        reader, irregular = self.reader, self.reader.resampler.irregular
        lost_before, gaps_before = irregular.samples_without_row, irregular.gaps
        log = reader.samples(rows, ended)
        if irregular.gaps > gaps_before and not reader.keys.hold:
            self._tell_gaps(
                irregular.samples_without_row - lost_before, irregular.gaps - gaps_before
            )
        if irregular.late_line:
            self._say(
                f"line {irregular.late_line} came after its sample had been answered, and is not "
                "in it; from now on each answer waits for the next sample's first row"
            )
        if (ended or self._row_count > _FIRST_REVIEW) and (crowding := reader.crowding_warning()):
            self._say(crowding, topic="crowding")
        layout_warnings = self._recent[0][0].layout.warnings if self._recent else []
        for warning in (*reader.warnings(), *layout_warnings):
            self._say(warning)
        return iter([log] if len(log.sensed) else [])

    def _tell_gaps(self, lost: int, gaps: int) -> None:
        self._gap_warnings += 1
        if self._gap_warnings <= _MAX_GAP_WARNINGS:
            line = self.reader.resampler.irregular.last_gap_line
            where = (
                f"before line {line}"
                if gaps == 1
                else f"in {gaps} gaps, the last before line {line}"
            )
            last = "; further gaps are not reported" * (self._gap_warnings == _MAX_GAP_WARNINGS)
            self._warn(self.reader.gap_warning(lost, where) + last)

    def _say(self, warning: str, topic: str | None = None) -> None:
        """Once for each topic."""
        if (topic or warning) not in self._said:
            self._said.add(topic or warning)
            self._warn(warning)
