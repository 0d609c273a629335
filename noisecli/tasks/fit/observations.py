"""The table that a fit is made to."""

from dataclasses import dataclass

import numpy as np

from noisecli.fitting.likelihoods import Binomial, Gaussian
from noisecli.scenario.fields import is_plain_number
from noisecli.scenario.files import Understood
from noisecli.scenario.physical_units import UNITS
from noisecli.scenario.readers.rows import read_table
from noisecli.scenario.readers.table import Table


@dataclass(frozen=True)
class Columns:
    """The headings that the `fit` section names. `spread`, and one under `at`, may be a number."""

    at: tuple[str, ...]
    measured: str
    spread: str | float | None
    """The standard deviation, or for counts the shots."""
    is_counted: bool


@dataclass(frozen=True)
class Observations:
    lines: np.ndarray
    """(rows,) where each row stands in its file."""
    at: list[np.ndarray]
    """For each key under `at`, the (rows,) numbers or texts."""
    likelihood: Gaussian | Binomial


def read_observations(
    content: bytes, columns: Columns, sheet: str | None
) -> Understood[Observations]:
    """Read the rows that have a measurement. The others are passed over, with a warning.

    With the observations comes an account of how the file was understood, which `check` prints.
    """
    named = [*columns.at, columns.measured, columns.spread]
    headings = [name for name in named if isinstance(name, str) and not is_plain_number(name)]
    table = read_table(content, headings, sheet)
    table = table.select(table.has_any_text())
    warnings = [
        f"the column '{name}' is in {table.unit(name)}, but its numbers are taken as they stand; "
        f"if the scenario needs the unit, write it there, as in `x {table.unit(name)}`"
        for name in headings
        if table.unit(name) in UNITS and UNITS[table.unit(name)].changes_value
    ]
    missing = np.isnan(table.numbers(columns.measured, allow_missing=True))
    if missing.all():
        raise ValueError(f"the column '{columns.measured}' has no values")
    if missing.any():
        warnings.append(
            f"{missing.sum()} row(s) have no '{columns.measured}' and are passed over, the first "
            f"on line {table.lines[missing.argmax()]}"
        )
    table = table.select(~missing)
    likelihood = _counts(table, columns) if columns.is_counted else _values(table, columns)
    observations = Observations(
        table.lines, [_condition(table, name) for name in columns.at], likelihood
    )
    return Understood(observations, table.account(), warnings + table.layout.warnings)


def _condition(table: Table, name: str) -> np.ndarray:
    """Return a column under `at`. One without any number holds names, such as those of sites."""
    if not table.has(name):
        return np.full(len(table), float(name))
    texts = table.texts(name)
    if all(text[:1].isalpha() for text in texts.tolist()):
        return texts.astype(object)
    return table.numbers(name, allow_missing=False)


def _values(table: Table, columns: Columns) -> Gaussian:
    values, spread = table.numbers(columns.measured, allow_missing=False), columns.spread
    if not isinstance(spread, str):
        # Without a standard deviation, any of the values' own size will do until the fit is known.
        return Gaussian(values, np.full(len(values), spread or 0.01 * np.std(values) or 1.0))
    std = table.numbers(spread, allow_missing=False)
    if (wrong := std <= 0).any():
        raise ValueError(
            f"{table.place(wrong.argmax(), spread)}: a standard deviation must be above 0, found "
            f"{std[wrong][0]:g}; for counts, use `successes` and `shots`"
        )
    return Gaussian(values, std)


def _counts(table: Table, columns: Columns) -> Binomial:
    successes, spread = table.counts(columns.measured), columns.spread
    shots = table.counts(spread) if isinstance(spread, str) else np.full(len(table), spread)
    if (wrong := (successes > shots) | (shots == 0)).any():
        row = wrong.argmax()
        found = f"{successes[row]:g} successes in {shots[row]:g} shots"
        raise ValueError(
            f"{table.place(row, columns.measured)}: {found}; a row needs shots, and no more "
            f"successes than shots"
        )
    return Binomial(successes, shots)
