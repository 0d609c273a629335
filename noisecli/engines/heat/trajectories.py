"""The heat of single runs, with every measurement's outcome drawn."""

import math

import numpy as np

from noisecli.compiled import kernel
from noisecli.engines.heat.protocol import Protocol
from noisecli.quantum.repeated import Projective, dagger
from noisecli.quantum.sampling import draw_outcomes

_CHUNK_ENTRIES = 2**20


class HeatSampler:
    def __init__(self, protocol: Protocol) -> None:
        self.protocol = protocol
        size, start = len(protocol.energy.vectors), protocol.start
        # The state after the first energy measurement, as a mixture of pure states.
        self._starts, self._odds = np.zeros((size, size), complex), np.zeros(size)
        for n, within in enumerate(protocol.energy.slices):
            values, vectors = np.linalg.eigh(start.states[n])
            self._starts[within, within] = vectors.T
            self._odds[within] = np.exp(start.log_probabilities[n]) * np.maximum(values, 0)
        # Outcome k takes ψ to back[:, rows] @ (forth[rows] @ ψ), for its own range of rows.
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

    def sample(self, rng: np.random.Generator, trials: int) -> np.ndarray:
        """Q = E_l − E_n in each of `trials` runs."""
        protocol, energies = self.protocol, self.protocol.energy.values
        first = rng.choice(len(energies), trials, p=self._odds / self._odds.sum())
        states = self._starts[first]
        kept = protocol.interval.sample(rng, (trials, 1)) if protocol.quenched else None
        step = max(_CHUNK_ENTRIES // trials, 1)
        for done in range(0, protocol.count, step):
            shape = (trials, min(step, protocol.count - done))
            waits = (
                protocol.interval.sample(rng, shape) if kept is None else kept.repeat(shape[1], 1)
            )
            instrument = self._forth, self._back, self._edges
            _measure(states, energies - energies.mean(), *instrument, waits, rng.random(shape))
        return energies[draw_outcomes(rng, np.abs(states) ** 2)] - energies[first]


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
