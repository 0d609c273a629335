"""A generator with drives, as an equation for state vectors or for density matrices.

Both are written in the eigenbasis of the constant Hamiltonian, whose phases are then exact.
"""

from functools import partial

import numpy as np

from noisecli.numerics.krylov import Operator
from noisecli.numerics.matrix_checks import norm_bound
from noisecli.quantum.dynamics.driven_flow import SMALL, DrivenFlow
from noisecli.quantum.dynamics.dyson import DrivenEquation, Term
from noisecli.quantum.dynamics.generator import Generator
from noisecli.quantum.dynamics.superoperators import dagger, to_matrices, to_vectors
from noisecli.quantum.spectrum import Spectrum


def state_equation(generator: Generator, spectrum: Spectrum) -> DrivenEquation:
    """Return dψ/dt = −iH(t)ψ − ½ Σ rate L†L ψ, which holds between jumps."""
    rotated = generator.in_basis(spectrum.vectors)
    parts: list = [(-1j * operator, amplitude) for operator, amplitude in rotated.drives]
    if rotated.jumps:
        parts.append((-rotated.jump_rates.sum(axis=0) / 2, None))
    terms = [Term(partial(np.matmul, part), _norm(part), amplitude) for part, amplitude in parts]
    return DrivenEquation(-spectrum.values, terms)


def density_equation(generator: Generator, spectrum: Spectrum, counting: bool) -> DrivenEquation:
    """Return the master equation for the d² entries of ρ.

    With `counting`, one more entry for each jump adds up how often it occurs.
    """
    rotated, size = generator.in_basis(spectrum.vectors), generator.size
    counters = len(rotated.jumps) if counting else 0
    gaps = spectrum.values[:, None] - spectrum.values

    def term(
        drift: np.ndarray, gains: list[np.ndarray], rates: np.ndarray
    ) -> tuple[Operator, float]:
        """Return ρ → Gρ + ρG† + Σ LρL† on flattened columns, and a bound on its norm.

        G is the `drift` and the L are the `gains`. Below each ρ come the rates Tr(R ρ) at which the
        jump counts grow, for the (J, d, d) `rates` R.
        """

        def apply(vectors: np.ndarray) -> np.ndarray:
            states = vectors[: size**2].T.reshape(-1, size, size)
            change = drift @ states + states @ dagger(drift)
            for gain in gains:
                change += gain @ states @ dagger(gain)
            counts = np.einsum("jab,rba->jr", rates, states)
            return np.vstack([change.reshape(len(states), -1).T, counts])

        norm = 2 * _norm(drift) + sum(_norm(gain) ** 2 for gain in gains)
        if size**2 + counters <= 2 * SMALL:  # Then one matrix is faster than several products.
            return partial(np.matmul, apply(np.eye(size**2 + counters, dtype=complex))), norm
        return apply, norm

    no_counts = np.zeros((counters, size, size))
    terms = [
        Term(*term(-1j * operator, [], no_counts), amplitude)
        for operator, amplitude in rotated.drives
    ]
    decay = -rotated.jump_rates.sum(axis=0) / 2 + 0j
    terms.append(Term(*term(decay, rotated.gains, rotated.jump_rates[:counters])))
    return DrivenEquation(np.concatenate([-gaps.ravel(), np.zeros(counters)]), terms)


def _norm(matrix: np.ndarray) -> float:
    """Return the largest singular value, or for a large matrix a cheap bound on it."""
    return float(np.linalg.norm(matrix, 2)) if len(matrix) <= 300 else norm_bound(matrix)


class StateFlow:
    """Evolves state vectors from `start` on, without jumps. With decay their norm falls."""

    def __init__(self, generator: Generator, start: float, end: float) -> None:
        spectrum = Spectrum.of(generator.hamiltonian)
        self.basis = spectrum.vectors
        self.flow = DrivenFlow(state_equation(generator, spectrum), start, end, generator.max_step)
        self.error = self.flow.error

    def propagator(self) -> np.ndarray:
        """Return the (d, d) evolution from the start to the end, up to a phase."""
        return self.basis @ self.flow.across(dagger(self.basis))

    def advance(self, vectors: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """Evolve the columns of (R, d, C) states, each row from its own start to its own end."""
        return self.basis @ self.flow.advance(dagger(self.basis) @ vectors, starts, ends)


class DensityFlow:
    """Evolves density matrices from `start` on. It has the interface of a `ConstantFlow`."""

    def __init__(
        self, generator: Generator, start: float, end: float, counting: bool = False
    ) -> None:
        spectrum = Spectrum.of(generator.hamiltonian)
        self._basis, self._size = spectrum.vectors, generator.size
        equation = density_equation(generator, spectrum, counting)
        self._flow = DrivenFlow(equation, start, end, generator.max_step)
        self.error = self._flow.error

    def _entries(self, states: np.ndarray) -> np.ndarray:
        """Turn (..., d, d) states into the equation's vectors, with every counter at 0."""
        entries = np.zeros((*states.shape[:-2], self._flow.equation.size), complex)
        rotated = dagger(self._basis) @ states @ self._basis
        entries[..., : self._size**2] = rotated.reshape(*states.shape[:-2], -1)
        return entries

    def _states(self, entries: np.ndarray) -> np.ndarray:
        rotated = entries[..., : self._size**2].reshape(*entries.shape[:-1], self._size, self._size)
        return self._basis @ rotated @ dagger(self._basis)

    def across(self, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Evolve (B, d, d) states to the end. Also return the (B, counters) mean jump counts."""
        entries = self._flow.across(self._entries(states).T).T
        return self._states(entries), entries[:, self._size**2 :].real

    def advance(self, vectors: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """Evolve the columns of (R, d², C) real vectors, each row over its own span of time."""
        entries = self._entries(to_matrices(vectors.swapaxes(1, 2))).swapaxes(1, 2)
        moved = self._flow.advance(entries, starts, ends)
        return to_vectors(self._states(moved.swapaxes(1, 2))).swapaxes(1, 2)
