"""Array results as CSV."""

import csv
import itertools
from collections.abc import Sequence
from typing import TextIO

import numpy as np

from noisecli.errors import InputError, suggest
from noisecli.report.summary import inert
from noisecli.report.timestamps import TIME_COLUMNS, time_column
from noisecli.store.result import Result

_ROWS_AT_ONCE = 4096


def write_arrays(result: Result, names: Sequence[str], out: TextIO) -> None:
    """Write the named arrays side by side, or by default all that are shaped like the first.

    The sweep and the first other axis run down the rows, and the remaining axes make columns.
    If the rows are a log's samples, the last column is the log's own time.
    """
    row_axis_count = len(result.sweep) + 1
    names = _checked_names(result, names, row_axis_count)
    row_axes = result.dims[names[0]][:row_axis_count]
    row_count = int(np.prod(result[names[0]].shape[:row_axis_count]))
    labels = {axis: values.tolist() for axis, values in {**result.sweep, **result.axes}.items()}

    log_times = {
        name: result[name].ravel()
        for name in (*TIME_COLUMNS, "utc_offset")
        if result.dims.get(name) == row_axes
    }
    names = [name for name in names if name not in TIME_COLUMNS]
    headings = [
        "_".join(map(str, (name, *column_labels)))
        for name in names
        for column_labels in itertools.product(
            *(labels[axis] for axis in result.dims[name][row_axis_count:])
        )
    ]
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(
        [*row_axes, *map(inert, headings), *(name for name in TIME_COLUMNS if name in log_times)]
    )

    tables = [np.empty((row_count, 0)), *(result[name].reshape(row_count, -1) for name in names)]
    row_labels = itertools.product(*(map(inert, labels[axis]) for axis in row_axes))
    for start in range(0, row_count, _ROWS_AT_ONCE):
        part = slice(start, start + _ROWS_AT_ONCE)
        numbers = np.hstack([table[part] for table in tables]).tolist()
        times = time_column({name: values[part] for name, values in log_times.items()})
        for row, *time in zip(numbers, *times.values(), strict=True):
            writer.writerow([*next(row_labels), *row, *time])


def _checked_names(result: Result, names: Sequence[str], row_axis_count: int) -> Sequence[str]:
    """The arrays to export, all of which share the axes that run down the rows."""
    arrays = [name for name in result if len(result.dims[name]) >= row_axis_count]
    if not arrays:
        raise InputError(f"{result.path} has no arrays; `noisecli show --format csv` has the rest")
    names = names or [name for name in arrays if result.dims[name] == result.dims[arrays[0]]]
    for name in names:
        if name not in arrays:
            raise InputError(f"there is no array '{name}'; {suggest(name, arrays)}")
        if result.dims[name][:row_axis_count] != result.dims[names[0]][:row_axis_count]:
            raise InputError(f"{name} and {names[0]} run along different axes; export them apart")
    return names
