"""The sections of a `reconstruct` scenario."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import PrivateAttr, ValidationInfo, model_validator

from noisecli.scenario.fields import (
    Count,
    Integer,
    Problem,
    Real,
    Section,
    at,
    default,
    scope_of,
    within,
)
from noisecli.tasks.entropy.occupations_table import OccupationsData, read_occupations
from noisecli.tasks.entropy.settings import EntropySettings

MAX_LEVELS = 64
"""Of one part: it has the square of this many values."""
SHOT_TRIALS = 200


class NodeRange(Section):
    """The least and the greatest exponent φ."""

    low: Real
    """The least φ."""
    high: Real
    """The greatest φ."""


class ReconstructionSection(Section):
    """The design of the reconstruction."""

    target: Literal["composite", "local"] = "composite"
    """The whole system's σ, or each subsystem's and their convolution."""
    nodes: Annotated[Integer, within(2, 150)] = default("20")
    """The number of exponents φ, and so of prepared states, for each part."""
    range: NodeRange | None = None
    """Of the Chebyshev nodes. By default it is chosen from the initial state."""
    shots: Count | None = None
    """Per setting, to simulate finite statistics."""


class ReconstructSettings(EntropySettings):
    """The distribution of σ from final occupations alone."""

    reconstruction: ReconstructionSection = {}  # type: ignore[assignment]  # noqa: RUF012 (validated into one)
    """Which states are prepared, and how often each is measured."""
    data: OccupationsData | None = None
    """Measured occupations, in place of a simulated `channel`."""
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
                    self.data.file, read_occupations, *options, self.data.sheet
                )
        if self.trials and not (given.shots or self._counted):
            raise Problem("trials need `reconstruction.shots`, or data with counts", "trials")
        return self

    @property
    def part_sizes(self) -> list[int]:
        return self.dimensions if self.reconstruction.target == "local" else [self.size]
