"""The system, its two measurements and the channel, as a scenario gives them."""

import math
from typing import Annotated, Self

import numpy as np
from pydantic import Field, ValidationInfo, model_validator

from noisecli.engines.entropy.production import EMPTY, Process
from noisecli.quantum.dynamics.channel import Channel, Part
from noisecli.quantum.dynamics.kraus import KrausStage
from noisecli.quantum.dynamics.propagators import Effort, Evolution
from noisecli.quantum.spectrum import BLURRED, Spectrum, centred
from noisecli.quantum.states import thermal_log_weights
from noisecli.quantum.two_point import Mixture, Observable
from noisecli.scenario.fields import (
    IS_TIME,
    Count,
    Duration,
    Integer,
    NonNegative,
    Problem,
    Section,
    at,
    default,
    scope_of,
    within,
)
from noisecli.scenario.generators import (
    DriveTerm,
    JumpTerm,
    count_baths,
    generator_of,
    require_defined,
    require_sizes,
    step_warnings,
)
from noisecli.scenario.lists import Some
from noisecli.scenario.operators import Hermitian, Kraus, Unitary, require_size
from noisecli.scenario.settings import Settings
from noisecli.scenario.states import State


class EntropySystem(Section):
    """The state and its division into subsystems."""

    dimensions: Annotated[list[Count], Field(min_length=1, max_length=24)] | None = None
    """The size of each subsystem, the most significant first. By default there is one."""
    state: State
    """Before the first measurement. `thermal` refers to the channel's first `hamiltonian`."""


class ChannelStep(Section):
    """A `unitary`, `kraus`, or a `duration` under a `hamiltonian`, `drives` and `jumps`."""

    unitary: Unitary | None = None
    """A gate."""
    kraus: Kraus | None = None
    """Or a list of Kraus operators."""
    hamiltonian: Hermitian | None = None
    """Or an equation of motion, with this constant Hamiltonian."""
    drives: list[DriveTerm] = []  # noqa: RUF012 (pydantic copies it)
    """Its terms that depend on time."""
    jumps: list[JumpTerm] = []  # noqa: RUF012
    """Its decay, dephasing and thermal baths."""
    duration: Annotated[NonNegative, IS_TIME] | None = None
    """How long the equation acts."""
    max_step: Duration | None = None
    """With drives: the longest time step. Give it if a pulse lasts under 1/10,000 of the duration.
    """

    def _kinds(self) -> list[bool]:
        timed = self.hamiltonian is not None or bool(self.jumps or self.drives)
        return [timed, self.unitary is not None, self.kraus is not None]

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if sum(kinds := self._kinds()) != 1:
            raise ValueError(
                "give one of: unitary; kraus; steps; hamiltonian, drives or jumps, with a duration"
            )
        if kinds[0] != (self.duration is not None):
            raise Problem(
                "this key is required" if kinds[0] else "only an equation has one", "duration"
            )
        require_sizes(self, self.size, "the channel's other operators")
        return self

    @property
    def size(self) -> int:
        terms = (term.operator for term in (*self.jumps, *self.drives))  # type: ignore[attr-defined]
        return next(
            m.shape[-1]
            for m in (self.unitary, self.kraus, self.hamiltonian, *terms)
            if m is not None
        )

    def part(self, start: float, first_bath: int) -> Part:
        """Describe this step, which begins at the time `start`."""
        if self.unitary is not None:
            return KrausStage(self.unitary[None])
        if self.kraus is not None:
            return KrausStage(self.kraus)
        hamiltonian = np.zeros((self.size,) * 2) if self.hamiltonian is None else self.hamiltonian
        generator = generator_of(hamiltonian, self.drives, self.jumps, self.max_step, first_bath)
        return Evolution(generator, self.duration or 0.0, start)


class EntropyChannel(ChannelStep):
    steps: Some[ChannelStep] | None = None
    """In place of the other keys: channels that follow one another."""

    def _kinds(self) -> list[bool]:
        return [*super()._kinds(), self.steps is not None]

    @model_validator(mode="after")
    def _steps_fit(self) -> Self:
        start = 0.0
        for index, step in enumerate(self.all_steps):
            with at(*(("steps", index) if self.steps else ())):
                if step.size != self.size:
                    raise ValueError(
                        f"this step acts on {step.size} levels, the first on {self.size}"
                    )
                require_defined(step.drives, start, start + (step.duration or 0), step.max_step)
            start += step.duration or 0
        return self

    @property
    def all_steps(self) -> list[ChannelStep]:
        return self.steps or [self]

    @property
    def size(self) -> int:
        return self.steps[0].size if self.steps else super().size

    @property
    def baths(self) -> int:
        """The number of thermal baths in all steps."""
        return sum(count_baths(step.jumps) for step in self.all_steps)

    def parts(self) -> list[Part]:
        """Describe each step. Time, and the numbers of the baths, run on from one to the next."""
        parts, start, first_bath = [], 0.0, 0
        for step in self.all_steps:
            parts.append(step.part(start, first_bath))
            start += step.duration or 0
            first_bath += count_baths(step.jumps)
        return parts

    def effort(self) -> Effort:
        """Predict the cost of all transitions, and of one trajectory."""
        size = self.size
        efforts = [Effort(400.0 * size**2, 1e-8 * size**3, 1e-6 + 1e-9 * size**2)]
        efforts += [part.effort() for part in self.parts() if isinstance(part, Evolution)]
        return Effort.total(efforts)


