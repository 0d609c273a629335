"""The table of survivors that the `infer` task reads."""

from typing import Literal

import numpy as np

from noisecli.engines.zeno import inference
from noisecli.scenario.fields import Section, Text
from noisecli.scenario.files import Understood
from noisecli.scenario.readers.rows import read_table


class RunsData(Section):
    """A table with one row for each run and measurement. The other keys name its columns."""

    file: Text
    """A table with a row for each run and each consecutive measurement."""
    sheet: Text | None = None
    """Which sheet of a workbook. By default the first."""
    run: Text = "run"
    """The column that names the run, which is one history of the noise."""
    measurement: Text = "measurement"
    """The column with the measurement's number."""
    survivors: Text = "survivors"
    """The column with the number that passed it."""
    shots: Text = "shots"
    """The column with the number that they are counted among."""
    counting: Literal["tracked", "fresh", "per_step"] | None = None
    """What a row counts. By default it is told from the data."""


def read_runs(
    content: bytes, names: tuple[str, ...], sheet: str | None
) -> Understood[list[inference.Record]]:
    """`names` are the columns for the run, the measurement, the survivors and the shots."""
    table = read_table(content, names, sheet)
    labels, lines = table.texts(names[0]).tolist(), table.lines
    number = table.numbers(names[1], allow_missing=False)
    survivors, shots = table.counts(names[2]), table.counts(names[3])
    if (wrong := (number % 1 != 0) | (survivors > shots)).any():
        raise ValueError(
            f"line {lines[wrong.argmax()]}: expected whole numbers, "
            f"with 0 ≤ {names[2]} ≤ {names[3]}"
        )
    runs = np.unique(labels, return_inverse=True)[1]
    order = np.lexsort((number, runs))
    same, steps = np.diff(runs[order]) == 0, np.diff(number[order])
    if (wrong := same & (steps != 1)).any():
        row = order[wrong.argmax() + 1]
        raise ValueError(
            f"line {lines[row]}: run {labels[row]} goes from measurement "
            f"{number[order[wrong.argmax()]]:g} "
            f"to {number[row]:g}; each run needs one row for each of its consecutive measurements"
        )
    parts = np.split(order, np.flatnonzero(~same) + 1)
    if lonely := [part[0] for part in parts if len(part) == 1]:
        raise ValueError(
            f"line {lines[lonely[0]]}: this is the only row of run '{labels[lonely[0]]}'; "
            "mend its label or remove it"
        )
    if len(parts) < inference.MIN_RUNS:
        raise ValueError(
            f"it takes at least {inference.MIN_RUNS} runs to judge "
            f"their scatter; found {len(parts)}"
        )
    records = [inference.Record(survivors[part], shots[part]) for part in parts]
    summary = f"{len(parts):,} runs of up to {max(map(len, parts)):,} measurements"
    return Understood(records, [*table.account(), summary], table.layout.warnings)
