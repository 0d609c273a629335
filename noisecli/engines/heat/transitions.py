"""The probability p[n, l] to end in level l after starting in level n."""

from dataclasses import dataclass

import numpy as np

from noisecli.engines.heat.protocol import Protocol
from noisecli.quantum.dynamics.rounds import (
    CALL_SECONDS,
    FLOPS,
    Projective,
    after_endless_rounds,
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
        if protocol.decay is not None:  # Squaring of real matrices is the only method.
            seconds = 2 * size**6 * (4 + protocol.count.bit_length()) / FLOPS + CALL_SECONDS
            return cls(True, seconds, 16 * 10 * size**4)
        products = 4 if isinstance(measurement, Projective) else 2 * len(measurement.kraus)
        return cls.of(size, protocol.coordinates, products, protocol.count)

    @property
    def chunk(self) -> int:
        """How many sets of intervals to take at once."""
        return max(int(_CHUNK_BYTES / self.memory), 1)


def transitions(protocol: Protocol, change: np.ndarray, squaring: bool) -> np.ndarray:
    """(B, L, L) probabilities, for (B, d, d) values of E[e^(−i(E_a − E_b)τ)] − 1.

    The first wait does nothing, because the state is then within one energy level.
    """
    return _by_level(protocol, (_by_squaring if squaring else _by_steps)(protocol, change))


def limit_transitions(protocol: Protocol, change: np.ndarray) -> np.ndarray:
    """Return the (B, L, L) chances between energy levels after infinitely many measurements.

    `change` holds E[exp(−i (E_a − E_b) τ)] − 1, as (B, d, d), for B distributions of the wait. The
    first state is projected on the transfer matrix's fixed space, which gives the long-run mean if
    the sequence oscillates. NaN if rounding hides whether some mode is fixed.
    """
    measurement, first, finals = protocol.measurement, _first(protocol), []
    for one_change, increment in zip(change, measurement.increment(change), strict=True):
        # What rounding is relative to. A projection repeats itself exactly, so only the wait
        # changes anything. Other measurements change the state by about 1.
        scale = np.abs(one_change).max() if isinstance(measurement, Projective) else 1.0
        finals.append(after_endless_rounds(increment, first, scale))
    return _by_level(protocol, measurement.populations(np.array(finals)).swapaxes(-1, -2))


def _by_level(protocol: Protocol, populations: np.ndarray) -> np.ndarray:
    """Add up (..., d) populations into those of the (..., L) energy levels."""
    firsts = [within.start for within in protocol.energy.slices]
    return np.maximum(np.add.reduceat(populations, firsts, axis=-1), 0)


def _first(protocol: Protocol) -> np.ndarray:
    """The coordinates after the first measurement, one column for each starting level."""
    levels = zip(protocol.start.states, protocol.energy.slices, strict=True)
    return np.column_stack([protocol.measurement.enter(state, within) for state, within in levels])


def _by_squaring(protocol: Protocol, change: np.ndarray) -> np.ndarray:
    """Return the (B, L, d) final populations, by raising one round's matrix to a power."""
    final = after_rounds(
        protocol.measurement.increment(change), protocol.count - 1, _first(protocol)
    )
    return protocol.measurement.populations(final).swapaxes(-1, -2)


def _by_steps(protocol: Protocol, change: np.ndarray) -> np.ndarray:
    """Return the same by taking each starting level's state through the rounds one by one."""
    rows = []
    for state, within in zip(protocol.start.states, protocol.energy.slices, strict=True):
        rho = np.zeros(change.shape, complex)
        rho[:, within, within] = state
        for _ in range(protocol.count):
            rho = protocol.measurement.apply(rho + change * rho)
        rows.append(rho.diagonal(axis1=1, axis2=2).real.copy())
    return np.stack(rows, axis=1)
