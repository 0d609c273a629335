"""Single runs of a Zeno protocol, in compiled kernels."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from noisecli.engines.zeno.confinement import Confinement, on_each
from noisecli.engines.zeno.matrix_products import Products, has_table, longest_length
from noisecli.numerics.compiled import inner, kernel
from noisecli.probability.distributions import Discrete, Distribution
from noisecli.quantum.magnus import GAUSS, MIXING
from noisecli.quantum.repeated import dagger
from noisecli.quantum.spectrum import centred

_CHUNK_ENTRIES = 2**20


@dataclass
class Runs:
    """Normalised (trials, d, r) states, the ln of the norm² they have lost, and their clocks."""

    states: np.ndarray
    logs: np.ndarray
    clock: np.ndarray
    ideal: np.ndarray

    @classmethod
    def start(cls, system: Confinement, trials: int) -> "Runs":
        states = np.tile(system.start.astype(complex), (trials, 1, 1))
        return cls(states, np.zeros(trials), np.zeros(trials), states.copy())

    def survival(self, system: Confinement) -> np.ndarray:
        return np.minimum(np.exp(self.logs) * system.inside(self.states), 1)


class Steady:
    """For a Hamiltonian that does not depend on time."""

    def __init__(self, system: Confinement, interval: Distribution, count: int) -> None:
        """`count` is the length of a whole run."""
        self.system, self.interval = system, interval
        vectors, energies = system.spectrum.vectors, system.spectrum.values
        self._tables: list[Products] = []
        self._frame = vectors
        if isinstance(interval, Discrete) and has_table(len(interval.values), len(vectors)):
            # A projection leaves the state in the subspace, whose own coordinates are then enough.
            projector = system.basis @ dagger(system.basis)
            projective = np.allclose(system.kick, projector, atol=1e-14, rtol=0)
            self._frame = system.basis if projective else np.eye(len(vectors))
            phases = np.exp(-1j * np.outer(interval.values, energies))
            waits = (vectors * phases[:, None]) @ dagger(vectors)
            steps = dagger(self._frame) @ system.kick @ waits @ self._frame
            single = Products.of(steps, interval.probabilities, interval.values)
            self._tables = [single.power(longest_length(len(steps), steps.shape[1], count)), single]

    def advance(self, runs: Runs, rounds: int, rng: np.random.Generator) -> None:
        states, trials = on_each(dagger(self._frame), runs.states), len(runs.logs)
        for table in self._tables:
            blocks, rounds = divmod(rounds, table.length)
            table.apply(blocks, rng, states, runs.logs, runs.clock)
        chunk = max(_CHUNK_ENTRIES // trials, 1)
        for done in range(0, rounds, chunk):
            waits = self.interval.sample(rng, (trials, min(chunk, rounds - done)))
            kick = np.ascontiguousarray(dagger(self._frame) @ self.system.kick @ self._frame)
            _wait_and_kick(self.system.spectrum.values, kick, waits, states, runs.logs)
            runs.clock += waits.sum(axis=1)
        runs.states, runs.ideal = on_each(self._frame, states), self.system.ideal(runs.clock)


class Driven:
    """With drives: fourth-order commutator-free Magnus steps, no longer than `step`."""

    def __init__(self, system: Confinement, interval: Distribution, step: float) -> None:
        self.system, self.interval, self.step = system, interval, step
        projector = system.basis @ dagger(system.basis)
        drives = [operator for operator, _ in system.drives]
        plain = centred(system.hamiltonian)
        self._real = (
            np.array([plain + system.coupling, *drives], complex),
            system.kick.astype(complex),
        )
        self._ideal = (
            projector @ np.array([plain, *drives], complex) @ projector,
            np.eye(len(plain), dtype=complex),
        )

    def advance(self, runs: Runs, rounds: int, rng: np.random.Generator) -> None:
        chunk = max(int(_CHUNK_ENTRIES / (1 + self.interval.moment(1) / self.step)), 1)
        for trial in range(len(runs.logs)):
            for done in range(0, rounds, chunk):
                self._one(runs, trial, self.interval.sample(rng, min(chunk, rounds - done)))

    def _amplitudes(self, times: np.ndarray) -> np.ndarray:
        """(T, 1 + drives): what multiplies each operator."""
        return np.transpose([np.ones(len(times)), *(own(times) for _, own in self.system.drives)])

    def _areas(self, start: float, lengths: np.ndarray) -> np.ndarray:
        times = (start + np.cumsum(lengths) - lengths)[:, None] + lengths[:, None] * GAUSS
        amplitudes = self._amplitudes(times.ravel()).reshape(len(times), 2, -1)
        return np.ascontiguousarray(lengths[:, None, None] * (MIXING @ amplitudes))

    def _one(self, runs: Runs, trial: int, waits: np.ndarray) -> None:
        pieces = np.maximum(np.ceil(waits / self.step), 1).astype(int)
        areas = self._areas(runs.clock[trial], np.repeat(waits / pieces, pieces))
        for (operators, kick), states in ((self._real, runs.states), (self._ideal, runs.ideal)):
            kick, ends = np.ascontiguousarray(kick), np.cumsum(pieces)
            lost = _drive(operators, kick, areas, ends, states[trial], states[:0])
            runs.logs[trial] += lost * (states is runs.states)
        runs.clock[trial] += waits.sum()

    def escape_integrals(self, times: np.ndarray) -> np.ndarray:
        """∫ Δ²(H − ΠHΠ) along the ideal evolution up to each time, by Simpson's rule."""
        system, (ideal, one) = self.system, self._ideal
        outside = one - system.basis @ dagger(system.basis)
        pushes = outside @ np.array([system.hamiltonian, *(own for own, _ in system.drives)])
        state, total, integrals = np.array(system.start, complex, order="C"), 0.0, []
        most = max(_CHUNK_ENTRIES // (state.size * len(pushes)), 2)
        for start, end in pairwise([0, *times]):
            pairs = math.ceil((end - start) / self.step)
            for done in range(0, pairs, most):
                count, half = 2 * min(most, pairs - done), (end - start) / (2 * pairs)
                trail, now = np.tile(state, (count + 1, 1, 1)), start + 2 * half * done
                areas = self._areas(now, np.full(count, half))
                _drive(ideal, one, areas, np.array([count]), state, trail[1:])
                amplitudes = self._amplitudes(now + half * np.arange(count + 1))
                pushed = np.einsum("tk,ktir->tir", amplitudes, pushes[:, None] @ trail)
                rates = (np.abs(pushed) ** 2).sum(axis=(1, 2))
                total += half / 3 * (rates[:-1:2] + 4 * rates[1::2] + rates[2::2]).sum()
            integrals.append(total)
        return np.array(integrals)


@inner
def _times(matrix: np.ndarray, state: np.ndarray, out: np.ndarray) -> float:
    norm = 0.0
    for i in range(len(matrix)):
        for r in range(state.shape[1]):
            total = 0j
            for j in range(len(matrix)):
                total += matrix[i, j] * state[j, r]
            out[i, r] = total
            norm += total.real**2 + total.imag**2
    return norm


@inner
def _apply(matrix: np.ndarray, state: np.ndarray, spare: np.ndarray) -> float:
    """Multiply and normalise in place. Returns the ln of the norm²."""
    norm = max(_times(matrix, state, spare), 1e-300)
    scale = 1 / math.sqrt(norm)
    for i in range(len(state)):
        for r in range(state.shape[1]):
            state[i, r] = spare[i, r] * scale
    return math.log(norm)


@kernel
def _wait_and_kick(
    energies: np.ndarray, kick: np.ndarray, waits: np.ndarray, states: np.ndarray, logs: np.ndarray
) -> None:
    spare = states[0].copy()
    for trial in range(len(states)):
        for wait in waits[trial]:
            for i in range(len(energies)):
                phase = complex(math.cos(energies[i] * wait), -math.sin(energies[i] * wait))
                for r in range(states.shape[2]):
                    states[trial, i, r] *= phase
            logs[trial] += _apply(kick, states[trial], spare)


@kernel
def _drive(
    operators: np.ndarray,
    kick: np.ndarray,
    areas: np.ndarray,
    ends: np.ndarray,
    state: np.ndarray,
    trail: np.ndarray,
) -> float:
    """`trail`, unless it is empty, gets the state after each step."""
    term, spare, exponent = state.copy(), state.copy(), kick.copy()
    lost, interval, (size, rank) = 0.0, 0, state.shape
    for step in range(len(areas)):
        for half in range(2):
            for i in range(size):
                for j in range(size):
                    exponent[i, j] = 0
                    for k in range(len(operators)):
                        exponent[i, j] -= 1j * areas[step, half, k] * operators[k, i, j]
                for r in range(rank):
                    term[i, r] = state[i, r]
            for order in range(1, 60):
                norm = _times(exponent, term, spare)
                for i in range(size):
                    for r in range(rank):
                        term[i, r] = spare[i, r] / order
                        state[i, r] += term[i, r]
                if norm < 1e-32:
                    break
        for i in range(size if len(trail) else 0):
            for r in range(rank):
                trail[step, i, r] = state[i, r]
        if step + 1 == ends[interval]:
            lost += _apply(kick, state, spare)
            interval += 1
    return lost
