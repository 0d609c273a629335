"""The probability p[n, l] to end in level l after starting in level n."""

from dataclasses import dataclass

import numpy as np

from noisecli.engines.heat.protocol import Protocol
from noisecli.quantum.repeated import (
    CALL_SECONDS,
    FLOPS,
    Projective,
    after_rounds,
    squaring_seconds,
)

_MAX_COORDINATES = 5000
_CHUNK_BYTES = 3e7


@dataclass(frozen=True)
class Effort:
    """The cheaper of two methods, and its cost for one set of intervals."""

    squaring: bool
    seconds: float
    memory: float

    @classmethod
    def of(cls, size: int, coordinates: int, products: int, count: int) -> "Effort":
        """`products` is the number of matrix products in one measurement of one state."""
        squaring = squaring_seconds(size, coordinates, count)
        stepping = count * (8 * products * size**4 / FLOPS + CALL_SECONDS)
        if squaring < stepping and coordinates <= _MAX_COORDINATES:
            return cls(True, squaring, 16 * (5 * coordinates**2 + 8 * size * coordinates))
        return cls(False, stepping, 16 * 12 * size**2)

    @classmethod
    def for_protocol(cls, protocol: Protocol) -> "Effort":
        size, measurement = len(protocol.energy.vectors), protocol.measurement
        if isinstance(measurement, Projective):
            coordinates = int((np.bincount(measurement.outcome_of) ** 2).sum())
            return cls.of(size, coordinates, 4, protocol.count)
        return cls.of(size, size**2, 2 * len(measurement.kraus), protocol.count)

    @property
    def chunk(self) -> int:
        """How many sets of intervals to take at once."""
        return max(int(_CHUNK_BYTES / self.memory), 1)


def transitions(protocol: Protocol, change: np.ndarray, squaring: bool) -> np.ndarray:
    """(B, L, L) probabilities, for (B, d, d) values of E[e^(−i(E_a − E_b)τ)] − 1.

    The first wait does nothing, because the state is then within one energy level.
    """
    populations = (_by_squaring if squaring else _by_steps)(protocol, change)
    firsts = [within.start for within in protocol.energy.slices]
    return np.maximum(np.add.reduceat(populations, firsts, axis=-1), 0)


def _by_squaring(protocol: Protocol, change: np.ndarray) -> np.ndarray:
    measurement = protocol.measurement
    levels = zip(protocol.start.states, protocol.energy.slices, strict=True)
    first = np.column_stack([measurement.enter(state, within) for state, within in levels])
    final = after_rounds(measurement.increment(change), protocol.count - 1, first)
    return measurement.populations(final).swapaxes(-1, -2)


def _by_steps(protocol: Protocol, change: np.ndarray) -> np.ndarray:
    rows = []
    for state, within in zip(protocol.start.states, protocol.energy.slices, strict=True):
        rho = np.zeros(change.shape, complex)
        rho[:, within, within] = state
        for _ in range(protocol.count):
            rho = protocol.measurement.apply(rho + change * rho)
        rows.append(rho.diagonal(axis1=1, axis2=2).real.copy())
    return np.stack(rows, axis=1)
