"""Zeno dynamics: a state held in a subspace by measurements, kicks or a strong coupling."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from noisecli.probability.distributions import Distribution
from noisecli.quantum.repeated import Generalised, after_rounds, dagger
from noisecli.quantum.spectrum import Spectrum

MAX_SQUARING = 40
Drive = tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]


@dataclass(frozen=True)
class Confinement:
    """Each interval evolves under `hamiltonian` + `coupling` + the drives, and ends with `kick`."""

    hamiltonian: np.ndarray
    basis: np.ndarray
    """(d, ν) orthonormal columns that span the subspace."""
    start: np.ndarray
    """(d, r) columns A with ρ = A A†."""
    kick: np.ndarray
    """The projector, a unitary, or the identity."""
    coupling: np.ndarray | float = 0.0
    drives: Sequence[Drive] = field(default=())

    @cached_property
    def spectrum(self) -> Spectrum:
        return Spectrum.of(self.hamiltonian + self.coupling)

    @cached_property
    def inner(self) -> Spectrum:
        """Of the Zeno Hamiltonian ΠHΠ, within the subspace."""
        return Spectrum.of(dagger(self.basis) @ self.hamiltonian @ self.basis)

    def ideal(self, durations: np.ndarray) -> np.ndarray:
        """(T, d, r) states under perfect confinement, up to a phase; without drives."""
        modes = self.basis @ self.inner.vectors
        distinct, places = np.unique(durations, return_inverse=True)
        phases = np.exp(-1j * np.outer(distinct, self.inner.values))
        return on_each(modes, phases[:, :, None] * (dagger(modes) @ self.start))[places]

    def inside(self, states: np.ndarray) -> np.ndarray:
        parts = on_each(dagger(self.basis), states).view(float)
        return np.einsum("tir,tir->t", parts, parts)

    def escape_rate(self, state: np.ndarray, time: float) -> float:
        """Δ²(H − ΠHΠ) in a state of the subspace."""
        driven = sum(
            operator * amplitude(np.array([time]))[0] for operator, amplitude in self.drives
        )
        pushed = (self.hamiltonian + driven) @ state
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
    squaring = size <= MAX_SQUARING and marks[-1] > len(marks) * (
        10 + size**6 / 2e4 * np.log2(marks[-1])
    )
    increment = Generalised(kick[None]).increment(change[None])[0] if squaring else None
    curve = []
    for rounds in np.diff(marks, prepend=0).tolist():
        if increment is not None:
            rho = after_rounds(increment, rounds, rho.reshape(-1, 1)).reshape(size, size)
        for _ in range(0 if squaring else rounds):
            rho = kick @ (rho + change * rho) @ dagger(kick)
        curve.append(np.trace(dagger(basis) @ rho @ basis).real)
    return np.clip(curve, 0, 1)
