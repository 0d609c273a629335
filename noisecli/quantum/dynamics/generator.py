"""The one description of how a system evolves: a Hamiltonian, drives and jumps.

dρ/dt = −i[H + Σ f_k(t) V_k, ρ] + Σ rate_j (L_j ρ L_j† − ½{L_j† L_j, ρ}),    with ħ = 1.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from noisecli.quantum.dynamics.superoperators import Sandwich, dagger, superoperator
from noisecli.quantum.spectrum import centred

Amplitude = Callable[[np.ndarray], np.ndarray]
"""Maps a flat array of times to real values."""


class Drive(NamedTuple):
    """The term amplitude(t) · operator of a Hamiltonian."""

    operator: np.ndarray
    amplitude: Amplitude


@dataclass(frozen=True)
class Jump:
    """The dissipator rate · D[operator]."""

    operator: np.ndarray
    rate: float = 1.0
    bath: int | None = None
    """The number of the thermal bath that causes the jump, if one does."""
    quanta: int = 0
    """What each jump gives to that bath: 1, or −1 if it takes a quantum out."""
    entropy: float = 0.0
    """The entropy that it gives to the bath."""

    @property
    def scaled(self) -> np.ndarray:
        """√rate · operator"""
        return math.sqrt(self.rate) * self.operator


def thermal_jumps(operator: np.ndarray, rate: float, occupation: float, bath: int) -> list[Jump]:
    """Return rate (n + 1) D[L] and rate n D[L†], for a bath whose mean occupation is n.

    By detailed balance, a quantum adds the log of the ratio of the two rates, ln(1 + 1/n), to the
    bath's entropy. That is infinite for a bath at zero temperature.
    """
    entropy = math.log1p(1 / occupation) if occupation else math.inf
    emission = Jump(operator, rate * (occupation + 1), bath, 1, entropy)
    absorption = Jump(dagger(operator), rate * occupation, bath, -1, -entropy)
    return [emission, absorption]


@dataclass(frozen=True)
class Generator:
    """The right-hand side of the master equation, for a system of d levels."""

    hamiltonian: np.ndarray
    """(d, d) the part of H that does not depend on time."""
    drives: Sequence[Drive] = ()
    jumps: Sequence[Jump] = ()
    """Those whose rate is 0 are left out."""
    max_step: float = math.inf
    """With drives, the longest time step. It keeps a very short pulse from being overlooked."""
    tilt: float = 0.0
    """Weights each history with exp(−tilt · the entropy that it gives to the baths)."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "jumps", [jump for jump in self.jumps if jump.rate])

    @property
    def size(self) -> int:
        return len(self.hamiltonian)

    def hamiltonian_at(self, time: float) -> np.ndarray:
        """Return H + Σ f_k(t) V_k."""
        terms = (operator * amplitude(np.array([time]))[0] for operator, amplitude in self.drives)
        return self.hamiltonian + sum(terms)

    @cached_property
    def jump_rates(self) -> np.ndarray:
        """(J, d, d) the operators rate · L†L, whose means are how often each jump occurs."""
        rates = [jump.rate * dagger(jump.operator) @ jump.operator for jump in self.jumps]
        return np.reshape(rates, (len(rates), self.size, self.size))

    @cached_property
    def drift(self) -> np.ndarray:
        """G = −iH − ½ Σ rate L†L, which moves a state between jumps. Drives are not in it."""
        return -1j * centred(self.hamiltonian) - self.jump_rates.sum(axis=0) / 2

    @cached_property
    def gains(self) -> list[np.ndarray]:
        """The operators K in dρ/dt = Gρ + ρG† + Σ KρK†."""
        if not self.tilt:
            return [jump.scaled for jump in self.jumps]
        return [math.exp(-self.tilt * jump.entropy / 2) * jump.scaled for jump in self.jumps]

    @property
    def unital(self) -> bool:
        """Whether the identity is a steady state, which is so if Σ rate [L, L†] = 0."""
        losses = self.jump_rates.sum(axis=0)
        excess = sum(gain @ dagger(gain) for gain in self.gains) - losses
        return bool(np.abs(excess).max() <= 1e-13 * np.abs(losses).max())

    def sandwiches(self) -> list[Sandwich]:
        """Return the equation, without its drives, as a sum of maps ρ → A ρ B†."""
        identity = np.eye(self.size)
        between_jumps = [(self.drift, identity), (identity, self.drift)]
        return between_jumps + [(gain, gain) for gain in self.gains]

    def liouvillian(self) -> np.ndarray:
        """Return the same as a real (d², d²) matrix, which acts on a state's real vector."""
        return superoperator(self.sandwiches())

    def in_basis(self, vectors: np.ndarray) -> "Generator":
        """Return the same generator in the coordinates of these (d, d) orthonormal columns."""

        def rotated(operator: np.ndarray) -> np.ndarray:
            return dagger(vectors) @ operator @ vectors

        return replace(
            self,
            hamiltonian=rotated(centred(self.hamiltonian)),
            drives=[Drive(rotated(operator), amplitude) for operator, amplitude in self.drives],
            jumps=[replace(jump, operator=rotated(jump.operator)) for jump in self.jumps],
        )
