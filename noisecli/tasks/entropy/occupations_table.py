"""The table of measured occupations that the `reconstruct` task reads."""

import numpy as np

from noisecli.scenario.fields import Section, Text
from noisecli.scenario.files import Understood
from noisecli.scenario.readers.rows import read_table
from noisecli.tasks.counting.pairs_table import (
    COUNT_NAMES,
    Notation,
    pooling_warnings,
    read_outcomes,
)


class OccupationsData(Section):
    """A table with the columns setting, outcome, and count or occupation."""

    file: Text
    """A table with the columns `setting`, `outcome`, and `count` or `occupation`."""
    sheet: Text | None = None
    """Which sheet of a workbook. By default the first."""
    outcomes: Notation | None = None
    """Whether outcomes are numbers, or strings of bits. By default it is told from the data."""


def read_occupations(
    content: bytes, settings: int, size: int, notation: Notation | None, sheet: str | None
) -> Understood[tuple[np.ndarray, bool]]:
    """The (settings, outcomes) counts or occupations, and whether they are counts."""
    table = read_table(content, ("setting", "outcome"), sheet)
    column = next(filter(table.has, ("count", "counts", "occupation", *COUNT_NAMES)), None)
    if column is None:
        raise ValueError("there is no column 'count' or 'occupation'")
    counted = column != "occupation"
    rows = table.numbers("setting", allow_missing=False)
    amounts = table.counts(column) if counted else table.numbers(column, allow_missing=False)
    outcomes = read_outcomes(table, ("outcome",), notation)[0][0]
    wrong = ~np.isin(rows, np.arange(settings)) | (outcomes >= size) | (amounts < 0)
    if wrong.any():
        raise ValueError(
            f"line {table.lines[wrong.argmax()]}: expected a setting from 0 to {settings - 1}, "
            f"an outcome from 0 to {size - 1}, and a {'whole ' * counted}{column} of at least 0"
        )
    found = np.zeros((settings, size))
    np.add.at(found, (rows.astype(int), outcomes), amounts)
    totals = found.sum(axis=1)
    if (wrong := totals == 0 if counted else np.abs(totals - 1) > 0.01).any():
        raise ValueError(
            f"the {column}s of setting {wrong.argmax()} sum to "
            f"{totals[wrong][0]:g}; all {settings} settings are needed"
        )
    warnings = table.layout.warnings + pooling_warnings(table, rows * size + outcomes)
    return Understood((found, counted), table.account(), warnings)
