"""The sections of a `correlated` scenario."""

from typing import Annotated, Self

import numpy as np
from pydantic import model_validator

from noisecli.probability.distributions import Continuous, Discrete
from noisecli.scenario.distributions import Distribution
from noisecli.scenario.fields import (
    IS_RATE,
    Count,
    Duration,
    Integer,
    Problem,
    Real,
    RealList,
    Section,
    at,
    default,
    within,
)
from noisecli.scenario.operators import Hermitian, require_size
from noisecli.scenario.sweeps import Grid
from noisecli.tasks.zeno.settings import CurveSettings, ZenoSystem

MAX_TELEGRAPH_LEVELS = 32


class NoisySystem(ZenoSystem):
    noise_hamiltonian: Hermitian
    """H is hamiltonian + field · noise_hamiltonian."""


class TelegraphSection(Section):
    """A field that flips between two values."""

    values: Annotated[RealList, IS_RATE]
    """The two values."""
    switch_time: Duration
    """The mean time between flips."""


class FieldSection(Section):
    """Exactly one of step_survival, values and telegraph."""

    step_survival: Distribution | None = None
    """The distribution of q itself, which needs no system."""
    values: Annotated[Distribution, IS_RATE] | None = None
    """The distribution of the field, which is constant within an interval."""
    update_probability: Annotated[Real, within(0, 1)] | None = None
    """For those two: the chance of a new draw before each measurement.

    1 is annealed, 0 quenched.
    """
    telegraph: TelegraphSection | None = None
    """Or a field that flips between two values at random times, also within an interval."""

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        flips = self.one_of("step_survival", "values", "telegraph") == "telegraph"
        if flips != (self.update_probability is None):
            raise Problem(
                "a telegraph has none" if flips else "this key is required", "update_probability"
            )
        if self.telegraph and len(self.telegraph.values) != 2:
            raise Problem(
                f"expected 2 values, found {len(self.telegraph.values)}", "telegraph", "values"
            )
        law, ends = self.step_survival, np.zeros(1)
        if isinstance(law, Discrete):
            ends = law.values
        elif isinstance(law, Continuous):
            ends = law.start + np.array([0, law.width * (1 - 1e-15)])
        if ends.min() < 0 or ends.max() > 1:
            raise Problem("every value of a probability must be from 0 to 1", "step_survival")
        return self


class EvenSchedule(Section):
    """Tests at a fixed interval."""

    count: Count
    """The number of tests, m."""
    interval: Duration | None = None
    """The fixed time before each measurement."""


class CorrelatedSettings(CurveSettings):
    """Survival under a random field that has a memory."""

    system: NoisySystem | None = None
    """The system on which the field acts."""
    field: FieldSection
    """Its values, and how often they change."""
    measurement: EvenSchedule
    """The evenly spaced tests."""
    unmeasured_times: Annotated[Grid, within(0)] | None = None
    """For a telegraph: ascending times at which to give the survival with no measurements."""
    average_over: Annotated[Integer, within(0, 1e7)] = default("0")
    """The length of the runs that give the time average against the number of measurements."""

    @model_validator(mode="after")
    def _parts_fit(self) -> Self:
        if self.average_over and not self.realisations:
            raise Problem("this needs `realisations`", "average_over")
        times = self.unmeasured_times
        if times is not None and (self.field.telegraph is None or (np.diff(times) <= 0).any()):
            raise Problem("these need a `telegraph` field, and must ascend", "unmeasured_times")
        if self.field.step_survival is not None:
            if self.system is not None:
                raise Problem("step_survival takes the place of a system; give `values`", "system")
            return self
        if self.system is None:
            raise Problem("this key is required, unless the field has step_survival", "system")
        if self.measurement.interval is None:
            raise Problem("this key is required", "measurement", "interval")
        with at("system", "noise_hamiltonian"):
            require_size(
                self.system.noise_hamiltonian, len(self.system.hamiltonian), "the Hamiltonian"
            )
        if self.field.telegraph and len(self.system.hamiltonian) > MAX_TELEGRAPH_LEVELS:
            raise Problem(
                f"a telegraph takes at most {MAX_TELEGRAPH_LEVELS} levels", "system", "hamiltonian"
            )
        return self
