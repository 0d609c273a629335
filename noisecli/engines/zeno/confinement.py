"""Zeno dynamics: a state held in a subspace by measurements, kicks or a strong coupling."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from noisecli.probability.distributions import Distribution
from noisecli.quantum.dynamics.generator import Drive, Generator
from noisecli.quantum.dynamics.rounds import Generalised, after_rounds
from noisecli.quantum.dynamics.superoperators import dagger
from noisecli.quantum.spectrum import Spectrum

MAX_SQUARING = 40


@dataclass(frozen=True)
class Confinement:
    """Each interval evolves under `generator` with `coupling` added to H, and ends with `kick`."""

    generator: Generator
    basis: np.ndarray
    """(d, ν) orthonormal columns that span the subspace."""
    start: np.ndarray
    """(d, r) columns A with ρ = A A†."""
    kick: np.ndarray
    """The projector, a unitary, or the identity."""
    coupling: np.ndarray | float = 0.0

    @property
    def hamiltonian(self) -> np.ndarray:
        return self.generator.hamiltonian

    @property
    def projector(self) -> np.ndarray:
        return self.basis @ dagger(self.basis)

    @cached_property
    def coupled(self) -> Generator:
        """What acts between two kicks."""
        return replace(self.generator, hamiltonian=self.hamiltonian + self.coupling)

    @cached_property
    def confined(self) -> Generator:
        """The ideal Zeno evolution ΠH(t)Π, in the ν coordinates of the subspace."""

        def restricted(operator: np.ndarray) -> np.ndarray:
            return dagger(self.basis) @ operator @ self.basis

        drives = [
            Drive(restricted(operator), amplitude) for operator, amplitude in self.generator.drives
        ]
        return Generator(restricted(self.hamiltonian), drives, max_step=self.generator.max_step)

    @cached_property
    def spectrum(self) -> Spectrum:
        return Spectrum.of(self.coupled.hamiltonian)

    @cached_property
    def inner(self) -> Spectrum:
        """Of the Zeno Hamiltonian ΠHΠ, within the subspace."""
        return Spectrum.of(self.confined.hamiltonian)

    def ideal(self, durations: np.ndarray) -> np.ndarray:
        """(T, d, r) states under perfect confinement, up to a phase; without drives."""
        modes = self.basis @ self.inner.vectors
        distinct, places = np.unique(durations, return_inverse=True)
        phases = np.exp(-1j * np.outer(distinct, self.inner.values))
        return on_each(modes, phases[:, :, None] * (dagger(modes) @ self.start))[places]

    def inside(self, states: np.ndarray) -> np.ndarray:
        """Return the weight in the subspace of each of (T, d, r) states."""
        parts = on_each(dagger(self.basis), states).view(float)
        return np.einsum("tir,tir->t", parts, parts)

    def escape_rate(self, state: np.ndarray, time: float) -> float:
        """Δ²(H − ΠHΠ) in a state of the subspace."""
        pushed = self.generator.hamiltonian_at(time) @ state
        return float((np.abs(pushed - self.basis @ (dagger(self.basis) @ pushed)) ** 2).sum())

    def mean_escape_rate(self, duration: float) -> float:
        """Its mean along the ideal evolution; without drives."""
        modes = self.basis @ self.inner.vectors
        gaps = self.inner.values[:, None] - self.inner.values
        out = self.hamiltonian @ modes - self.basis @ (
            dagger(self.basis) @ self.hamiltonian @ modes
        )
        rho = dagger(modes) @ self.start @ dagger(self.start) @ modes
        averaged = rho * np.exp(-0.5j * gaps * duration) * np.sinc(gaps * duration / (2 * np.pi))
        return max(np.trace(out @ averaged @ dagger(out)).real, 0.0)


def on_each(matrix: np.ndarray, states: np.ndarray) -> np.ndarray:
    """matrix @ states for (T, d, r) states, as one product rather than T small ones."""
    return np.ascontiguousarray(np.tensordot(states, matrix, (1, 1)).swapaxes(1, 2))


def fidelity(ideal: np.ndarray, states: np.ndarray) -> np.ndarray:
    """Uhlmann's Tr √(√ρ σ √ρ), which for ρ = AA† and σ = BB† is the trace norm of A†B."""
    if states.shape[-1] == 1:
        return np.minimum(np.abs(np.vecdot(ideal[..., 0], states[..., 0])), 1)
    return np.minimum(np.linalg.svd(dagger(ideal) @ states, compute_uv=False).sum(axis=-1), 1)


def mean_survival(system: Confinement, interval: Distribution, marks: np.ndarray) -> np.ndarray:
    """The weight in the subspace after each of these numbers of intervals; without drives."""
    vectors, energies = system.spectrum.vectors, system.spectrum.values
    kick = dagger(vectors) @ system.kick @ vectors
    start = dagger(vectors) @ system.start
    basis = dagger(vectors) @ system.basis
    change = interval.phase_change(energies[:, None] - energies)
    rho = start @ dagger(start)
    size = len(energies)
    squaring_in_steps = len(marks) * (10 + size**6 / 2e4 * np.log2(marks[-1]))  # Its cost.
    squaring = size <= MAX_SQUARING and marks[-1] > squaring_in_steps
    increment = Generalised(kick[None]).increment(change[None])[0] if squaring else None
    curve = []
    for rounds in np.diff(marks, prepend=0).tolist():
        if increment is not None:
            rho = after_rounds(increment, rounds, rho.reshape(-1, 1)).reshape(size, size)
        for _ in range(0 if squaring else rounds):
            rho = kick @ (rho + change * rho) @ dagger(kick)
        curve.append(np.trace(dagger(basis) @ rho @ basis).real)
    return np.clip(curve, 0, 1)


def fidelity_to_mixed(ideal: np.ndarray, densities: np.ndarray) -> np.ndarray:
    """Return the same for (T, d, r) columns A and (T, d, d) matrices σ, as Tr √(A†σA)."""
    eigenvalues = np.linalg.eigvalsh(dagger(ideal) @ densities @ ideal)
    return np.minimum(np.sqrt(np.maximum(eigenvalues, 0)).sum(axis=-1), 1)
