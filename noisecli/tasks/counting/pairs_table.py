"""A laboratory's table of pairs of outcomes."""

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np

from noisecli.scenario.files import Understood
from noisecli.scenario.readers.rows import read_table
from noisecli.scenario.readers.table import Table

Notation = Literal["bits", "indices"]
COUNT_NAMES = ("count", "counts", "shots", "n_shots", "num_shots", "nshots", "occurrences")
_BOOKKEEPING = re.compile(
    r".*(job|run|batch|rep|shot|trial|seed|index|date|time|note|comment).*|(.*_)?id"
)


@dataclass(frozen=True)
class Pairs:
    outcomes: np.ndarray
    """(2, pairs) the initial and the final outcome of each distinct pair."""
    counts: np.ndarray
    """(pairs,) shots."""
    bits: int
    """The length of an outcome if it was a bit string, and 0 if it was an index."""

    @classmethod
    def pooled(cls, outcomes: np.ndarray, counts: np.ndarray, bits: int) -> "Pairs":
        """With the counts of equal pairs added up."""
        if counts.sum() < 2:
            raise ValueError("there must be at least two shots")
        distinct, places = np.unique(outcomes, axis=1, return_inverse=True)
        return cls(distinct, np.bincount(places.ravel(), counts), bits)

    def in_words(self) -> str:
        most = self.counts.argmax()
        first, last = self.outcomes[:, most]
        return (
            f"{self.counts.sum():,.0f} shots in {len(self.counts):,} distinct pairs; the commonest "
            f"goes from outcome {first} to outcome {last}, {self.counts[most]:,.0f} times"
        )


def read_pairs(
    content: bytes,
    names: tuple[str, str],
    count: str | None,
    notation: Notation | None,
    sheet: str | None,
) -> Understood[Pairs]:
    """`count` is the column of counts: None to look for it, or "none" if each row is one shot."""
    if content.lstrip().startswith((b"{", b"[{")):
        raise ValueError(
            "these are a device's counts, so give their bit order: `order: qiskit` or "
            "`order: braket`"
        )
    named_count = [count] if count not in (None, "none") else []
    table = read_table(content, [*names, *named_count], sheet)
    outcomes, bits = read_outcomes(table, names, notation)
    pair_keys = outcomes[0] * (outcomes.max() + 1) + outcomes[1]
    warnings = list(table.layout.warnings)
    column = count or _count_column(table, pair_keys, warnings)
    if column == "none" and not table.has("none"):
        counts = np.ones(len(table))
        meaning = "each row is one shot"
        if count is None and len(np.unique(pair_keys)) == len(table) > 2:
            warnings.append(
                "every pair occurs just once, as in a table that has lost its column of counts; "
                "if each row really is one shot, set `count: none`"
            )
    else:
        counts = table.counts(column)
        meaning = f"the column '{column}' counts each row's shots"
        warnings += pooling_warnings(table, pair_keys)
    pairs = Pairs.pooled(outcomes, counts, bits)
    return Understood(pairs, [*table.account(), meaning, pairs.in_words()], warnings)


def _count_column(table: Table, pair_keys: np.ndarray, warnings: list[str]) -> str:
    """The column of counts, or "none" if each row is one shot."""
    usual = next(filter(table.has, COUNT_NAMES), None)
    unused = table.unused()
    is_tally = len(np.unique(pair_keys)) == len(table)
    advice = "name it under `count`, or set `count: none` if each row is one shot"
    if usual in ("count", "counts"):
        return usual
    if usual is not None:
        # `shots` may also give a job's total in each of its rows, or number the rows.
        values = table.counts(usual)
        steps = set(np.diff(values).tolist())
        if len(table) > 2 and steps in ({0.0}, {1.0}):
            raise ValueError(
                f"the column '{usual}' "
                f"{'never changes' if steps == {0.0} else 'numbers the rows'}, "
                f"so it may not count each row's shots; if a column does, {advice}"
            )
        if rivals := [name for name in _numeric_columns(table) if not _is_bookkeeping(name)]:
            warnings.append(
                f"the column '{usual}' is taken to count each row's shots, and '{rivals[0]}' is "
                "passed over; name the right one under `count`"
            )
        return usual
    if unused and is_tally:
        raise ValueError(
            "no pair occurs twice, so this looks like a table of counts; name "
            f"the column ({', '.join(unused)}) under `count`"
        )
    for name, values in _numeric_columns(table).items():
        if _is_bookkeeping(name) or (np.diff(values) >= 0).all():
            continue
        warnings.append(f"the column '{name}' is passed over; if it counts shots, {advice}")
    return "none"


def _numeric_columns(table: Table) -> dict[str, np.ndarray]:
    numeric = {}
    for name, texts in table.unused().items():
        try:
            numeric[name] = table.as_numbers(name, texts, {"": np.nan})
        except ValueError:
            continue
    return {name: values for name, values in numeric.items() if not np.isnan(values).all()}


def _is_bookkeeping(name: str) -> bool:
    """Whether a column only says which job or shot a row came from, or when."""
    return _BOOKKEEPING.fullmatch(name.lower()) is not None and "shots" not in name.lower()


def pooling_warnings(table: Table, keys: np.ndarray) -> list[str]:
    """Rows with equal `keys` are added up. That is wrong if they are of different experiments."""
    order = np.argsort(keys, kind="stable")
    same_key = np.diff(keys[order]) == 0
    warnings = []
    for name, texts in table.unused().items():
        differ = same_key & (texts[order][1:] != texts[order][:-1])
        if differ.any() and not _is_bookkeeping(name):
            first, second = table.lines[order[differ.argmax() :][:2]]
            warnings.append(
                f"lines {first} and {second} are added up, although they differ in '{name}'; "
                "keep each experiment in a file of its own"
            )
    return warnings


def read_outcomes(
    table: Table, names: tuple[str, ...], notation: Notation | None
) -> tuple[np.ndarray, int]:
    """(columns, rows) outcome numbers, and the number of bits if they are bit strings, else 0."""
    columns = [
        [cell.strip("'|<>⟩").removeprefix("0b") for cell in table.texts(name).tolist()]
        for name in names
    ]
    seen = {cell for column in columns for cell in column}
    binary, widths = all(re.fullmatch("[01]+", cell) for cell in seen), set(map(len, seen))
    padded = len(widths) == 1 and (widths == {1} or any(cell[0] == "0" for cell in seen))
    if notation is None and binary and not padded:
        raise ValueError(
            f"cannot tell whether '{max(sorted(seen), key=len)}' is a bit string or an index; "
            "set `outcomes: bits` or `outcomes: indices`"
        )
    are_bits = notation == "bits" or (notation is None and binary and widths != {1})
    form = re.compile("[01]{1,30}" if are_bits else r"(0|[1-9][0-9]{0,8})(\.0*)?")
    if wrong := {cell for cell in seen if not form.fullmatch(cell)}:
        row, name, cell = min(
            (row, name, cell)
            for name, column in zip(names, columns, strict=True)
            for row, cell in enumerate(column)
            if cell in wrong
        )
        expected = "a bit string" if are_bits else "an index from 0, or bit strings throughout"
        raise ValueError(f"{table.place(row, name)}: expected {expected}, found '{cell}'")
    numbers = {cell: int(cell, 2) if are_bits else int(float(cell)) for cell in seen}
    outcomes = np.array([[numbers[cell] for cell in column] for column in columns])
    return outcomes, max(widths) if are_bits else 0
