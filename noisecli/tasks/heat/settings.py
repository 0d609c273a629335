"""The sections of a `statistics` scenario."""

from typing import Annotated, Any, Literal, Self

from pydantic import model_validator

from noisecli.scenario.distributions import Interval
from noisecli.scenario.fields import (
    Count,
    Integer,
    InverseTemperature,
    Probability,
    Problem,
    Section,
    at,
    default,
    within,
)
from noisecli.scenario.generators import JumpTerm, require_few_levels, require_sizes
from noisecli.scenario.operators import Hermitian, Kraus, require_size
from noisecli.scenario.settings import Settings
from noisecli.scenario.states import State
from noisecli.scenario.sweeps import ComplexGrid


class HeatSystem(Section):
    """The system, and how it decays between measurements."""

    hamiltonian: Hermitian
    """Its eigenvalues are the energies that are measured at the start and at the end."""
    state: State
    """The state before the first measurement of the energy."""
    jumps: list[JumpTerm] = []  # noqa: RUF012 (pydantic copies it)
    """Decay, dephasing and thermal baths."""

    @model_validator(mode="after")
    def _parts_fit(self) -> Self:
        with at("state"):
            self.state.density(len(self.hamiltonian), self.hamiltonian)
        require_sizes(self, len(self.hamiltonian), "the Hamiltonian")
        return self


class UnreadMeasurement(Section):
    """A measurement between the two of the energy. Only its effect on the state matters."""

    observable: Hermitian | None = None
    """Measured projectively; equal eigenvalues are one outcome."""
    kraus: Kraus | None = None
    """One operator for each outcome of a generalised measurement."""
    efficiency: Probability = default("1")
    """The chance that a measurement happens at all."""

    @model_validator(mode="before")
    @classmethod
    def _keys_are_known(cls, raw: Any) -> Any:
        if isinstance(raw, dict) and "confusion" in raw:
            raise Problem(
                "nobody reads the outcomes of these measurements, so misreading them changes "
                "nothing. For errors in reading the energy, see the `counts` task",
                "confusion",
            )
        return cls.require_known_keys(raw)

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        self.one_of("observable", "kraus")
        return self

    def require_size(self, size: int) -> None:
        kind = self.one_of("observable", "kraus")
        matrix = self.observable if self.kraus is None else self.kraus[0]
        assert matrix is not None
        with at(kind):
            require_size(matrix, size, "the Hamiltonian")


class HeatMeasurement(UnreadMeasurement):
    """The measurement that is repeated, and when."""

    count: Count
    """The number of measurements."""
    interval: Interval
    """The time before each measurement."""
    disorder: Literal["annealed", "quenched"] = "annealed"
    """`annealed` draws every interval anew; `quenched` keeps one for a whole run."""


class StatisticsSettings(Settings):
    """A system that is measured again and again between two energy measurements."""

    beta: InverseTemperature | None = None
    """The β of ⟨exp(−βQ)⟩. By default, that of a `thermal` state."""
    system: HeatSystem
    """The Hamiltonian, the first state, and any decay."""
    measurement: HeatMeasurement
    """What is measured in between, and when."""
    orders: Annotated[Integer, within(1, 100)] = default("4")
    """The highest moment."""
    characteristic_at: ComplexGrid | None = None
    """The values of u at which to give G(u) = ⟨exp(iuQ)⟩."""
    curve_points: Annotated[Integer, within(0, 1e5)] = default("0")
    """At how many numbers of measurements to give the averages as well."""
    limit: bool | None = None
    """Whether to give the limit of many measurements. By default it is, where that is cheap."""

    @model_validator(mode="after")
    def _parts_fit(self) -> Self:
        with at("measurement"):
            self.measurement.require_size(len(self.system.hamiltonian))
        if self.system.jumps:
            with at("system", "jumps"):
                require_few_levels(len(self.system.hamiltonian))
        with at("beta"):
            if self.beta is None and self.system.state.thermal is None:
                raise ValueError("this key is required, unless the state is `thermal`")
        return self
