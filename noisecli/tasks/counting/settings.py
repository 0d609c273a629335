"""A laboratory's pairs of outcomes, as the `counts` tasks read them."""

from typing import Annotated, Self

import numpy as np
from pydantic import AfterValidator, PrivateAttr, ValidationInfo, model_validator

from noisecli.probability.pair_counts import Tally
from noisecli.scenario.fields import (
    Integer,
    Problem,
    Real,
    Section,
    at,
    default,
    scope_of,
    within,
)
from noisecli.scenario.operators import ConfusionMatrix, require_size
from noisecli.scenario.settings import Settings
from noisecli.tasks.counting.data import PairsData


def _invertible(matrix: np.ndarray) -> np.ndarray:
    if np.linalg.cond(matrix) > 1e6:
        raise ValueError("this readout cannot tell the outcomes apart, so it cannot be undone")
    return matrix


Confusion = Annotated[ConfusionMatrix, AfterValidator(_invertible)]


class Readout(Section):
    """P(read i | true j) at [i, j], for each measurement that is to be corrected."""

    initial: Confusion | None = None
    """For the first measurement: P(read i given true j) at [i, j], so columns sum to 1."""
    final: Confusion | None = None
    """The same for the last measurement."""


class TallySettings(Settings):
    """What the analysis of counted pairs of outcomes needs, for heat or entropy."""

    data: PairsData
    """The file of counts."""
    confusion: Readout | None = None
    """Readout errors, which are then undone."""
    orders: Annotated[Integer, within(1, 100)] = default("4")
    """The highest moment to give."""
    resamples: Annotated[Integer, within(100, 1e6)] = default("2000")
    """How many resampled data sets give the standard errors and limits."""
    confidence: Annotated[Real, within(0.5, 0.9999)] = default("0.95")
    """The probability with which the limits hold the true value."""
    _tally: Tally = PrivateAttr()
    _bits: int = PrivateAttr()

    def levels(self) -> int | None:
        """The number of outcomes, if other keys fix it."""
        return None

    @model_validator(mode="after")
    def _read(self, info: ValidationInfo) -> Self:
        data, matrices = self.data, dict(self.confusion or ())
        with at("data"):
            found = data.read(scope_of(info).files)
        pairs, counts, self._bits = found.outcomes, found.counts, found.bits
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
