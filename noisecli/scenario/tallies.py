"""A laboratory's pairs of outcomes, as the `counts` tasks read them."""

import re
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import AfterValidator, PrivateAttr, ValidationInfo, model_validator

from noisecli.quantum.checks import square
from noisecli.quantum.tally import Tally
from noisecli.scenario.fields import (
    Integer,
    Problem,
    Real,
    Section,
    Text,
    at,
    default,
    scope_of,
    within,
)
from noisecli.scenario.operators import RealMatrix, require_size
from noisecli.scenario.settings import Settings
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


def _read_pairs(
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


def _confusion(matrix: np.ndarray) -> np.ndarray:
    if square(matrix).min() < 0 or np.abs(matrix.sum(axis=0) - 1).max() > 1e-3:
        rows = (
            "; its rows do, so transpose it" if np.abs(matrix.sum(axis=1) - 1).max() <= 1e-3 else ""
        )
        raise ValueError(
            "[i, j] is P(read i | true j), so each column must be "
            f"probabilities that sum to 1{rows}"
        )
    if np.linalg.cond(matrix) > 1e6:
        raise ValueError("this readout cannot tell the outcomes apart, so it cannot be undone")
    return matrix / matrix.sum(axis=0)


Confusion = Annotated[RealMatrix, AfterValidator(_confusion)]


class PairsData(Section):
    """A table of pairs. The other keys name its columns."""

    file: Text
    initial: Text = "initial"
    final: Text = "final"
    count: Text | None = None
    """By default `count`; without such a column each row is one shot."""
    outcomes: Notation | None = None
    """By default told from the data."""


class Readout(Section):
    """P(read i | true j) at [i, j], for each measurement that is to be corrected."""

    initial: Confusion | None = None
    final: Confusion | None = None


class TallySettings(Settings):
    data: PairsData
    confusion: Readout | None = None
    orders: Annotated[Integer, within(1, 100)] = default("4")
    resamples: Annotated[Integer, within(100, 1e6)] = default("2000")
    confidence: Annotated[Real, within(0.5, 0.9999)] = default("0.95")
    _tally: Tally = PrivateAttr()
    _bits: int = PrivateAttr()

    def levels(self) -> int | None:
        """The number of outcomes, if other keys fix it."""
        return None

    @model_validator(mode="after")
    def _read(self, info: ValidationInfo) -> Self:
        data, matrices = self.data, dict(self.confusion or ())
        with at("data", "file"):
            options = (data.initial, data.final), data.count, data.outcomes
            pairs, counts, self._bits = scope_of(info).files.parse(data.file, _read_pairs, *options)
        known = [len(matrix) for matrix in matrices.values() if matrix is not None]
        size = self.levels() or (
            2**self._bits if self._bits else max(known, default=pairs.max() + 1)
        )
        if pairs.max() >= size:
            raise Problem(
                f"the outcome {pairs.max()} occurs, but they run from 0 to {size - 1}",
                "data",
                "file",
            )
        for name, matrix in matrices.items():
            with at("confusion", name):
                if matrix is not None:
                    require_size(matrix, size, "the outcomes")
        confusions = None
        if known:
            first, last = (
                np.eye(size) if matrix is None else matrix for matrix in matrices.values()
            )
            confusions = first, last
        self._tally = Tally(pairs[0], pairs[1], counts, int(size), confusions)
        return self
