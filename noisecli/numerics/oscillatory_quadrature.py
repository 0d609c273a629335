"""Averages of functions that oscillate for ever, over densities that may be wide or heavy-tailed.

Where a density changes little in a period, it sees only the function's long-time mean. So the
density is kept as it is near its edges and faded out smoothly over a distance L, and the mass
faded away is put into a smooth bump that measures that mean. The error falls faster than any
power of L for a periodic function. L grows until two results agree.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from noisecli.numerics.quadrature import (
    POINTS_PER_PANEL,
    Accuracy,
    Integral,
    Integrand,
    integrate,
)


@dataclass(frozen=True)
class Oscillation:
    """The angular frequencies in a function, and how many times narrower than a period it peaks."""

    slowest: float = 0.0
    fastest: float = 0.0
    sharpness: float = 1.0

    @classmethod
    def between(cls, levels: np.ndarray, sharpness: float = 1.0) -> "Oscillation":
        """The Bohr frequencies of distinct, ascending energy levels."""
        if len(levels) < 2:
            return cls()
        return cls(float(np.diff(levels).min()), float(levels[-1] - levels[0]), sharpness)


class Density(Protocol):
    """A density on [start, start + width], as a function of the offset from `start`."""

    @property
    def start(self) -> float: ...
    @property
    def width(self) -> float: ...
    def density(self, offset: np.ndarray) -> np.ndarray: ...
    def mass_beyond(self, offset: float) -> float: ...
    def landmarks(self) -> np.ndarray:
        """Offsets between which the density is nearly a polynomial."""


def average(
    law: Density, function: Integrand, oscillation: Oscillation, accuracy: Accuracy
) -> Integral:
    """∫ density · function, with an estimate of the error."""
    if oscillation.fastest == 0:
        return _whole(law, function, law.width, accuracy)
    period = 2 * np.pi / oscillation.fastest
    panel = period / oscillation.sharpness
    farthest = panel * accuracy.budget / (2 * POINTS_PER_PANEL)
    reach, previous = min(64 * period, farthest), None
    while law.width > min(4 * reach, farthest):
        current, at_stake = _faded(law, function, reach, panel, accuracy)
        if previous is not None and reach * oscillation.slowest > 32 * 2 * np.pi:
            at_stake = np.minimum(at_stake, np.abs(current.value - previous.value))
        if 2 * reach > farthest or (at_stake <= accuracy.allowed(current.value)).all():
            return Integral(current.value, current.error + at_stake)
        reach, previous = 2 * reach, current
    return _whole(law, function, panel, accuracy)


def _whole(law: Density, function: Integrand, panel: float, accuracy: Accuracy) -> Integral:
    return integrate(
        lambda offset: law.density(offset)[:, None] * function(law.start + offset),
        _edges(law, law.width, panel),
        accuracy,
    )


def _faded(
    law: Density, function: Integrand, reach: float, panel: float, accuracy: Accuracy
) -> tuple[Integral, np.ndarray]:
    """The average with the density faded out over `reach`, and a bound on what that changed."""
    edges = _edges(law, reach, panel)
    moved = integrate(lambda u: law.density(u) * _rise(u / reach), edges, Accuracy(1e-13)).value[0]
    moved += law.mass_beyond(reach)
    # A density that ends in a step needs its far edge kept too.
    far_edge = law.density(np.array([law.width]))[0] * law.width > 0.1
    if far_edge:
        moved -= integrate(
            lambda u: law.density(law.width - u) * (1 - _rise(u / reach)), edges, Accuracy(1e-13)
        ).value[0]
    largest = np.zeros(1)

    def weighted(offset: np.ndarray) -> np.ndarray:
        nonlocal largest
        values = function(law.start + offset)
        largest = np.maximum(largest, np.abs(values).max(axis=0))
        x = offset / reach
        rise = _rise(x)
        bump = 2 * rise * (1 - rise) * (x**-2 + (1 - x) ** -2) / reach
        total = (law.density(offset) * (1 - rise) + moved * bump)[:, None] * values
        if far_edge:
            back = law.width - offset
            total += (law.density(back) * (1 - rise))[:, None] * function(law.start + back)
        return total

    result = integrate(weighted, edges, accuracy)
    return result, moved * largest


def _rise(x: np.ndarray) -> np.ndarray:
    """A step from 0 at x = 0 to 1 at x = 1, with every derivative zero at both ends."""
    return 1 / (1 + np.exp(np.clip(2 / x - 2 / (1 - x), -700, 700)))


def _edges(law: Density, end: float, panel: float) -> np.ndarray:
    even = np.linspace(0, end, int(np.ceil(end / panel)) + 1)
    marks = law.landmarks()
    return np.union1d(even, marks[(marks > 0) & (marks < end * (1 - 1e-6))])
