"""From the rows of a log to its samples: the steps that a recorded and a live log share."""

import numpy as np

from noisecli.scenario.readers.table import Table
from noisecli.tasks.estimate.logs.clock import Clock, TimeKeys, timestamp_columns
from noisecli.tasks.estimate.logs.columns import Columns
from noisecli.tasks.estimate.logs.log import Log
from noisecli.tasks.estimate.logs.pace import HOLD_ADVICE
from noisecli.tasks.estimate.logs.resampling import Resampler, Rows

_MANY_PASSED_OVER = 0.2
"""The share of a log's changes that may fall between two samples without a warning."""


class LogReader:
    def __init__(self, columns: Columns, keys: TimeKeys, first_part: Table) -> None:
        self.columns, self.keys = columns, keys
        self.clock = self._clock_for(first_part)
        self.step = keys.dt or 1.0
        """The time between two samples."""
        self.start = 0.0
        """The time of the first sample, counted from that of the first row in the file."""
        self.resampler = Resampler(
            holds=~columns.is_sensed | keys.hold,
            required=~columns.is_sensed,
            of_changes=keys.hold,
            waits=columns.pivot is not None,
        )
        self._input_warnings: dict[str, str] = {}

    def _clock_for(self, table: Table) -> Clock | None:
        name = self.keys.column_in(table, self.columns.in_header)
        if name is None and (self.keys.hold or self.columns.pivot):
            # Such a log makes no sense without its times, so any one column of them will do.
            candidates = timestamp_columns(table)
            if len(candidates) != 1:
                raise ValueError(
                    "cannot tell which column is the time; name one of "
                    f"{', '.join(candidates or table.header)} under `data.time`"
                )
            name = candidates[0]
        return None if name is None else Clock(name, self.keys)

    def without_empty_rows(self, table: Table) -> Table:
        """Where the rows have times, one with nothing in it is no sample."""
        if self.clock is None:
            return table
        filled = table.has_any_text()
        return table if filled.all() else table.select(filled)

    def rows(self, table: Table, positions: np.ndarray) -> Rows:
        values, written = self.columns.take(table)
        known = ~np.isnan(values)
        # In a log of changes, an empty cell means no change, but "unavailable" is a change.
        given = np.where(self.columns.is_sensed & self.keys.hold, written, known)
        for column in np.flatnonzero(~self.columns.is_sensed):
            name = self.columns.names[column]
            if self.keys.hold and (lost := written[:, column] & ~known[:, column]).any():
                self._input_warnings.setdefault(
                    name,
                    f"'{name}' is missing on line {table.lines[lost.argmax()]}, so it keeps "
                    "its last value",
                )
        return Rows(table.lines, positions, values, given)

    def going_back(self, line: int, by: float) -> ValueError:
        assert self.clock is not None
        advice = "sort the rows by time, and keep each recording in a file of its own"
        if self.clock.lacks_zone and by <= 3600 * (self.clock.unit or 1):
            advice = "if summer time ends here, set `data.time_zone`; otherwise sort the rows"
        if self.columns.pivot is None:
            advice += "; for a row per sensor, set `data.pivot`"
        return ValueError(f"line {line}: the time goes back; {advice}")

    def samples(self, rows: Rows | None, ended: bool) -> Log:
        """The samples that are final once these rows are known."""
        first = self.resampler.next_sample
        tolerance = 1e-9 + (self.clock.rounding / self.step if self.clock else 0.0)
        if rows is not None and first == 0:
            self._note_late_starts(rows)
        values = self.resampler.add(rows, min(tolerance, 0.25), ended)
        if ended and (unknown := self.resampler.unknown_required()).any():
            raise ValueError(f"the column '{self.columns.names[unknown.argmax()]}' has no values")
        sensors, inputs = len(self.columns.sensed), len(self.columns.inputs)
        times = self.start + self.step * np.arange(first, first + len(values))
        return Log(
            sensed=np.ascontiguousarray(values[:, :sensors]),
            inputs=np.ascontiguousarray(values[:, sensors : sensors + inputs]),
            thresholds=values[:, sensors + inputs :].copy() if self.columns.thresholds else None,
            analog=self.columns.top_levels is None,
            own_times=self.clock.own_times(times) if self.clock else {},
        )

    def _note_late_starts(self, rows: Rows) -> None:
        for column in np.flatnonzero(self.resampler.unknown_required() & rows.given.any(axis=0)):
            row, name = rows.given[:, column].argmax(), self.columns.names[column]
            if rows.positions[row] >= 0.5:
                self._input_warnings[f"start of {name}"] = (
                    f"'{name}' has no value before line {rows.lines[row]}, so it is taken to have "
                    "had that one from the start"
                )

    def warnings(self) -> list[str]:
        """About the times and the inputs. Each keeps its wording as more rows arrive."""
        return [*(self.clock.warnings if self.clock else ()), *self._input_warnings.values()]

    def gap_warning(self, lost: int, where: str) -> str:
        assert self.clock is not None
        irregular, samples = self.resampler.irregular, self.resampler.next_sample
        text = (
            f"the log lacks {lost} row(s) {where}; their readings are missing, and inputs are held"
        )
        if self.clock.lacks_zone and lost * self.step >= 3500 * (self.clock.unit or 1):
            text += "; if summer time begins there, set `data.time_zone`"
        if irregular.samples_without_row > samples / 2:
            text += f"; {HOLD_ADVICE}"
        return text

    def crowding_warning(self) -> str | None:
        irregular = self.resampler.irregular
        allowed = _MANY_PASSED_OVER * irregular.values if self.keys.hold else 0
        if irregular.values_passed_over <= allowed:
            return None
        kept = "last before it" if self.keys.hold else "nearest to it"
        return (
            f"{irregular.values_passed_over:,} of {irregular.values:,} values are passed "
            "over, as a "
            f"sample takes only the one {kept}; a shorter dt would use more"
        )
