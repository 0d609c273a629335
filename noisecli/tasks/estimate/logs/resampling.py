"""From rows at any times to samples on the model's grid.

A recorded log and a live one take the same way through here, so they give the same samples. For
that, what a sample holds never depends on a row that comes after the sample has been given out.
"""

from dataclasses import dataclass

import numpy as np

MAX_ADDED_SAMPLES = 10**7
"""Samples without a row of their own, in a recorded log or in one gap of a live one."""


@dataclass(frozen=True)
class Rows:
    """Rows in the order of their times."""

    lines: np.ndarray
    """(rows,)"""
    positions: np.ndarray
    """(rows,) times since the first row, in steps of the model."""
    values: np.ndarray
    """(rows, columns), with NaN where a value is missing."""
    given: np.ndarray
    """(rows, columns) whether the row says anything about the column."""

    def select(self, rows: np.ndarray | slice) -> "Rows":
        return Rows(self.lines[rows], self.positions[rows], self.values[rows], self.given[rows])

    def followed_by(self, later: "Rows") -> "Rows":
        pairs = zip(vars(self).values(), vars(later).values(), strict=True)
        return Rows(*(np.concatenate(pair) for pair in pairs))


@dataclass
class Irregularities:
    """What the samples so far have lost, compared with one row for each."""

    samples_without_row: int = 0
    gaps: int = 0
    first_gap_line: int = 0
    last_gap_line: int = 0
    """The line after the gap."""
    values: int = 0
    values_passed_over: int = 0
    """Those that another value of the same column displaced from their sample."""
    late_line: int = 0
    """The first live row that would have changed a sample which was already given out."""


