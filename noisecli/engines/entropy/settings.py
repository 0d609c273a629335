"""The system and the channel, as a scenario gives them."""

import math
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from noisecli.engines.entropy.channels import Channel, KrausChannel, LindbladChannel, propagator
from noisecli.scenario.fields import Count, NonNegative, Problem, Section, at, default
from noisecli.scenario.operators import Hermitian, Kraus, Operator, Unitary, require_size
from noisecli.scenario.settings import Settings
from noisecli.scenario.states import State


class EntropySystem(Section):
    dimensions: Annotated[list[Count], Field(min_length=1, max_length=24)] | None = None
    """The size of each subsystem, the most significant first. By default there is one."""
    state: State


class JumpOperator(Section):
    operator: Operator
    rate: NonNegative = default("1")


class EntropyChannel(Section):
    """A `unitary`, `kraus` operators, or a `duration` under a `hamiltonian`, `jumps` or both."""

    unitary: Unitary | None = None
    kraus: Kraus | None = None
    hamiltonian: Hermitian | None = None
    jumps: list[JumpOperator] = []  # noqa: RUF012 (pydantic copies it)
    duration: NonNegative | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        timed = self.hamiltonian is not None or bool(self.jumps)
        if timed + (self.unitary is not None) + (self.kraus is not None) != 1:
            raise ValueError("give one of: unitary; kraus; hamiltonian or jumps, with a duration")
        if timed != (self.duration is not None):
            message = "this key is required" if timed else "only a hamiltonian or jumps have one"
            raise Problem(message, "duration")
        for index, jump in enumerate(self.jumps):
            with at("jumps", index, "operator"):
                require_size(jump.operator, self.size, "the channel's other operators")
        return self

    @property
    def size(self) -> int:
        given = (self.unitary, self.kraus, self.hamiltonian, *(j.operator for j in self.jumps))
        return next(matrix.shape[-1] for matrix in given if matrix is not None)

    @property
    def scaled_jumps(self) -> list[np.ndarray]:
        return [math.sqrt(jump.rate) * jump.operator for jump in self.jumps if jump.rate]

    def build(self) -> Channel:
        if self.unitary is not None:
            return KrausChannel(self.unitary[None])
        if self.kraus is not None:
            return KrausChannel(self.kraus)
        assert self.duration is not None
        hamiltonian = np.zeros((self.size,) * 2) if self.hamiltonian is None else self.hamiltonian
        if jumps := self.scaled_jumps:
            return LindbladChannel(hamiltonian, jumps, self.duration)
        return KrausChannel(propagator(hamiltonian, self.duration)[None])


class ProductionSettings(Settings):
    system: EntropySystem
    channel: EntropyChannel

    @model_validator(mode="after")
    def _parts_fit(self) -> Self:
        if math.prod(self.dimensions) != self.channel.size:
            raise Problem(
                f"these make {math.prod(self.dimensions)} levels, but the channel acts on "
                f"{self.channel.size}",
                "system",
                "dimensions",
            )
        with at("system", "state"):
            self.populations()
        return self

    @property
    def dimensions(self) -> list[int]:
        return self.system.dimensions or [self.channel.size]

    def populations(self) -> np.ndarray:
        """The probabilities of the first measurement."""
        state = self.system.state.density(self.channel.size, self.channel.hamiltonian)
        populations = np.maximum(state.diagonal().real, 0)
        if self.system.state.thermal is not None:
            # No level of a Gibbs state is empty, even where its weight underflows.
            populations = np.maximum(populations, 1e-300)
        else:
            # An empty level changes ⟨e^(−σ)⟩ by a finite step, so cos²(π/2) must count as 0.
            populations[populations < 1e-15] = 0
        return populations / populations.sum()
