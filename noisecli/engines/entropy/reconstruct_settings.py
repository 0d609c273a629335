"""The sections of a `reconstruct` scenario."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import PrivateAttr, ValidationInfo, model_validator

from noisecli.engines.entropy.settings import EntropySettings
from noisecli.scenario.fields import (
    Count,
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
from noisecli.scenario.tables import read_table
from noisecli.scenario.tallies import Notation, read_outcomes

MAX_LEVELS = 64
"""Of one part: it has the square of this many values."""
SHOT_TRIALS = 200


class NodeRange(Section):
    low: Real
    high: Real


class ReconstructionSection(Section):
    target: Literal["composite", "local"] = "composite"
    """The whole system's σ, or each subsystem's and their convolution."""
    nodes: Annotated[Integer, within(2, 150)] = default("20")
    range: NodeRange | None = None
    """Of the Chebyshev nodes. By default it is chosen from the initial state."""
    shots: Count | None = None
    """Per setting, to simulate finite statistics."""


class OccupationsData(Section):
    """A table with the columns setting, outcome, and count or occupation."""

    file: Text
    outcomes: Notation | None = None


def _read_occupations(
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


class ReconstructSettings(EntropySettings):
    reconstruction: ReconstructionSection = {}  # type: ignore[assignment]  # noqa: RUF012 (validated into one)
    data: OccupationsData | None = None
    _measured: np.ndarray | None = PrivateAttr(None)
    _counted: bool = PrivateAttr(False)

    @model_validator(mode="before")
    @classmethod
    def _shots_need_trials(cls, raw: dict) -> dict:
        given = raw.get("reconstruction")
        return (
            {"trials": str(SHOT_TRIALS)} | raw
            if isinstance(given, dict) and given.get("shots")
            else raw
        )

    @model_validator(mode="after")
    def _can_be_reconstructed(self, info: ValidationInfo) -> Self:
        given = self.reconstruction
        with at("reconstruction"):
            if given.range and not given.range.low < given.range.high:
                raise Problem("low must be below high", "range")
            if given.nodes <= self.orders:
                raise Problem(f"it takes more nodes than the {self.orders} `orders`", "nodes")
            if max(self.part_sizes) > MAX_LEVELS:
                raise Problem(
                    f"a part may have {MAX_LEVELS} levels; reconstruct smaller ones with `local`",
                    "target",
                )
            if given.shots and (self.data or not self.channel):
                raise Problem("shots are simulated, which needs a `channel` and no `data`", "shots")
        for name, measured in self.measurement or ():
            if measured and (
                self.observable(name).rank.max() > 1
                or (given.target == "local" and not measured.local)
            ):
                raise Problem(
                    "this task needs observables without degeneracy, and local ones for `local`",
                    "measurement",
                    name,
                )
        if self.data is not None:
            with at("data", "file"):
                options = 1 + given.nodes * len(self.part_sizes), self.size, self.data.outcomes
                self._measured, self._counted = scope_of(info).files.parse(
                    self.data.file, _read_occupations, *options
                )
        if self.trials and not (given.shots or self._counted):
            raise Problem("trials need `reconstruction.shots`, or data with counts", "trials")
        return self

    @property
    def part_sizes(self) -> list[int]:
        return self.dimensions if self.reconstruction.target == "local" else [self.size]
