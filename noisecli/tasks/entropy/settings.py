"""The system, its two measurements and the channel, as a scenario gives them."""

import math
from typing import Annotated, Self

import numpy as np
from pydantic import Field, ValidationInfo, model_validator

from noisecli.engines.entropy.channels import (
    MAX_PIECES,
    Channel,
    Evolution,
    KrausStage,
    LindbladStage,
    Stage,
    merged,
)
from noisecli.engines.entropy.production import EMPTY, Observable, Process
from noisecli.quantum.spectrum import BLURRED, Spectrum, centred
from noisecli.quantum.states import thermal_log_weights
from noisecli.scenario.drives import DriveTerm
from noisecli.scenario.fields import (
    IS_TIME,
    Count,
    Duration,
    Integer,
    NonNegative,
    Problem,
    Rate,
    Section,
    at,
    default,
    scope_of,
    within,
)
from noisecli.scenario.lists import Some
from noisecli.scenario.operators import Hermitian, Kraus, Operator, Unitary, require_size
from noisecli.scenario.settings import Settings
from noisecli.scenario.states import State


class EntropySystem(Section):
    dimensions: Annotated[list[Count], Field(min_length=1, max_length=24)] | None = None
    """The size of each subsystem, the most significant first. By default there is one."""
    state: State


class JumpOperator(Section):
    operator: Operator
    rate: Rate = default("1")


class ChannelStep(Section):
    """A `unitary`, `kraus`, or a `duration` under a `hamiltonian`, `drives` and `jumps`."""

    unitary: Unitary | None = None
    kraus: Kraus | None = None
    hamiltonian: Hermitian | None = None
    drives: list[DriveTerm] = []  # noqa: RUF012 (pydantic copies it)
    jumps: list[JumpOperator] = []  # noqa: RUF012
    duration: Annotated[NonNegative, IS_TIME] | None = None
    max_step: Duration | None = None
    """With drives: the longest time step."""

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
        if self.drives and (self.duration or 0) > (self.max_step or math.inf) * MAX_PIECES / 2:
            raise Problem(
                f"this needs over {MAX_PIECES // 2} steps; give a short "
                "pulse one of `steps` to itself",
                "max_step",
            )
        for name in ("jumps", "drives"):
            for index, term in enumerate(getattr(self, name)):
                with at(name, index, "operator"):
                    require_size(term.operator, self.size, "the channel's other operators")
        return self

    @property
    def size(self) -> int:
        terms = (term.operator for term in (*self.jumps, *self.drives))  # type: ignore[attr-defined]
        return next(
            m.shape[-1]
            for m in (self.unitary, self.kraus, self.hamiltonian, *terms)
            if m is not None
        )

    def part(self, start: float) -> KrausStage | Evolution:
        if self.unitary is not None:
            return KrausStage(self.unitary[None])
        if self.kraus is not None:
            return KrausStage(self.kraus)
        return Evolution(
            np.zeros((self.size,) * 2) if self.hamiltonian is None else self.hamiltonian,
            [math.sqrt(jump.rate) * jump.operator for jump in self.jumps if jump.rate],
            self.duration or 0.0,
            [(drive.operator, drive.amplitude) for drive in self.drives],
            start,
            self.max_step or math.inf,
        )


class EntropyChannel(ChannelStep):
    steps: Some[ChannelStep] | None = None
    """In place of the other keys: channels that follow one another."""

    def _kinds(self) -> list[bool]:
        return [*super()._kinds(), self.steps is not None]

    @model_validator(mode="after")
    def _steps_fit(self) -> Self:
        steps: list[ChannelStep] = self.steps or [self]
        for index, (step, part) in enumerate(zip(steps, self.parts(), strict=True)):
            with at(*(("steps", index) if self.steps else ())):
                if step.size != self.size:
                    raise ValueError(
                        f"this step acts on {step.size} levels, the first on {self.size}"
                    )
                with at("drives"):
                    _ = isinstance(part, Evolution) and part.first_count
        return self

    @property
    def size(self) -> int:
        return self.steps[0].size if self.steps else super().size

    def parts(self) -> list[KrausStage | Evolution]:
        steps = self.steps or [self]
        starts = np.cumsum([0, *(step.duration or 0 for step in steps)])
        return [step.part(start) for step, start in zip(steps, starts, strict=False)]

    def build(self) -> tuple[Channel, list[str]]:
        """The channel, and warnings about its accuracy."""
        stages: list[Stage] = []
        warnings = []
        for part in self.parts():
            own, error = part.stages() if isinstance(part, Evolution) else ([part], 0.0)
            stages += own
            if not error < 1e-6:
                warnings.append(
                    f"the time steps did not converge, and may be off by {error:.1g}; put a "
                    "jump of an amplitude between `steps`"
                )
            if (
                isinstance(part, Evolution)
                and np.abs(centred(part.hamiltonian)).max() * part.duration > 3e8
            ):
                warnings.append(BLURRED)
        return Channel(merged(stages)), warnings

    def cost(self) -> tuple[float, float, float]:
        """Bytes, the seconds of all transitions, and the seconds of a trajectory."""
        size = self.size
        memory, seconds, trial = 400.0 * size**2, 1e-8 * size**3, 1e-6 + 1e-9 * size**2
        for part in (part for part in self.parts() if isinstance(part, Evolution)):
            pieces = 16 * part.first_count if part.drives else 1
            seconds += pieces * (3e-4 + 2e-9 * size**3)
            if part.jumps:
                equation = LindbladStage(part.hamiltonian, part.jumps, part.duration / pieces)
                rate = sum((np.abs(jump) ** 2).sum() for jump in part.jumps) / size
                memory += equation.memory + 600.0 * size**2 * pieces
                seconds += equation.seconds * pieces
                trial += (pieces + rate * part.duration) * (1e-6 + 4e-8 * size**2)
        return memory, seconds, trial


class Measured(Section):
    """An `observable` of the whole system, or `local` ones, one for each subsystem."""

    observable: Hermitian | None = None
    local: Some[Hermitian] | None = None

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
    final: Measured | None = None


class EntropySettings(Settings):
    system: EntropySystem
    channel: EntropyChannel | None = None
    measurement: Measurements | None = None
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
            self.state()
        for name, given in self.measurement or ():
            with at("measurement", name):
                _ = given and given.matrices(self.dimensions)
        if self.channel and self.system.state.thermal is not None:
            first_step = (self.channel.steps or [self.channel])[0]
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
        first = self.channel and (self.channel.steps or [self.channel])[0]
        return first.hamiltonian if first else None

    def state(self) -> np.ndarray:
        return self.system.state.density(self.size, self._hamiltonian)

    def observable(self, name: str) -> Observable:
        given = getattr(self.measurement, name, None)
        return Observable.of(
            given.matrices(self.dimensions)
            if given
            else [np.diag(np.arange(n) + 0.0) for n in self.dimensions]
        )

    def process(self, channel: Channel) -> Process:
        first = self.observable("initial")
        if (beta := self.system.state.thermal) is None or self._hamiltonian is None:
            starts, weights = first.collapse(self.state())
            weights = np.where(weights < EMPTY, 0, weights)
        else:
            energy = Spectrum.of(self._hamiltonian)
            populations = np.exp(thermal_log_weights(energy.values, beta))
            starts, weights = first.collapse_mixture(energy.vectors, populations)
            # No level of a Gibbs state is empty, even where its weight underflows.
            weights = np.maximum(weights, 1e-200)
        return Process(channel, first, self.observable("final"), starts, weights / weights.sum())
