"""Array results as CSV."""

import csv
import itertools
from collections.abc import Sequence
from typing import TextIO

import numpy as np

from noisecli.errors import InputError, suggest
from noisecli.report.summary import inert
from noisecli.store.result import Result

_ROWS = 4096


def write_arrays(result: Result, names: Sequence[str], out: TextIO) -> None:
    """The sweep and the first other axis run down the rows; the remaining axes make columns."""
    lead = len(result.sweep) + 1
    arrays = [name for name in result if len(result.dims[name]) >= lead]
    if not arrays:
        raise InputError(f"{result.path} has no arrays; `noisecli show --format csv` has the rest")
    names = names or [name for name in arrays if result.dims[name] == result.dims[arrays[0]]]
    for name in names:
        if name not in arrays:
            raise InputError(f"there is no array '{name}'; {suggest(name, arrays)}")
        if result.dims[name][:lead] != result.dims[names[0]][:lead]:
            raise InputError(f"{name} and {names[0]} run along different axes; export them apart")
    labels = {axis: values.tolist() for axis, values in {**result.sweep, **result.axes}.items()}
    down = result.dims[names[0]][:lead]
    header = [
        "_".join(map(str, (name, *across)))
        for name in names
        for across in itertools.product(*(labels[axis] for axis in result.dims[name][lead:]))
    ]
    count = int(np.prod(result[names[0]].shape[:lead]))
    tables = [result[name].reshape(count, -1) for name in names]
    keys = itertools.product(*(map(inert, labels[axis]) for axis in down))
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow([*down, *header])
    for start in range(0, count, _ROWS):
        rows = np.hstack([table[start : start + _ROWS] for table in tables]).tolist()
        writer.writerows([*key, *row] for row, key in zip(rows, keys, strict=False))
