"""The solution u(t) = e^(Lt) u(0) for a small, dense, real L, with its integrals over time.

The exponential is built by repeated squaring, so the cost grows only with the logarithm of the
stiffness, and all times share the same powers.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

_TICKS_PER_TIME_SCALE = 64
_TAYLOR_ORDER = 8
"""Over 1/64 of the fastest time scale, the next term is below 1e-21."""


@dataclass(frozen=True)
class Course:
    """A vector u(t) and its first two integrals from 0. Each is (times, entries)."""

    value: np.ndarray
    integral: np.ndarray
    """∫u dt."""
    second_integral: np.ndarray
    """The integral of `integral`."""

    def map(self, function: Callable[[np.ndarray], np.ndarray]) -> "Course":
        """Apply one linear function to all three, such as an observation or a choice of times."""
        return Course(function(self.value), function(self.integral), function(self.second_integral))

    def at(self, times: slice | np.ndarray) -> "Course":
        """The course at some of its times, chosen by their indices."""
        return self.map(lambda array: array[times])


def by_squaring(generator: np.ndarray, starts: np.ndarray, times: np.ndarray) -> np.ndarray:
    """e^(L t_k) u_k for each column u_k of `starts`, each with its own time t_k.

    L is (n, n), `starts` and the result are (n, columns), and `times` is (columns,). Each time is
    a whole number of short ticks and a remainder. The remainder takes a Taylor series, and the
    ticks take the propagators over 1, 2, 4, ... ticks that their binary digits call for.
    """
    fastest_rate = np.abs(generator).sum(axis=0).max()
    tick = 2.0 ** -math.ceil(math.log2(_TICKS_PER_TIME_SCALE * fastest_rate or 1))
    ticks, remainders = np.divmod(times, tick)
    term = states = starts
    for order in range(1, _TAYLOR_ORDER + 1):
        term = generator @ term * (remainders / order)
        states = states + term
    if not ticks.any():
        return states
    # A propagator is kept as its difference from 1, so that slow rates survive beside fast ones.
    increment = _exponential_less_one(generator * tick)
    while True:
        ticks, digits = np.divmod(ticks, 2)
        states[:, digits > 0] += increment @ states[:, digits > 0]
        if not ticks.any():
            return states
        increment = 2 * increment + increment @ increment  # (1 + increment)² − 1


def _exponential_less_one(matrix: np.ndarray) -> np.ndarray:
    """e^A − 1 for a square matrix A of small norm: its Taylor series, by Horner's rule."""
    series = matrix
    for order in range(_TAYLOR_ORDER, 1, -1):
        series = matrix + matrix @ series / order
    return series


def with_integrals(generator: np.ndarray, start: np.ndarray, times: np.ndarray) -> Course:
    """u(t) = e^(Lt) u(0) and its two integrals, for an (n, n) L, an (n,) u(0) and (T,) times.

    All three solve dx/dt = Lx + a·u(0), with da/dt = b and b constant: u itself from x = u(0), its
    integral from a = 1, and the second integral from b = 1. So a and b are appended to x, and one
    exponential of that larger system gives all three.
    """
    n = len(start)
    index_of_a, index_of_b = n, n + 1
    # In these units the appended entries are of order 1, and do not shorten the tick.
    time_unit = times.max() or 1.0
    state_unit = np.abs(start).sum() or 1.0
    extended = np.zeros((n + 2, n + 2))
    extended[:n, :n] = generator * time_unit
    extended[:n, index_of_a] = start / state_unit
    extended[index_of_a, index_of_b] = 1
    starts = np.zeros((n + 2, 3))
    starts[:n, 0] = start / state_unit
    starts[index_of_a, 1] = 1
    starts[index_of_b, 2] = 1
    ends = by_squaring(extended, starts.repeat(len(times), axis=1), np.tile(times / time_unit, 3))
    value, integral, second_integral = ends[:n].T.reshape(3, len(times), n)
    return Course(
        value * state_unit,
        integral * (state_unit * time_unit),
        second_integral * (state_unit * time_unit**2),
    )
