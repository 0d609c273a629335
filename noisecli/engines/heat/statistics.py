"""The exact distribution of the heat Q, and its averages."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from noisecli.engines.heat.protocol import Protocol
from noisecli.engines.heat.rounds import Rounds
from noisecli.engines.heat.transitions import Effort
from noisecli.numerics.quadrature import Accuracy
from noisecli.probability.distributions import Discrete
from noisecli.probability.outcomes import Outcomes
from noisecli.quantum.dynamics.rounds import Projective

QUADRATURE_SECONDS = 60.0


@dataclass(frozen=True)
class HeatStatistics:
    """The joint distribution of the first and the last energy, and what follows from it."""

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


def heat_statistics(protocol: Protocol, rounds: Rounds, count: float) -> HeatStatistics:
    """Return the statistics after `count` measurements, which may be inf."""
    endless, shape = count == math.inf, protocol.heats.shape
    effort = Effort.for_protocol(protocol if endless else protocol.with_count(int(count)))
    drift = 0.0

    def probabilities(changes: np.ndarray) -> np.ndarray:
        """(B, L²), normalised. What that corrects is noted in `drift`."""
        nonlocal drift
        table = rounds.transitions(changes, count)
        totals = table.sum(axis=-1, keepdims=True)
        drift = np.maximum(drift, np.abs(totals - 1).max())
        return (table / totals).reshape(len(table), -1)

    def at_fixed_waits(times: np.ndarray) -> np.ndarray:
        chunks = (
            times[first : first + effort.chunk] for first in range(0, len(times), effort.chunk)
        )
        return np.concatenate([probabilities(rounds.changes(chunk)) for chunk in chunks])

    # Without decay, a projective measurement has one and the same limit for almost every interval.
    one_limit = endless and protocol.decay is None and isinstance(protocol.measurement, Projective)
    one_limit = one_limit and not isinstance(protocol.interval, Discrete)
    if not protocol.quenched or one_limit:
        change, error = rounds.mean_change()
        table = probabilities(change[None]).reshape(shape)
        return HeatStatistics(
            protocol, table, np.full(shape, error * min(count, protocol.count)), drift
        )

    budget = min(
        QUADRATURE_SECONDS / effort.seconds, 3e8 / protocol.heats.size, 3e4 if endless else 1e6
    )
    accuracy = Accuracy(1e-10, 1e-14 + 1e-17 * min(count, protocol.count), int(max(budget, 5000)))
    integral = protocol.interval.expect(at_fixed_waits, rounds.oscillation(count), accuracy)
    table = np.maximum(integral.value, 0).reshape(shape)
    return HeatStatistics(protocol, table, integral.error.reshape(shape), drift)


def _permutes(protocol: Protocol) -> bool:
    """Whether the measurement only permutes the energy basis, so that its zeros are exact."""
    if protocol.decay is not None:
        return False
    measurement = protocol.measurement
    matrices = measurement.vectors if isinstance(measurement, Projective) else measurement.kraus
    return bool((np.count_nonzero(matrices, axis=-2) <= 1).all())
