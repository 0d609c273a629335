"""A laboratory's table of pairs of outcomes."""

import re
from typing import Literal

import numpy as np

from noisecli.scenario.fields import Section, Text
from noisecli.scenario.tables import Table, read_table

Notation = Literal["bits", "indices"]


def read_outcomes(
    table: Table, names: tuple[str, ...], notation: Notation | None
) -> tuple[np.ndarray, int]:
    """(columns, rows) outcome numbers, and the number of bits if they are bit strings, else 0."""
    cells = [
        [cell.strip("'|<>⟩").removeprefix("0b") for cell in table.texts(name)] for name in names
    ]
    seen = {cell for column in cells for cell in column}
    binary, widths = all(re.fullmatch("[01]+", cell) for cell in seen), set(map(len, seen))
    padded = len(widths) == 1 and (widths == {1} or any(cell[0] == "0" for cell in seen))
    if notation is None and binary and not padded:
        raise ValueError(
            f"cannot tell whether '{max(sorted(seen), key=len)}' is a bit string or an index; "
            "set `outcomes: bits` or `outcomes: indices`"
        )
    bits = notation == "bits" or (notation is None and binary and widths != {1})
    for name, column in zip(names, cells, strict=True):
        for (line, _), cell in zip(table.rows, column, strict=True):
            if not re.fullmatch("[01]{1,30}" if bits else r"(0|[1-9][0-9]{0,8})(\.0*)?", cell):
                expected = "a bit string" if bits else "an index from 0, or bit strings throughout"
                raise ValueError(
                    f"line {line}, column '{name}': expected {expected}, found '{cell}'"
                )
    numbers = {cell: int(cell, 2) if bits else int(float(cell)) for cell in seen}
    return np.array([[numbers[cell] for cell in column] for column in cells]), max(widths) * bits


def read_pairs(
    content: bytes, names: tuple[str, str], count: str | None, notation: Notation | None
) -> tuple[np.ndarray, np.ndarray, int]:
    table = read_table(content, [*names, *filter(None, [count])])
    count = count or next(filter(table.has, ("count", "counts")), None)
    outcomes, bits = read_outcomes(table, names, notation)
    counts = table.numbers(count, False) if count else np.ones(len(table.rows))
    if (wrong := (counts < 0) | (counts % 1 != 0) | (counts > 1e15)).any():
        line = table.rows[wrong.argmax()][0]
        raise ValueError(
            f"line {line}, column '{count}': expected a whole number of "
            f"shots, found {counts[wrong][0]:g}"
        )
    pairs, places = np.unique(outcomes, axis=1, return_inverse=True)
    if count is None and len(table.header) > 2 and pairs.shape[1] == len(counts):
        others = ", ".join(
            cell for cell in table.header if cell.casefold() not in map(str.casefold, names)
        )
        raise ValueError(
            "no pair occurs twice, so this looks like a table of counts; name "
            f"the column ({others}) under `count`"
        )
    if counts.sum() < 2:
        raise ValueError("there must be at least two shots")
    return pairs, np.bincount(places.ravel(), counts), bits


class PairsData(Section):
    """A table of pairs. The other keys name its columns."""

    file: Text
    initial: Text = "initial"
    final: Text = "final"
    count: Text | None = None
    """By default `count`; without such a column each row is one shot."""
    outcomes: Notation | None = None
    """By default told from the data."""
