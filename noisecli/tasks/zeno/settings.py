"""The sections that the Zeno tasks share."""

from dataclasses import replace
from functools import cached_property
from typing import Annotated, Self

import numpy as np
from pydantic import model_validator

from noisecli.engines.zeno.imperfect import Detector
from noisecli.engines.zeno.return_probability import CoherentReturn
from noisecli.scenario.distributions import Interval
from noisecli.scenario.fields import Count, Integer, Probability, Section, at, default, within
from noisecli.scenario.generators import JumpTerm, require_few_levels, require_sizes
from noisecli.scenario.operators import ConfusionMatrix, Hermitian, require_size
from noisecli.scenario.settings import Settings, spread_counts
from noisecli.scenario.states import State


class ZenoSystem(Section):
    """The system, and the state in which the tests try to hold it."""

    hamiltonian: Hermitian
    """What moves the system out of that state."""
    state: State
    """The pure state that each measurement tests for."""
    jumps: list[JumpTerm] = []  # noqa: RUF012 (pydantic copies it)
    """Decay, dephasing and thermal baths."""

    def vector(self) -> np.ndarray:
        with at("state"):
            return self.state.vector(len(self.hamiltonian))

    @cached_property
    def coherent(self) -> CoherentReturn:
        """q(τ) as it would be without jumps. The points of a sweep share it, if they can."""
        return CoherentReturn.of(self.hamiltonian, self.vector())

    @cached_property
    def quadratic(self) -> CoherentReturn:
        """The same in the approximation q = 1 − ΔH²τ²."""
        return replace(self.coherent, quadratic=True)

    @model_validator(mode="after")
    def _parts_fit(self) -> Self:
        self.vector()
        require_sizes(self, len(self.hamiltonian), "the Hamiltonian")
        if self.jumps:
            with at("jumps"):
                require_few_levels(len(self.hamiltonian))
        return self


class Tests(Section):
    """How good the yes-or-no tests are."""

    efficiency: Probability = default("1")
    """The chance that a test happens at all."""
    confusion: ConfusionMatrix | None = None
    """P(read i | true j) in row i and column j, where 0 is "survived" and 1 is "left"."""

    @model_validator(mode="after")
    def _has_two_outcomes(self) -> Self:
        if self.confusion is not None:
            with at("confusion"):
                require_size(self.confusion, 2, "the two outcomes of a test")
        return self

    @property
    def detector(self) -> Detector:
        if self.confusion is None:
            return Detector(self.efficiency)
        return Detector(
            self.efficiency, false_alarm=self.confusion[1, 0], miss=self.confusion[0, 1]
        )

    @property
    def imperfect_key(self) -> str:
        """The key to blame where only tests that reset the state will do."""
        return "efficiency" if self.efficiency < 1 else "confusion"


class Schedule(Tests):
    """A fixed number of tests, at random intervals."""

    count: Count
    """The number of measurements."""
    interval: Interval
    """The time before each measurement."""


class CurveSettings(Settings):
    curve_points: Annotated[Integer, within(1, 1e5)] = default("50")
    """At how many numbers of measurements the curves are given."""
    realisations: Annotated[Integer, within(0, 1e4)] = default("0")
    """How many single runs to store."""

    def marks(self, count: int) -> np.ndarray:
        return spread_counts(count, self.curve_points)

    def realisation_stream(self) -> np.random.Generator:
        """The random numbers of the single runs, which no trial shares."""
        return np.random.Generator(np.random.PCG64DXSM(self.seed))
