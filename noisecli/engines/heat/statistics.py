"""The exact distribution of the heat Q, and its averages."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from noisecli.engines.heat.protocol import Protocol
from noisecli.engines.heat.transitions import Effort, limit_transitions, transitions
from noisecli.numerics.oscillatory_quadrature import Oscillation
from noisecli.numerics.quadrature import Accuracy
from noisecli.probability.distributions import Discrete
from noisecli.quantum.repeated import Projective
from noisecli.quantum.two_point import Outcomes

QUADRATURE_SECONDS = 60.0


@dataclass(frozen=True)
class HeatStatistics:
    protocol: Protocol
    transitions: np.ndarray
    """p[n, l], the probability to end in level l after starting in level n."""
    errors: np.ndarray
    """Of each, from quadrature."""
    drift: float
    """How far rounding moved the total probability from 1."""

    @cached_property
    @np.errstate(divide="ignore")
    def log_joint(self) -> np.ndarray:
        return self.protocol.start.log_probabilities[:, None] + np.log(self.transitions)

    @cached_property
    def outcomes(self) -> Outcomes:
        return Outcomes.of(self.protocol.heats, np.exp(self.log_joint), self.protocol.resolution)

    @property
    def mean(self) -> float:
        return float((np.exp(self.log_joint) * self.protocol.heats).sum())

    @property
    def variance(self) -> float:
        return float((np.exp(self.log_joint) * (self.protocol.heats - self.mean) ** 2).sum())

    @property
    def error(self) -> float:
        """Of the distribution, summed over its values."""
        return self.drift + np.exp(self.protocol.start.log_probabilities) @ self.errors.sum(axis=1)

    @np.errstate(divide="ignore", over="ignore")
    def exp_average(self, beta: float) -> tuple[float, float]:
        """⟨e^(−βQ)⟩, and its relative error, since e^(−βQ) magnifies rounding."""
        protocol, exponent = self.protocol, -beta * self.protocol.heats
        # Working in units of the largest term keeps a large βE from overflowing.
        unit = (self.log_joint + exponent).max()
        total = np.exp(self.log_joint + exponent - unit).sum()
        # A probability that is exactly 0 only by the luck of rounding is as doubtful as any other.
        rounding = 2e-16 * ((self.transitions > 0) | (not _permutes(protocol)))
        doubts = (
            protocol.start.log_probabilities[:, None] + np.log(self.errors + rounding),
            np.log(protocol.start.rounding * self.transitions),
        )
        slack = sum(np.exp(logs + exponent - unit).sum() for logs in doubts)
        return np.exp(np.log(total) + unit), self.drift + slack / total


def heat_statistics(protocol: Protocol, endless: bool = False) -> HeatStatistics:
    """After the protocol's count of measurements, or in the limit of infinitely many."""
    effort, energies = Effort.for_protocol(protocol), protocol.energy.values
    gaps, shape, drift = energies[:, None] - energies, protocol.heats.shape, 0.0

    def normalised(change: np.ndarray) -> np.ndarray:
        nonlocal drift
        p = (
            limit_transitions(protocol, change)
            if endless
            else transitions(protocol, change, effort.squaring)
        )
        total = p.sum(axis=-1, keepdims=True)
        drift = np.maximum(drift, np.abs(total - 1).max())
        return (p / total).reshape(len(p), -1)

    def at_fixed(tau: np.ndarray) -> np.ndarray:
        chunks = (tau[i : i + effort.chunk] for i in range(0, len(tau), effort.chunk))
        return np.concatenate(
            [normalised(np.expm1(-1j * np.multiply.outer(t, gaps))) for t in chunks]
        )

    # A projective measurement has one and the same limit for almost every interval.
    alike = endless and isinstance(protocol.measurement, Projective)
    alike &= not isinstance(protocol.interval, Discrete)
    if not protocol.quenched or alike:
        value = normalised(protocol.interval.phase_change(gaps)[None])
        return HeatStatistics(protocol, value.reshape(shape), np.zeros(shape), drift)
    budget = min(
        QUADRATURE_SECONDS / effort.seconds, 3e8 / protocol.heats.size, 3e4 if endless else 1e6
    )
    accuracy = Accuracy(1e-10, 1e-14 + 1e-17 * protocol.count, int(max(budget, 5000)))
    oscillation = Oscillation.between(
        protocol.energy.levels, 1 if endless else _sharpness(protocol)
    )
    integral = protocol.interval.expect(at_fixed, oscillation, accuracy)
    return HeatStatistics(
        protocol, np.maximum(integral.value, 0).reshape(shape), integral.error.reshape(shape), drift
    )


def _permutes(protocol: Protocol) -> bool:
    """Whether the measurement only permutes the energy basis, so that its zeros are exact."""
    measurement = protocol.measurement
    matrices = measurement.vectors if isinstance(measurement, Projective) else measurement.kraus
    return bool((np.count_nonzero(matrices, axis=-2) <= 1).all())


def _sharpness(protocol: Protocol) -> float:
    """Coherence that survives a measurement turns m times as fast; without it, peaks narrow."""
    measurement = protocol.measurement
    complete = (
        isinstance(measurement, Projective) and np.bincount(measurement.outcome_of).max() == 1
    )
    return max(math.sqrt(protocol.count) / 2 if complete else protocol.count / 4, 1.0)
