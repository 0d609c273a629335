"""The sections of a Zeno `dynamics` scenario."""

import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import ValidationInfo, ValidatorFunctionWrapHandler, WrapValidator, model_validator

from noisecli.engines.zeno.confinement import Confinement
from noisecli.numerics.matrix_checks import hermitian
from noisecli.scenario.fields import (
    IS_RATE,
    Duration,
    Problem,
    Real,
    Section,
    WrittenAs,
    at,
    default,
    scope_of,
)
from noisecli.scenario.generators import (
    DriveTerm,
    JumpTerm,
    generator_of,
    require_defined,
    require_few_levels,
    require_sizes,
)
from noisecli.scenario.operators import Hermitian, HermitianForm, require_size
from noisecli.scenario.states import State
from noisecli.tasks.zeno.settings import CurveSettings, Schedule


def _levels_or_projector(
    raw: Any, as_matrix: ValidatorFunctionWrapHandler, info: ValidationInfo
) -> np.ndarray:
    scope = scope_of(info)
    if not isinstance(raw, list | dict):
        return np.array(float(scope.integer(raw)))
    if isinstance(raw, list) and not any(isinstance(row, list) for row in raw):
        return scope.array(raw, 1, scope.site).astype(float)
    return hermitian(as_matrix(raw))


Subspace = Annotated[
    np.ndarray,
    WrittenAs(HermitianForm, ("array", "number", "string")),
    WrapValidator(_levels_or_projector),
]


class ConfinedSystem(Section):
    """A system, and the subspace in which it is to be kept."""

    hamiltonian: Hermitian
    """The constant part of H."""
    drives: list[DriveTerm] = []  # noqa: RUF012 (pydantic copies it)
    """Terms that are added to the Hamiltonian, each times its amplitude."""
    jumps: list[JumpTerm] = []  # noqa: RUF012
    """Decay, dephasing and thermal baths."""
    max_step: Duration | None = None
    """With drives: the longest time step. Give it if a pulse lasts under 1/10,000 of a run."""
    state: State
    """The first state, pure or mixed. It must lie in the subspace."""
    subspace: Subspace
    """The number of first levels, a list of levels, or a projector."""

    def basis(self) -> np.ndarray:
        """Return (d, ν) orthonormal columns that span the subspace."""
        size, given = len(self.hamiltonian), self.subspace
        if given.ndim == 2:
            require_size(given, size, "the Hamiltonian")
            values, vectors = np.linalg.eigh(given)
            if np.abs(values - (values > 0.5)).max() > 1e-8 or values[-1] < 0.5:
                raise ValueError("not a projector: its eigenvalues must be 0 and 1, and not all 0")
            return vectors[:, values > 0.5]
        levels = (
            given.astype(int) if given.ndim else np.arange(np.clip(given, 0, size + 1), dtype=int)
        )
        if not len(levels) or len(set(levels.tolist()) & set(range(size))) < len(levels):
            raise ValueError(
                f"expected a count from 1 to {size}, or distinct levels from 0 to {size - 1}"
            )
        return np.eye(size)[:, levels]


class ZenoProtocol(Section):
    """One of three ways to confine a system."""

    kind: Literal["projective", "pulsed", "continuous"] = "projective"
    """A measurement after each interval, a pulse after each, or a strong coupling throughout."""
    coupling: Hermitian | None = None
    """The operator of the pulse, exp(−i · angle · coupling), or of the term strength · coupling."""
    angle: Real = default("pi / 2")
    """For `pulsed`: each interval is followed by exp(−i · angle · coupling)."""
    strength: Annotated[Real, IS_RATE] | None = None
    """For `continuous`: H gains strength · coupling. By default angle over the mean interval."""


class ConfinementSettings(CurveSettings):
    """Confinement to a subspace."""

    system: ConfinedSystem
    """The system and the subspace."""
    protocol: ZenoProtocol = {}  # type: ignore[assignment]  # noqa: RUF012 (validated into one)
    """What confines it."""
    measurement: Schedule
    """The number of measurements or pulses, and the waits between them."""

    @model_validator(mode="after")
    def _parts_fit(self) -> Self:
        size, mean = len(self.system.hamiltonian), self.measurement.interval.moment(1)
        if not 0 < mean < math.inf:
            raise Problem("the mean interval must be above 0 and finite", "measurement", "interval")
        if self.protocol.kind != "projective":
            with at("protocol", "coupling"):
                if self.protocol.coupling is None:
                    raise ValueError(f"this key is required for the {self.protocol.kind} protocol")
                require_size(self.protocol.coupling, size, "the Hamiltonian")
        with at("system"):
            require_sizes(self.system, size, "the Hamiltonian")
            require_defined(
                self.system.drives, 0, mean * self.measurement.count, self.system.max_step
            )
        self._check_imperfections()
        self.build()
        return self

    def _check_imperfections(self) -> None:
        kind, measurement = self.protocol.kind, self.measurement
        if measurement.confusion is not None and kind != "projective":
            raise Problem(f"the {kind} protocol reads nothing", "measurement", "confusion")
        if measurement.efficiency < 1 and kind == "continuous":
            raise Problem("a continuous coupling has no tests to skip", "measurement", "efficiency")
        if not self.is_ideal:
            with at(
                *(
                    ("system", "jumps")
                    if self.system.jumps
                    else ("measurement", measurement.imperfect_key)
                )
            ):
                require_few_levels(len(self.system.hamiltonian))

    @property
    def is_ideal(self) -> bool:
        """Whether nothing decays, and every test or kick is perfect."""
        return self.measurement.detector.is_ideal and not any(
            jump.rate for jump in self.system.jumps
        )

    def build(self) -> Confinement:
        system, protocol, size = self.system, self.protocol, len(self.system.hamiltonian)
        with at("system", "subspace"):
            basis = system.basis()
        with at("system", "state"):
            weights, vectors = np.linalg.eigh(
                basis.conj().T @ system.state.density(size, system.hamiltonian) @ basis
            )
            if weights.sum() < 1 - 1e-8:
                raise ValueError(
                    "the state must lie in the subspace, but "
                    f"{1 - weights.sum():.3g} of it is outside"
                )
        kept = weights > 1e-14
        start = basis @ vectors[:, kept] * np.sqrt(weights[kept] / weights[kept].sum())
        generator = generator_of(system.hamiltonian, system.drives, system.jumps, system.max_step)
        if protocol.coupling is None or protocol.kind == "projective":
            return Confinement(generator, basis, start, kick=basis @ basis.conj().T)
        if protocol.kind == "pulsed":
            values, vectors = np.linalg.eigh(protocol.coupling)
            kick = (vectors * np.exp(-1j * protocol.angle * values)) @ vectors.conj().T
            return Confinement(generator, basis, start, kick)
        strength = protocol.strength
        if strength is None:
            strength = protocol.angle / self.measurement.interval.moment(1)
        return Confinement(generator, basis, start, np.eye(size), strength * protocol.coupling)
