"""The heat of single runs, with every measurement's outcome drawn."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from noisecli.engines.heat.protocol import Protocol
from noisecli.numerics.compiled import kernel
from noisecli.probability.distributions import Discrete, Shape
from noisecli.quantum.dynamics.kraus import draw_branch
from noisecli.quantum.dynamics.propagators import jump_sampler
from noisecli.quantum.dynamics.rounds import Projective
from noisecli.quantum.dynamics.superoperators import dagger
from noisecli.quantum.sampling import draw_outcomes

_CHUNK_ENTRIES = 2**20


class HeatSampler:
    """Runs the protocol as a laboratory would, one pure state at a time."""

    def __init__(self, protocol: Protocol) -> None:
        self.protocol = protocol
        size, start = len(protocol.energy.vectors), protocol.start
        # The state after the first energy measurement, as a mixture of pure states.
        self._starts, self._odds = np.zeros((size, size), complex), np.zeros(size)
        for n, within in enumerate(protocol.energy.slices):
            values, vectors = np.linalg.eigh(start.states[n])
            self._starts[within, within] = vectors.T
            self._odds[within] = np.exp(start.log_probabilities[n]) * np.maximum(values, 0)
        # Outcome k takes ψ to back[:, rows] @ (forth[rows] @ ψ), for its range of rows.
        measurement = protocol.measurement
        if isinstance(measurement, Projective):
            forth, back = dagger(measurement.vectors), measurement.vectors
            sizes = np.bincount(measurement.outcome_of)
        else:
            forth = measurement.kraus.reshape(-1, size)
            back = np.tile(np.eye(size), len(measurement.kraus))
            sizes = np.full(len(measurement.kraus), size)
        self._forth, self._back = (np.ascontiguousarray(m, complex) for m in (forth, back))
        self._edges = np.r_[0, np.cumsum(sizes)]
        self._energies = protocol.energy.values - protocol.energy.values.mean()
        self._chances = self._between_outcomes() if len(forth) == len(sizes) == size else None
        if protocol.decay is not None:
            self._jump_sampler = jump_sampler(protocol.decay, protocol.interval.moment(1))

    def _between_outcomes(self) -> np.ndarray | None:
        """[interval, from, to]: the Born rule's cumulative chances, if an outcome fixes the state.

        `from` runs over the outcomes and then the starts.
        """
        law, size = self.protocol.interval, len(self._forth)
        if not isinstance(law, Discrete) or len(law.values) * size**2 > _CHUNK_ENTRIES:
            return None
        phases = np.exp(-1j * np.outer(law.values, self._energies))
        states = np.vstack([self._back.T, self._starts])
        sums = np.cumsum(np.abs(states * phases[:, None] @ self._forth.T) ** 2, axis=2)
        return np.ascontiguousarray(sums / sums[..., -1:])

    def sample(self, rng: np.random.Generator, trials: int) -> np.ndarray:
        """Q = E_l − E_n in each of `trials` runs."""
        energies = self.protocol.energy.values
        first = rng.choice(len(energies), trials, p=self._odds / self._odds.sum())
        if self.protocol.decay is not None:
            states = self._with_jumps(rng, first)
        elif self._chances is not None:
            states = self._walked(rng, first)
        else:
            states = self._evolved(rng, first)
        return energies[draw_outcomes(rng, np.abs(states) ** 2)] - energies[first]

    def _waits(self, draw: Callable[[Shape], np.ndarray], trials: int) -> Iterator[np.ndarray]:
        """(trials, some) at a time, until each run has all of its waits."""
        kept = draw((trials, 1)) if self.protocol.quenched else None
        step = max(_CHUNK_ENTRIES // trials, 1)
        for done in range(0, self.protocol.count, step):
            some = min(step, self.protocol.count - done)
            yield draw((trials, some)) if kept is None else kept.repeat(some, 1)

    def _with_jumps(self, rng: np.random.Generator, first: np.ndarray) -> np.ndarray:
        """Return the final states of runs that follow a quantum-jump trajectory in each wait."""
        states, zeros = self._starts[first], np.zeros(len(first))
        kraus = self.protocol.measurement.operators()
        for waits in self._waits(partial(self.protocol.interval.sample, rng), len(first)):
            for wait in waits.T:
                states, _ = self._jump_sampler.advance(rng, states, zeros, wait)
                states, _ = draw_branch(rng, kraus, states)
        return states

    def _evolved(self, rng: np.random.Generator, first: np.ndarray) -> np.ndarray:
        """Return the final states of runs from these starting vectors, evolving each state."""
        states, instrument = self._starts[first], (self._forth, self._back, self._edges)
        for waits in self._waits(partial(self.protocol.interval.sample, rng), len(first)):
            _measure(states, self._energies, *instrument, waits, rng.random(waits.shape))
        return states

    def _walked(self, rng: np.random.Generator, first: np.ndarray) -> np.ndarray:
        """Do the same where an outcome fixes the state, so that a run is a walk over outcomes."""
        assert isinstance(self.protocol.interval, Discrete) and self._chances is not None
        last = first + len(self._forth)
        for picks in self._waits(partial(self.protocol.interval.pick, rng), len(first)):
            _walk(last, self._chances, picks, rng.random(picks.shape))
        return np.vstack([self._back.T, self._starts])[last]


@kernel
def _walk(last: np.ndarray, chances: np.ndarray, picks: np.ndarray, uniforms: np.ndarray) -> None:
    """Move each trial's `last` outcome on by the cumulative `chances` of its picked intervals."""
    for trial in range(len(last)):
        for step in range(picks.shape[1]):
            outcome = 0
            for edge in range(chances.shape[2] - 1):
                outcome += uniforms[trial, step] >= chances[picks[trial, step], last[trial], edge]
            last[trial] = outcome


@kernel
def _measure(
    states: np.ndarray,
    energies: np.ndarray,
    forth: np.ndarray,
    back: np.ndarray,
    edges: np.ndarray,
    waits: np.ndarray,
    uniforms: np.ndarray,
) -> None:
    """Take each of (trials, d) states through its waits, each of which ends with a measurement.

    Outcome k has the amplitudes forth[rows] ψ, for the rows from edges[k] to edges[k + 1], and
    leaves the state back[:, rows] · amplitudes. One uniform number chooses among the outcomes.
    """
    size = len(energies)
    amplitudes, phases = np.empty(len(forth), np.complex128), np.empty(size, np.complex128)
    last_wait = math.nan
    for trial in range(len(states)):
        state = states[trial]
        for step in range(waits.shape[1]):
            if waits[trial, step] != last_wait:
                last_wait = waits[trial, step]
                for a in range(size):
                    angle = energies[a] * last_wait
                    phases[a] = complex(math.cos(angle), -math.sin(angle))
            for a in range(size):
                state[a] *= phases[a]
            left, chosen, chosen_weight = uniforms[trial, step], 0, 0.0
            for outcome in range(len(edges) - 1):
                weight = 0.0
                for row in range(edges[outcome], edges[outcome + 1]):
                    total = 0j
                    for a in range(size):
                        total += forth[row, a] * state[a]
                    amplitudes[row] = total
                    weight += total.real**2 + total.imag**2
                if weight > 0:
                    chosen, chosen_weight = outcome, weight
                left -= weight
                if left < 0:
                    break
            scale = 1 / math.sqrt(chosen_weight)
            for a in range(size):
                total = 0j
                for row in range(edges[chosen], edges[chosen + 1]):
                    total += back[a, row] * amplitudes[row]
                state[a] = total * scale
