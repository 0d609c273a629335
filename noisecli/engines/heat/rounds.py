"""One round of the heat protocol, a wait and a measurement, for a system with or without decay.

Both kinds describe a wait by its `change`: the map that it makes, less the identity.
"""

import math

import numpy as np

from noisecli.engines.heat.protocol import Protocol
from noisecli.engines.heat.transitions import Effort, limit_transitions, transitions
from noisecli.numerics.oscillatory_quadrature import Oscillation
from noisecli.quantum.dynamics.constant_flow import ConstantFlow
from noisecli.quantum.dynamics.rounds import Projective, after_endless_rounds, after_rounds
from noisecli.quantum.dynamics.superoperators import kraus_map, to_vectors


class CoherentRounds:
    """Without decay, a wait only turns each entry of ρ, so a change is a (d, d) array."""

    def __init__(self, protocol: Protocol) -> None:
        self._protocol = protocol
        energies = protocol.energy.values
        self._gaps = energies[:, None] - energies

    def changes(self, times: np.ndarray) -> np.ndarray:
        """Return the change for each of (B,) waits."""
        return np.expm1(-1j * np.multiply.outer(times, self._gaps))

    def mean_change(self) -> tuple[np.ndarray, float]:
        """Return the change averaged over the intervals, and its error."""
        return self._protocol.interval.phase_change(self._gaps), 0.0

    def transitions(self, changes: np.ndarray, count: float) -> np.ndarray:
        """Return the (B, L, L) probabilities from level to level. `count` may be inf."""
        if count == math.inf:
            return limit_transitions(self._protocol, changes)
        protocol = self._protocol.with_count(int(count))
        return transitions(protocol, changes, Effort.for_protocol(protocol).squaring)

    def oscillation(self, count: float) -> Oscillation:
        """Say how those probabilities vary with the wait.

        Coherence that survives a measurement turns m times as fast. Without it, peaks narrow.
        """
        measurement = self._protocol.measurement
        is_complete = (
            isinstance(measurement, Projective) and np.bincount(measurement.outcome_of).max() == 1
        )
        sharpness = math.sqrt(count) / 2 if is_complete else count / 4
        sharpness = 1 if count == math.inf else max(sharpness, 1.0)
        return Oscillation.between(self._protocol.energy.levels, sharpness)


class DecayingRounds:
    """With jumps, a change is a real (d², d²) matrix. The methods are those of `CoherentRounds`."""

    def __init__(self, protocol: Protocol) -> None:
        assert protocol.decay is not None
        self._interval, self._flow = protocol.interval, ConstantFlow(protocol.decay)
        self._measurement = kraus_map(protocol.measurement.operators())
        levels, size = protocol.energy.slices, len(protocol.energy.vectors)
        states, projectors = np.zeros((2, len(levels), size, size), complex)
        for level, within in enumerate(levels):
            states[level, within, within] = protocol.start.states[level]
            projectors[level, within, within] = np.eye(within.stop - within.start)
        self._starts, self._projectors = to_vectors(states).T, to_vectors(projectors)

    def changes(self, times: np.ndarray) -> np.ndarray:
        return self._flow.changes(times)

    def mean_change(self) -> tuple[np.ndarray, float]:
        return self._flow.mean_change(self._interval)

    def transitions(self, changes: np.ndarray, count: float) -> np.ndarray:
        increments = (
            self._measurement - np.eye(len(self._measurement)) + self._measurement @ changes
        )
        if count == math.inf:
            # The flow's diagonalisation may have cost the changes about two digits.
            finals = np.array([after_endless_rounds(one, self._starts, 100) for one in increments])
        else:
            finals = after_rounds(increments, int(count), self._starts)
        return np.maximum(self._projectors @ finals, 0).swapaxes(1, 2)

    def oscillation(self, count: float) -> Oscillation:
        return self._flow.oscillation(1 if count == math.inf else max(math.sqrt(count) / 2, 1))


Rounds = CoherentRounds | DecayingRounds


def rounds_of(protocol: Protocol) -> Rounds:
    return CoherentRounds(protocol) if protocol.decay is None else DecayingRounds(protocol)
