"""Reading a whole log from a file."""

import numpy as np

from noisecli.scenario.files import Understood
from noisecli.scenario.readers.rows import read_table
from noisecli.scenario.readers.table import Table
from noisecli.tasks.estimate.logs import pace
from noisecli.tasks.estimate.logs.clock import TimeKeys
from noisecli.tasks.estimate.logs.columns import Columns
from noisecli.tasks.estimate.logs.log import Log
from noisecli.tasks.estimate.logs.reader import LogReader
from noisecli.tasks.estimate.logs.resampling import Rows

_SAMPLES_SHOWN = 3


def read_log(
    content: bytes, columns: Columns, keys: TimeKeys, sheet: str | None
) -> Understood[Log]:
    table = read_table(content, [*columns.in_header, *keys.required], sheet)
    reader = LogReader(columns, keys, table)
    table = reader.without_empty_rows(table)
    timing = columns.pivot_account(table)
    if reader.clock is None:
        rows = reader.rows(table, np.arange(len(table), dtype=float))
        warnings = pace.unread_time_warnings(table, keys)
        timing.append("no time column is read, so the rows are taken to be dt apart")
    else:
        rows, warnings = _timed_rows(table, reader, timing)
    warnings += table.layout.warnings + columns.mixture_warnings(table)
    account = table.account() + timing
    del table  # Its texts are larger than all that follows.
    log = reader.samples(rows, ended=True)
    warnings += reader.warnings() + _sample_warnings(log, reader)
    account += _sample_account(log, reader)
    return Understood(log.spooled(), account, warnings)


def _timed_rows(table: Table, reader: LogReader, account: list[str]) -> tuple[Rows, list[str]]:
    """The rows in the order of their times, which also fixes the reader's start and step."""
    clock, keys, columns = reader.clock, reader.keys, reader.columns
    assert clock is not None
    times = clock.read(table)
    steps = np.diff(times)
    order: np.ndarray | slice = slice(None)
    if (steps < 0).any() and (steps <= 0).all():
        order = slice(None, None, -1)
        account.append("the newest row comes first, so the rows are reversed")
    elif (steps < 0).any():
        if columns.pivot is None:
            raise reader.going_back(table.lines[(steps < 0).argmax() + 1], -steps.min())
        order = np.argsort(times, kind="stable")
    if columns.pivot and clock.passed_midnight and isinstance(order, np.ndarray):
        raise ValueError("rows in any order need dates, to tell on which day each time is")
    reader.start, end = float(times.min()), float(times.max())
    rows = reader.rows(table, times - reader.start).select(order)
    warnings = []
    if not keys.hold:
        paced = rows.given[:, columns.is_sensed] if columns.sensed else rows.given
        warnings = pace.pace_warnings(rows.positions, paced, clock.name, keys)
    if keys.dt is None and end > reader.start:
        reader.step = pace.own_step(np.unique(rows.positions))
        account.append(
            f"the model gives no dt, so the log's own step of {reader.step:.6g} is one sample"
        )
    account.append(clock.span_in_words(reader.start, end))
    return Rows(rows.lines, rows.positions / reader.step, rows.values, rows.given), warnings


def _sample_warnings(log: Log, reader: LogReader) -> list[str]:
    irregular, warnings = reader.resampler.irregular, []
    if irregular.gaps and not reader.keys.hold:
        where = f"in {irregular.gaps} gap(s), the first before line {irregular.first_gap_line}"
        warnings.append(reader.gap_warning(irregular.samples_without_row, where))
    warnings += filter(None, [reader.crowding_warning()])
    is_empty = np.isnan(log.sensed).all(axis=0)
    empty = [name for name, empty in zip(reader.columns.sensed, is_empty, strict=True) if empty]
    return warnings + [f"the column '{name}' has no values" for name in dict.fromkeys(empty)]


def _sample_account(log: Log, reader: LogReader) -> list[str]:
    columns, irregular = reader.columns, reader.resampler.irregular
    rule = (
        "takes the last value at or before its time"
        if reader.keys.hold
        else "takes its nearest row"
    )
    account = [f"{len(log.sensed):,} samples" + (f", each of which {rule}" if reader.clock else "")]
    if irregular.values_passed_over:
        account.append(
            f"passed over, as their sample has another: {irregular.values_passed_over:,} value(s)"
        )
    missing = dict(zip(columns.sensed, np.isnan(log.sensed).sum(axis=0).tolist(), strict=True))
    counts = ", ".join(f"{count:,} of {name}" for name, count in missing.items() if count)
    account.append(f"missing samples: {counts or 'none'}")
    for index, sample in zip(range(_SAMPLES_SHOWN), log.one_by_one(), strict=False):
        parts = [
            sample.sensed,
            sample.inputs,
            *([] if sample.thresholds is None else [sample.thresholds]),
        ]
        values = dict(zip(columns.names, np.hstack(parts)[0], strict=True))
        shown = ", ".join(f"{name} = {value:g}" for name, value in values.items())
        account.append(f"sample {index}: {shown}")
    return account
