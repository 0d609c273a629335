"""Single runs of a Zeno protocol, in compiled kernels."""

import math
from dataclasses import dataclass
from itertools import islice

import numpy as np

from noisecli.engines.zeno.confinement import Confinement, on_each
from noisecli.engines.zeno.matrix_products import Products, has_table, longest_length
from noisecli.numerics.compiled import in_place, kernel
from noisecli.probability.distributions import Discrete, Distribution
from noisecli.quantum.dynamics.driven import StateFlow
from noisecli.quantum.dynamics.propagators import span_by_span
from noisecli.quantum.dynamics.superoperators import dagger

_CHUNK_ENTRIES = 2**20
_NODES_AT_ONCE = 512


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
            projective = np.allclose(system.kick, system.projector, atol=1e-14, rtol=0)
            self._frame = system.basis if projective else np.eye(len(vectors))
            phases = np.exp(-1j * np.outer(interval.values, energies))
            waits = (vectors * phases[:, None]) @ dagger(vectors)
            steps = dagger(self._frame) @ system.kick @ waits @ self._frame
            single = Products.of(steps, interval.probabilities, interval.values)
            self._tables = [single.power(longest_length(len(steps), steps.shape[1], count)), single]

    def advance(self, runs: Runs, rounds: int, rng: np.random.Generator) -> None:
        """Take the runs through so many more intervals, by tables of products where
        there are any.
        """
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
    """For a Hamiltonian with drives. `horizon` is the time that a run takes on average."""

    def __init__(self, system: Confinement, interval: Distribution, horizon: float) -> None:
        self.system, self.interval = system, interval
        self._real = StateFlow(system.coupled, 0.0, horizon)
        self._ideal = StateFlow(system.confined, 0.0, horizon)
        self.error = self._real.error + self._ideal.error

    def advance(self, runs: Runs, rounds: int, rng: np.random.Generator) -> None:
        """Take the runs through so many more intervals."""
        trials, size, basis = len(runs.logs), len(self.system.kick), self.system.basis
        began, chunk = runs.clock, max(_CHUNK_ENTRIES // trials, 1)
        for done in range(0, rounds, chunk):
            waits = self.interval.sample(rng, (trials, min(chunk, rounds - done)))
            times = np.cumsum(np.column_stack([runs.clock, waits]), axis=1)
            for evolve in span_by_span(self._real, times, size):
                kicked = self.system.kick @ evolve(runs.states)
                norms = np.maximum((np.abs(kicked) ** 2).sum(axis=(1, 2)), 1e-300)
                runs.states = kicked / np.sqrt(norms)[:, None, None]
                runs.logs += np.log(norms)
            runs.clock = times[:, -1]
        runs.ideal = basis @ self._ideal.advance(dagger(basis) @ runs.ideal, began, runs.clock)

    def escape_integrals(self, ends: np.ndarray) -> np.ndarray:
        """Return ∫ Δ²(H − ΠHΠ) dt along the ideal evolution, from 0 to each of ascending times.

        A Gauss rule is applied on panels that resolve both evolutions and the ideal one's phases.
        """
        system = self.system
        turns = math.ceil(np.ptp(system.inner.values) * ends[-1])
        grids = [self._real.flow.edges, self._ideal.flow.edges, np.linspace(0, ends[-1], turns + 2)]
        edges = np.unique(np.minimum(np.concatenate([*grids, ends]), ends[-1]))
        nodes, weights = np.polynomial.legendre.leggauss(6)
        times = (edges[:-1, None] + np.outer(np.diff(edges), (nodes + 1) / 2)).ravel()

        outside = np.eye(len(system.kick)) - system.projector
        operators = [system.hamiltonian, *(drive.operator for drive in system.generator.drives)]
        leaks = outside @ np.array(operators) @ system.basis
        amplitudes = np.transpose(
            [np.ones(len(times)), *(drive.amplitude(times) for drive in system.generator.drives)]
        )
        state, rates = (dagger(system.basis) @ system.start)[None], np.empty(len(times))
        spans = span_by_span(self._ideal, np.append(0, times)[None], system.basis.shape[1])
        for first in range(0, len(times), _NODES_AT_ONCE):
            chunk, trail = slice(first, first + _NODES_AT_ONCE), []
            for evolve in islice(spans, _NODES_AT_ONCE):
                state = evolve(state)
                trail.append(state[0])
            leaked = np.einsum("tk,ktir->tir", amplitudes[chunk], leaks[:, None] @ np.array(trail))
            rates[chunk] = (np.abs(leaked) ** 2).sum(axis=(1, 2))
        by_panel = rates.reshape(-1, len(nodes)) @ weights * np.diff(edges) / 2
        return np.cumsum(by_panel)[np.searchsorted(edges, ends) - 1]


@in_place
def _times(matrix: np.ndarray, state: np.ndarray, out: np.ndarray) -> float:
    """Put matrix · state into `out`, and return its squared norm."""
    norm = 0.0
    for i in range(len(matrix)):
        for r in range(state.shape[1]):
            total = 0j
            for j in range(len(matrix)):
                total += matrix[i, j] * state[j, r]
            out[i, r] = total
            norm += total.real**2 + total.imag**2
    return norm


@in_place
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
    """Take (trials, d, r) states, in the energy basis, through their (trials, m) waits
    and kicks.
    """
    spare = states[0].copy()
    for trial in range(len(states)):
        for wait in waits[trial]:
            for i in range(len(energies)):
                phase = complex(math.cos(energies[i] * wait), -math.sin(energies[i] * wait))
                for r in range(states.shape[2]):
                    states[trial, i, r] *= phase
            logs[trial] += _apply(kick, states[trial], spare)
