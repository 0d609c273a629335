"""Measured values from a file: one column of a table, or an array."""

import re

import numpy as np

from noisecli.scenario.files import Understood
from noisecli.scenario.readers import cells
from noisecli.scenario.readers.arrays import is_array_file, read_array
from noisecli.scenario.readers.grid import Row, read_grid
from noisecli.scenario.readers.matrix import MatrixSource
from noisecli.scenario.readers.rows import read_table

_WEIGHT_HEADING = re.compile(r"weights?|counts?|freq(uency)?|prob(ability)?|occurrences|shots")


def read_samples(
    content: bytes, column: str | None, source: MatrixSource
) -> Understood[np.ndarray]:
    if is_array_file(content):
        if column is not None:
            raise ValueError("an array has no named columns; choose one by `name`, not `column`")
        found = _from_array(content, source.name)
    elif column is None:
        found = _from_only_column(content, source)
    else:
        found = _from_named_column(content, column, source.sheet)
    values = found.value
    summary = f"{len(values):,} values from {values.min():.6g} to {values.max():.6g}"
    first_values = ", ".join(f"{value:.6g}" for value in values[:3])
    return Understood(
        values, [*found.account, f"{summary}; the first: {first_values}"], found.warnings
    )


def _from_array(content: bytes, name: str | None) -> Understood[np.ndarray]:
    array = read_array(content, name)
    if array.value.size != max(array.value.shape, default=1) or array.value.imag.any():
        found = " × ".join(map(str, array.value.shape))
        raise ValueError(f"expected one column of real numbers, found {found}")
    return Understood(array.value.real.ravel(), array.account)


def _from_named_column(content: bytes, column: str, sheet: str | None) -> Understood[np.ndarray]:
    table = read_table(content, [column], sheet)
    values = table.numbers(column, allow_missing=len(table.header) == 1)
    missing_lines = table.lines[np.isnan(values)].tolist()
    if np.isnan(values).all():
        raise ValueError(f"the column '{column}' has no values")
    warnings = table.layout.warnings + _blank_warning(missing_lines)
    warnings += [
        f"the column '{name}' is passed over: each row counts once, whatever its {name}"
        for name in table.unused()
        if _WEIGHT_HEADING.fullmatch(name.lower())
    ]
    return Understood(values[~np.isnan(values)], table.account(), warnings)


def _from_only_column(content: bytes, source: MatrixSource) -> Understood[np.ndarray]:
    grid = read_grid(content, source.sheet)
    account, warnings, rows = list(grid.notes), [], list(grid.rows)
    header = None
    while rows and all(map(cells.is_label, rows[0].cells)):
        header = rows.pop(0)
        account.append(f"line {header.line} holds a title or a label")
    if header is None and len(rows) > 1:
        if source.header or rows[0].filled == ["", "0"]:
            header = rows.pop(0)
            account.append(f"line {header.line} is the header")
        elif source.header is None and _may_be_numbered_header(rows):
            warnings.append(
                f"the 0 on line {rows[0].line} is read as a value, but may be the header that "
                "pandas writes; say which with `header: false` or `header: true`"
            )
    if not rows:
        raise ValueError("there are no numbers")
    if header and len(header.filled) == 2 and cells.is_index_heading(header.cells[0]):
        account.append("the first column is passed over, as it only numbers the rows")
        rows = [Row(row.line, row.cells[1:]) for row in rows]
    if (width := max(len(row.filled) for row in rows)) > 1:
        raise ValueError(
            f"expected one column of real numbers, found {len(rows)} × {width}; name a `column`"
        )
    lines = [row.line for row in rows]
    values = np.array(grid.numbers(["".join(row.filled) for row in rows], lines))
    if values.imag.any():
        raise ValueError(f"line {lines[values.imag.nonzero()[0][0]]}: expected a real number")
    warnings += _blank_warning([line for line in grid.blank_lines if lines[0] < line < lines[-1]])
    return Understood(values.real, account, warnings)


def _may_be_numbered_header(rows: list[Row]) -> bool:
    """A bare 0 above values that all have decimals."""
    return rows[0].filled == ["0"] and all("." in row.cells[0] for row in rows[1:])


def _blank_warning(lines: list[int]) -> list[str]:
    if not lines:
        return []
    return [f"{len(lines)} blank line(s) are passed over as missing values, first line {lines[0]}"]
