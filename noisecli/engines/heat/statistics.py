"""The exact mean and variance of the heat Q, and ⟨e^(−βQ)⟩."""

import math
from dataclasses import dataclass

import numpy as np

from noisecli.engines.heat.protocol import Protocol
from noisecli.engines.heat.transitions import Effort, transitions
from noisecli.probability.oscillating import Oscillation
from noisecli.probability.quadrature import Accuracy
from noisecli.quantum.repeated import Projective

QUADRATURE_SECONDS = 60.0


@dataclass(frozen=True)
class HeatStatistics:
    mean: float
    variance: float
    exp_average: float
    error: float
    """Estimated, from quadrature and rounding, with Q in units of the spectrum's width."""
    exp_error: float
    """Estimated relative error of `exp_average`, in which e^(−βQ) magnifies rounding."""


def heat_statistics(protocol: Protocol, beta: float) -> HeatStatistics:
    """Averages over p_n p[n, l], the joint probability of the two energy measurements."""
    effort, energies = Effort.for_protocol(protocol), protocol.energy.values
    gaps = energies[:, None] - energies
    width = float(np.ptp(energies)) or 1.0
    heats, logs = protocol.heats / width, protocol.start.log_probabilities[:, None]
    tilted = logs - beta * protocol.heats
    # Working in units of the largest term keeps a large βE from overflowing.
    unit = tilted.max()
    weights = np.exp(logs)
    averaged = np.stack([weights * heats, weights * heats**2, np.exp(tilted - unit)])
    with np.errstate(divide="ignore"):
        doubtful = np.exp(
            np.minimum(np.log(protocol.start.rounding) - beta * protocol.heats - unit, 600)
        )
    drift = 0.0
    reached = np.zeros(heats.shape, bool)

    def averages(change: np.ndarray) -> np.ndarray:
        nonlocal drift, reached
        p = transitions(protocol, change, effort.squaring)
        total = p.sum(axis=-1, keepdims=True)
        drift, reached = max(drift, np.abs(total - 1).max()), reached | p.any(axis=0)
        return np.einsum("bnl,knl->bk", p / total, np.concatenate([averaged, doubtful[None]]))

    def at_fixed(tau: np.ndarray) -> np.ndarray:
        chunks = (tau[i : i + effort.chunk] for i in range(0, len(tau), effort.chunk))
        return np.concatenate(
            [averages(np.expm1(-1j * np.multiply.outer(t, gaps))) for t in chunks]
        )

    if protocol.quenched:
        budget = int(np.clip(QUADRATURE_SECONDS / effort.seconds, 20_000, 1_000_000))
        accuracy = Accuracy(1e-10, 1e-14 + 1e-17 * protocol.count, budget)
        integral = protocol.interval.expect(at_fixed, _oscillation(protocol), accuracy)
        value, error = integral.value, integral.error
    else:
        value, error = averages(protocol.interval.phase_change(gaps)[None])[0], np.zeros(4)
    first, second, exponential, from_start = value
    # A probability that is exactly 0 only by the luck of rounding is as doubtful as any other.
    doubted = reached if _commute(protocol) else True
    slack = error[2] + from_start + 2e-16 * (averaged[2] * doubted).sum()
    with np.errstate(divide="ignore", over="ignore"):
        exp_average = np.exp(np.log(exponential) + unit)
        exp_error = drift + slack / exponential
    variance = max(second - first**2, 0) * width**2
    return HeatStatistics(first * width, variance, exp_average, drift + error[:2].max(), exp_error)


def _commute(protocol: Protocol) -> bool:
    """Whether the measurement only permutes the energy basis, so that its zeros are exact."""
    measurement = protocol.measurement
    matrices = measurement.vectors if isinstance(measurement, Projective) else measurement.kraus
    return bool((np.count_nonzero(matrices, axis=-2) <= 1).all())


def _oscillation(protocol: Protocol) -> Oscillation:
    """Coherence that survives a measurement turns m times as fast; without it, peaks narrow."""
    measurement = protocol.measurement
    complete = (
        isinstance(measurement, Projective) and np.bincount(measurement.outcome_of).max() == 1
    )
    sharpness = math.sqrt(protocol.count) / 2 if complete else protocol.count / 4
    return Oscillation.between(protocol.energy.levels, max(sharpness, 1.0))
