"""A field that flips between two values at random times, also within an interval."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import expm

from noisecli.engines.zeno.renewal_field import Curves
from noisecli.numerics.compiled import kernel
from noisecli.quantum.dynamics.generator import Generator
from noisecli.quantum.dynamics.squaring import by_squaring
from noisecli.quantum.dynamics.superoperators import to_vectors
from noisecli.quantum.spectrum import centred

MAX_SECOND_MOMENT = 5
"""The second moment evolves two copies of ρ, so 2d⁴ numbers."""


def _liouvillian(hamiltonian: np.ndarray) -> np.ndarray:
    return Generator(hamiltonian).liouvillian()


@dataclass(frozen=True)
class Telegraph:
    """H = hamiltonian + Ω(t) · noise. Ω starts at either value and flips at 1 / switch_time."""

    hamiltonian: np.ndarray
    noise: np.ndarray
    state: np.ndarray
    values: np.ndarray
    switch_time: float

    @cached_property
    def hamiltonians(self) -> list[np.ndarray]:
        return [centred(self.hamiltonian + value * self.noise) for value in self.values]

    def transfer(self, interval: float, power: int) -> np.ndarray:
        """T[b, a] = E[q^power, and the field ends at b | it starts at a], for power 1 or 2."""
        state, blocks = self.state, self.hamiltonians
        if power == 2:
            one = np.eye(len(state))
            state = np.kron(state, state)
            blocks = [np.kron(h, one) + np.kron(one, h) for h in blocks]
        generator = np.kron([[-1, 1], [1, -1]], np.eye(len(state) ** 2)) / self.switch_time
        for value, hamiltonian in enumerate(blocks):
            generator += np.kron(np.diag(np.arange(2) == value), _liouvillian(hamiltonian))
        ends = np.kron(np.eye(2), to_vectors(np.outer(state, state.conj()))[:, None])
        return ends.T @ expm(generator * interval) @ ends

    def curves(self, interval: float, marks: np.ndarray) -> Curves:
        """The standard deviations are NaN above MAX_SECOND_MOMENT levels."""
        small = len(self.state) <= MAX_SECOND_MOMENT
        second = self.transfer(interval, 2) if small else np.full((2, 2), np.nan)
        return Curves(*_powers(np.array([self.transfer(interval, 1), second]), marks))

    def unmeasured(self, times: np.ndarray) -> np.ndarray:
        """⟨ψ|ρ(t)|ψ⟩ from the memory-kernel master equation, with no measurements.

        dρ/dt = L ρ − ∫ C(t − s) [V, e^(L(t − s)) [V, ρ(s)]] ds,
        where C(t) = σ² e^(−2t / switch_time).
        The integral is carried as a second matrix. For this noise the equation is exact.
        """
        free = _liouvillian(centred(self.hamiltonian + self.values.mean() * self.noise))
        kick = np.ptp(self.values) / 2 * _liouvillian(self.noise)
        generator = np.block(
            [[free, kick], [kick, free - 2 / self.switch_time * np.eye(len(free))]]
        )
        start = np.zeros(len(generator))
        start[: len(free)] = to_vectors(np.outer(self.state, self.state.conj()))
        return start @ by_squaring(generator, np.tile(start[:, None], len(times)), times)

    def sample(
        self, rng: np.random.Generator, field: np.ndarray, waits: np.ndarray, measured: bool
    ) -> np.ndarray:
        """(trials, waits) probabilities of the state.

        `field` holds each trial's 0 or 1, and moves on.
        """
        energies, vectors = np.linalg.eigh(np.array(self.hamiltonians, complex))
        starts = np.ascontiguousarray(self.state @ vectors.conj())
        changes = np.ascontiguousarray(vectors[::-1].conj().swapaxes(1, 2) @ vectors)
        return _sample(rng, energies, starts, changes, self.switch_time, field, waits, measured)


@kernel
def _powers(transfers: np.ndarray, marks: np.ndarray) -> np.ndarray:
    """Return the mean of P, its standard deviation, and the sum of those, at each mark.

    `transfers` is (2, 2, 2): for q and for q², the matrix that takes one interval from each value
    of the field to each.
    """
    weights, result, accumulated, mark = np.full((2, 2), 0.5), np.zeros((3, len(marks))), 0.0, 0
    for step in range(1, marks[-1] + 1):
        for k in range(2):
            a, b = weights[k, 0], weights[k, 1]
            for end in range(2):
                weights[k, end] = transfers[k, end, 0] * a + transfers[k, end, 1] * b
        mean = weights[0, 0] + weights[0, 1]
        variance = weights[1, 0] + weights[1, 1] - mean**2
        std = 0.0 if variance < 0 else math.sqrt(variance)
        accumulated += std
        if step == marks[mark]:
            result[0, mark], result[1, mark], result[2, mark] = mean, std, accumulated
            mark += 1
    return result


@kernel
def _sample(
    rng: np.random.Generator,
    energies: np.ndarray,
    starts: np.ndarray,
    changes: np.ndarray,
    switch_time: float,
    field: np.ndarray,
    waits: np.ndarray,
    measured: bool,
) -> np.ndarray:
    """The state is kept in the eigenbasis of the present field's Hamiltonian."""
    size, found = energies.shape[1], np.empty((len(field), len(waits)))
    state, spare = starts[0].copy(), starts[0].copy()
    for trial in range(len(field)):
        now, flip = field[trial], switch_time * rng.standard_exponential()
        for step in range(len(waits)):
            if measured or step == 0:
                for i in range(size):
                    state[i] = starts[now, i]
            left = waits[step]
            while True:
                span = min(left, flip)
                for i in range(size):
                    angle = energies[now, i] * span
                    state[i] *= complex(math.cos(angle), -math.sin(angle))
                if flip >= left:
                    flip -= left
                    break
                for i in range(size):
                    spare[i] = 0
                    for j in range(size):
                        spare[i] += changes[now, i, j] * state[j]
                state, spare = spare, state
                now, left, flip = 1 - now, left - flip, switch_time * rng.standard_exponential()
            overlap = 0j
            for i in range(size):
                overlap += starts[now, i].conjugate() * state[i]
            found[trial, step] = min(overlap.real**2 + overlap.imag**2, 1.0)
        field[trial] = now
    return found
