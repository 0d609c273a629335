"""The keys that every quantum task shares to describe an evolution: drives and jumps."""

import math
from collections.abc import Sequence

import numpy as np

from noisecli.quantum.dynamics.generator import Drive, Generator, Jump, thermal_jumps
from noisecli.scenario.fields import NonNegative, Problem, Rate, Section, at, default
from noisecli.scenario.formulas import Formula
from noisecli.scenario.operators import Hermitian, Operator, require_size

MAX_OPEN_LEVELS = 64
_MAX_FORCED_STEPS = 1_000_000


class DriveTerm(Section):
    """A term amplitude(t) · operator that is added to the Hamiltonian."""

    operator: Hermitian
    """The Hermitian operator through which the drive acts."""
    amplitude: Formula
    """An expression in t."""

    def is_on_at_start(self, duration: float) -> bool:
        """Whether the term is more than a pulse's far tail at t = 0."""
        amplitudes = np.abs(self.amplitude(np.linspace(0, duration, 1001)))
        return bool(self.operator.any() and amplitudes[0] > 1e-6 * amplitudes.max())


class JumpTerm(Section):
    """A way to decay or dephase: rate · D[L], where D[L]ρ = LρL† − ½{L†L, ρ}."""

    operator: Operator
    """The jump operator L."""
    rate: Rate = default("1")
    """Multiplies the dissipator."""
    occupation: NonNegative | None = None
    """Makes it a thermal bath with this mean occupation n: rate (n + 1) D[L] + rate n D[L†]."""


def require_sizes(section: Section, size: int, like: str) -> None:
    """Check that the operators under a section's `drives` and `jumps` act on `size` levels."""
    for name in ("drives", "jumps"):
        for index, term in enumerate(getattr(section, name, ())):
            with at(name, index, "operator"):
                require_size(term.operator, size, like)


def require_few_levels(size: int) -> None:
    """For a task that needs the whole map on density matrices, of d² × d² entries."""
    if size > MAX_OPEN_LEVELS:
        raise ValueError(f"this works for up to {MAX_OPEN_LEVELS} levels; the system has {size}")


def require_defined(
    drives: Sequence[DriveTerm], start: float, end: float, max_step: float | None
) -> None:
    """Check that each amplitude is a real, finite number over this span, in steps not too many."""
    if drives and end - start > _MAX_FORCED_STEPS * (max_step or math.inf):
        raise Problem(
            f"this needs over {_MAX_FORCED_STEPS:,} steps. It may be twenty times as long as the "
            "short pulse that it guards, and is needless for a smooth or periodic drive",
            "max_step",
        )
    for index, drive in enumerate(drives):
        with at("drives", index, "amplitude"):
            drive.amplitude(np.linspace(start, end, 1001))


def count_baths(jumps: Sequence[JumpTerm]) -> int:
    return sum(term.occupation is not None for term in jumps)


def generator_of(
    hamiltonian: np.ndarray,
    drives: Sequence[DriveTerm] = (),
    jumps: Sequence[JumpTerm] = (),
    max_step: float | None = None,
    first_bath: int = 0,
) -> Generator:
    """Make the generator. Thermal baths are numbered as they are listed, from `first_bath`."""
    dissipators, bath = [], first_bath
    for term in jumps:
        if term.occupation is None:
            dissipators.append(Jump(term.operator, term.rate))
        else:
            dissipators += thermal_jumps(term.operator, term.rate, term.occupation, bath)
            bath += 1
    terms = [Drive(drive.operator, drive.amplitude) for drive in drives]
    return Generator(hamiltonian, terms, dissipators, max_step or math.inf)


def step_warnings(error: float) -> list[str]:
    """Say so if the time steps of the drives fell short of their tolerance."""
    if error < 1e-6:
        return []
    return [
        f"the time steps of the drives leave an error of up to {error:.1g}; an amplitude may be "
        "too noisy from rounding, or the evolution may have too many periods"
    ]
