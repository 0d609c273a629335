"""The sections that the Zeno tasks share."""

from typing import Annotated, Self

import numpy as np
from pydantic import model_validator

from noisecli.scenario.distributions import Interval
from noisecli.scenario.fields import Count, Integer, Section, at, default, within
from noisecli.scenario.operators import Hermitian
from noisecli.scenario.settings import Settings, spread_counts
from noisecli.scenario.states import State


class ZenoSystem(Section):
    hamiltonian: Hermitian
    state: State
    """The pure state that each measurement tests for."""

    def vector(self) -> np.ndarray:
        with at("state"):
            return self.state.vector(len(self.hamiltonian))

    @model_validator(mode="after")
    def _state_fits(self) -> Self:
        self.vector()
        return self


class Schedule(Section):
    count: Count
    interval: Interval
    """The time before each measurement."""


class CurveSettings(Settings):
    curve_points: Annotated[Integer, within(1, 1e5)] = default("50")
    """At how many numbers of measurements the curves are given."""
    realisations: Annotated[Integer, within(0, 1e4)] = default("0")
    """How many single runs to store."""

    def marks(self, count: int) -> np.ndarray:
        return spread_counts(count, self.curve_points)

    def own_stream(self) -> np.random.Generator:
        """For the realisations."""
        return np.random.Generator(np.random.PCG64DXSM(self.seed))