class Resampler:
    """Each row goes to its nearest sample or, in a log of changes, to the next one.

    `holds` tells for each column whether a value lasts until the next. Of several values on one
    sample, a log of changes takes the last. Any other log takes the first one that is *settled*:
    if the column goes on at its present rate, the next value will be further from the sample.
    """

    def __init__(
        self, holds: np.ndarray, required: np.ndarray, of_changes: bool, waits: bool
    ) -> None:
        """A `required` column has no missing values: before its first value, it takes that one.

        With `waits`, a sample's columns are expected in separate rows.
        """
        self._holds, self._required, self._of_changes, self._waits = (
            holds,
            required,
            of_changes,
            waits,
        )
        self.next_sample = 0
        self.irregular = Irregularities()
        self._pending: Rows | None = None
        count = len(holds)
        self.seen = np.zeros(count, bool)
        """For each column, whether it has had a value."""
        self._last_values = np.full(count, np.nan)
        self._last_positions = np.full(count, -np.inf)
        """Of each column's last value that is no longer pending."""
        self._last_row_position = -np.inf
        self._last_row_sample = -1
        self._was_settled = np.ones(count, bool)
        """For each column, whether the last sample given out had its final value."""

    def add(self, rows: Rows | None, tolerance: float, ended: bool) -> np.ndarray:
        """The (samples, columns) values that are final once these rows are known."""
        if rows is not None:
            self.seen |= ~np.isnan(rows.values).all(axis=0)
            self._pending = rows if self._pending is None else self._pending.followed_by(rows)
        pending = self._pending
        if pending is None or not len(pending.lines) or not self._knows_required(pending):
            return np.empty((0, len(self._holds)))
        if self._of_changes:
            samples = np.ceil(pending.positions - tolerance)
        else:
            samples = np.floor(pending.positions + 0.5 + tolerance)
        self._require_short_gaps(pending, samples)
        samples = samples.astype(np.int64)
        is_final = ended or (not self._of_changes and self._last_sample_is_final(pending, samples))
        stop = max(int(samples[-1]) + is_final, self.next_sample)
        done = int(np.searchsorted(samples, stop))
        placed = self._place(pending, samples[:done], stop)
        self._pending, self.next_sample = pending.select(slice(done, None)), stop
        return placed

    def unknown_required(self) -> np.ndarray:
        """The required columns that have had no value."""
        return self._required & ~self.seen

    def _knows_required(self, pending: Rows) -> bool:
        if self.unknown_required().any():
            return False
        for column in np.flatnonzero(self._required & np.isnan(self._last_values)):
            self._last_values[column] = pending.values[pending.given[:, column].argmax(), column]
        return True

    def _require_short_gaps(self, pending: Rows, samples: np.ndarray) -> None:
        if samples[-1] - self.next_sample - len(samples) > MAX_ADDED_SAMPLES:
            line = pending.lines[np.diff(samples, prepend=self.next_sample).argmax()]
            raise ValueError(
                f"line {line}: the time leaps ahead, and the gaps would add over "
                f"{MAX_ADDED_SAMPLES:,} samples; check that time, dt and `data.time_unit`"
            )

    def _last_sample_is_final(self, pending: Rows, samples: np.ndarray) -> bool:
        """Whether the sample of the newest row can be given out without waiting for another row."""
        self._waits |= bool((np.diff(samples, prepend=self._last_row_sample) == 0).any())
        if not self._waits:
            previous = pending.positions[-2] if len(samples) > 1 else self._last_row_position
            return bool(_is_settled(pending.positions[-1], previous, samples[-1]))
        on_last = samples == samples[-1]
        return all(
            (self._settled(pending, samples, column) & on_last[pending.given[:, column]]).any()
            for column in range(len(self._holds))
        )

    def _settled(self, rows: Rows, samples: np.ndarray, column: int) -> np.ndarray:
        """For each of the column's values among the first `len(samples)` rows."""
        given = rows.given[: len(samples), column]
        positions = rows.positions[: len(samples)][given]
        previous = np.concatenate([[self._last_positions[column]], positions[:-1]])
        return _is_settled(positions, previous[: len(positions)], samples[given])

    def _place(self, rows: Rows, samples: np.ndarray, stop: int) -> np.ndarray:
        """The samples from `next_sample` up to `stop`, from the first `len(samples)` rows."""
        wanted = np.arange(self.next_sample, stop)
        placed = np.full((len(wanted), len(self._holds)), np.nan)
        for column, holds in enumerate(self._holds):
            given = np.flatnonzero(rows.given[: len(samples), column])
            values, own_samples = rows.values[given, column], samples[given]
            if holds:
                history = np.concatenate([[self._last_values[column]], values])
                placed[:, column] = history[np.searchsorted(own_samples, wanted, "right")]
            chosen = self._chosen(rows, samples, column, stop)
            placed[own_samples[chosen] - self.next_sample, column] = values[chosen]
            self.irregular.values += len(given)
            self.irregular.values_passed_over += len(given) - len(chosen)
            if len(given):
                self._last_values[column] = values[-1]
                self._last_positions[column] = rows.positions[given[-1]]
        self._note_gaps(rows, samples)
        return placed

    def _chosen(self, rows: Rows, samples: np.ndarray, column: int, stop: int) -> np.ndarray:
        """Which of the column's values are taken, one for each sample that has any."""
        given = rows.given[: len(samples), column]
        own_samples = samples[given]
        is_candidate = np.diff(own_samples, append=stop) > 0  # The last on its sample.
        if not self._of_changes:
            settled = self._settled(rows, samples, column)
            is_candidate |= settled
            is_late = own_samples < self.next_sample
            if is_late.any() and not self._was_settled[column]:
                late_line = rows.lines[: len(samples)][given][0]
                self.irregular.late_line = self.irregular.late_line or int(late_line)
            if stop > self.next_sample:
                self._was_settled[column] = (settled & (own_samples == stop - 1)).any()
        candidates = np.flatnonzero(is_candidate & (own_samples >= self.next_sample))
        return candidates[np.diff(own_samples[candidates], prepend=-1) > 0]

    def _note_gaps(self, rows: Rows, samples: np.ndarray) -> None:
        if not len(samples):
            return
        lost = np.diff(samples, prepend=self._last_row_sample) - 1
        if len(after_gaps := np.flatnonzero(lost > 0)):
            irregular = self.irregular
            irregular.samples_without_row += int(lost[after_gaps].sum())
            irregular.gaps += len(after_gaps)
            irregular.first_gap_line = irregular.first_gap_line or int(rows.lines[after_gaps[0]])
            irregular.last_gap_line = int(rows.lines[after_gaps[-1]])
        self._last_row_sample = int(samples[-1])
        self._last_row_position = rows.positions[len(samples) - 1]


def _is_settled(
    position: np.ndarray, previous: np.ndarray | float, sample: np.ndarray
) -> np.ndarray:
    """Whether a value one more such step later would be no nearer to the sample."""
    return position + (position - previous) / 2 >= sample - 1e-9
