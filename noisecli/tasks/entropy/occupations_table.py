"""The table of measured occupations that the `reconstruct` task reads."""

import numpy as np

from noisecli.scenario.fields import Section, Text
from noisecli.scenario.tables import read_table
from noisecli.tasks.counting.pairs_table import Notation, read_outcomes


class OccupationsData(Section):
    """A table with the columns setting, outcome, and count or occupation."""

    file: Text
    outcomes: Notation | None = None


def read_occupations(
    content: bytes, settings: int, size: int, notation: Notation | None
) -> tuple[np.ndarray, bool]:
    table = read_table(content, ("setting", "outcome"))
    column = next(filter(table.has, ("count", "counts", "occupation")), None)
    if column is None:
        raise ValueError("there is no column 'count' or 'occupation'")
    rows, amounts = table.numbers("setting", False), table.numbers(column, False)
    outcomes = read_outcomes(table, ("outcome",), notation)[0][0]
    counted = column != "occupation"
    wrong = (
        ~np.isin(rows, np.arange(settings))
        | (outcomes >= size)
        | (amounts < 0)
        | (counted & (amounts % 1 != 0))
    )
    if wrong.any():
        raise ValueError(
            f"line {table.rows[wrong.argmax()][0]}: expected a setting from 0 to {settings - 1}, "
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
    return found, counted
