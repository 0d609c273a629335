"""The sections of a `statistics` scenario."""

from typing import Annotated, Literal, Self

from pydantic import model_validator

from noisecli.scenario.distributions import Interval
from noisecli.scenario.fields import Count, Integer, Real, Section, at, default, within
from noisecli.scenario.operators import Hermitian, Kraus, require_size
from noisecli.scenario.settings import Settings
from noisecli.scenario.states import State
from noisecli.scenario.sweeps import ComplexGrid


class HeatSystem(Section):
    hamiltonian: Hermitian
    state: State

    @model_validator(mode="after")
    def _state_fits(self) -> Self:
        with at("state"):
            self.state.density(len(self.hamiltonian), self.hamiltonian)
        return self


class HeatMeasurement(Section):
    observable: Hermitian | None = None
    """Measured projectively; equal eigenvalues are one outcome."""
    kraus: Kraus | None = None
    """One operator for each outcome of a generalised measurement."""
    count: Count
    interval: Interval
    """The time before each measurement."""
    disorder: Literal["annealed", "quenched"] = "annealed"
    """`annealed` draws every interval anew; `quenched` keeps one for a whole run."""

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        self.one_of("observable", "kraus")
        return self


class StatisticsSettings(Settings):
    beta: Real | None = None
    """The β of ⟨exp(−βQ)⟩. By default, that of a `thermal` state."""
    system: HeatSystem
    measurement: HeatMeasurement
    orders: Annotated[Integer, within(1, 100)] = default("4")
    """The highest moment."""
    characteristic_at: ComplexGrid | None = None
    curve_points: Annotated[Integer, within(0, 1e5)] = default("0")
    """At how many numbers of measurements to give the averages as well."""
    limit: bool | None = None
    """Whether to give the limit of many measurements. By default it is, where that is cheap."""

    @model_validator(mode="after")
    def _parts_fit(self) -> Self:
        kind = self.measurement.one_of("observable", "kraus")
        matrix = getattr(self.measurement, kind)
        with at("measurement", kind):
            first = matrix if kind == "observable" else matrix[0]
            require_size(first, len(self.system.hamiltonian), "the Hamiltonian")
        with at("beta"):
            if self.beta is None and self.system.state.thermal is None:
                raise ValueError("this key is required, unless the state is `thermal`")
        return self