def accuracy_warnings(channel: Channel) -> list[str]:
    """Warn if the time steps or rounding may have spoiled a channel's evolution."""
    phases = [
        np.abs(centred(part.generator.hamiltonian)).max() * part.duration
        for part in channel.parts
        if isinstance(part, Evolution)
    ]
    return step_warnings(channel.error) + ([BLURRED] if max(phases, default=0) > 3e8 else [])


class Measured(Section):
    """An `observable` of the whole system, or `local` ones, one for each subsystem."""

    observable: Hermitian | None = None
    """A Hermitian operator of the whole system."""
    local: Some[Hermitian] | None = None
    """Or a list with one for each subsystem."""

    def matrices(self, dimensions: list[int]) -> list[np.ndarray]:
        kind = self.one_of("observable", "local")
        matrices = self.local or [getattr(self, kind)]
        sizes = dimensions if self.local else [math.prod(dimensions)]
        with at(kind):
            if len(matrices) != len(sizes):
                raise ValueError(f"expected {len(sizes)}, one per subsystem; found {len(matrices)}")
            for matrix, size in zip(matrices, sizes, strict=True):
                require_size(matrix, size, "the system")
        return matrices


class Measurements(Section):
    """By default each is in the computational basis."""

    initial: Measured | None = None
    """Before the channel."""
    final: Measured | None = None
    """After the channel."""


class EntropySettings(Settings):
    """A state that is measured, sent through a channel and measured again."""

    system: EntropySystem
    """The state at the start."""
    channel: EntropyChannel | None = None
    """What happens between the two measurements."""
    measurement: Measurements | None = None
    """What is measured. By default the computational basis, both times."""
    orders: Annotated[Integer, within(1, 100)] = default("4")
    """The highest moment."""

    @model_validator(mode="after")
    def _parts_fit(self, info: ValidationInfo) -> Self:
        with at("system", "dimensions"):
            if self.channel is None and self.system.dimensions is None:
                raise ValueError("this key is required without a `channel`")
            if self.size > 4096:
                raise ValueError(f"at most 4096 levels, found {self.size}")
            if self.channel and self.size != self.channel.size:
                raise ValueError(
                    f"these make {self.size} levels, but the channel acts on {self.channel.size}"
                )
        with at("system", "state"):
            # A Gibbs state is always valid, and making it is as dear as the run.
            if self.system.state.thermal is None or self._hamiltonian is None:
                self.state()
        for name, given in self.measurement or ():
            with at("measurement", name):
                _ = given and given.matrices(self.dimensions)
        if self.channel and self.system.state.thermal is not None:
            first_step = self.channel.all_steps[0]
            if any(drive.is_on_at_start(first_step.duration or 0) for drive in first_step.drives):
                scope_of(info).warn(
                    "`thermal` is the Gibbs state of `hamiltonian` alone, although a drive is "
                    "on at "
                    "t = 0. For the Gibbs state of the whole H(0), move the drive's first value "
                    "into `hamiltonian`, so that its amplitude starts at 0"
                )
        return self

    @property
    def dimensions(self) -> list[int]:
        return self.system.dimensions or [self.channel.size if self.channel else 1]

    @property
    def size(self) -> int:
        return math.prod(self.dimensions)

    @property
    def _hamiltonian(self) -> np.ndarray | None:
        """The first that any step has, to which `thermal` refers."""
        steps = self.channel.all_steps if self.channel else []
        return next((step.hamiltonian for step in steps if step.hamiltonian is not None), None)

    def state(self) -> np.ndarray:
        return self.system.state.density(self.size, self._hamiltonian)

    def observable(self, name: str) -> Observable:
        given = getattr(self.measurement, name, None)
        return Observable.of(
            given.matrices(self.dimensions)
            if given
            else [np.diag(np.arange(n) + 0.0) for n in self.dimensions]
        )

    def process(self) -> Process:
        """Work out the channel, and the state that the first measurement leaves."""
        first, beta = self.observable("initial"), self.system.state.thermal
        if beta is None or self._hamiltonian is None:
            start = first.collapse(self.state())
            weights = np.where(start.weights < EMPTY, 0, start.weights)
        else:
            energy = Spectrum.of(self._hamiltonian)
            populations = np.exp(thermal_log_weights(energy.values, beta))
            start = first.collapse_mixture(Mixture(energy.vectors, populations))
            # No level of a Gibbs state is empty, even where its weight underflows.
            weights = np.maximum(start.weights, 1e-200)
        channel = Channel.of(self.channel.parts() if self.channel else [])
        start = Mixture(start.vectors, weights / weights.sum())
        return Process(channel, first, self.observable("final"), start)
