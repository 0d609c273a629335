"""The chance to be in the initial state at the end, when the outcomes are not read."""

import math

import numpy as np

from noisecli.engines.zeno.return_probability import CoherentReturn
from noisecli.probability.distributions import Distribution
from noisecli.quantum.dynamics.rounds import (
    CALL_SECONDS,
    Projective,
    after_rounds,
    squaring_seconds,
)


def unread_survival(decay: CoherentReturn, interval: Distribution, count: int) -> float:
    """⟨ψ|ρ|ψ⟩ after m rounds of ρ → ΠρΠ + (1 − Π)ρ(1 − Π), always with the exact dynamics."""
    if decay.terms == 2:
        return _of_two_levels(decay, interval, count)
    # The state never leaves the span of its projections on the levels, where it is real.
    state = np.sqrt(decay.weights)
    change = interval.phase_change(decay.levels[:, None] - decay.levels)
    squaring, stepping = _seconds(len(state), count)
    method = by_squaring if squaring < stepping else by_steps
    return float(np.clip(method(state, change, count), 0, 1))


def unread_seconds(levels: int, count: int) -> float:
    return min(_seconds(levels, count))


def _of_two_levels(decay: CoherentReturn, interval: Distribution, count: int) -> float:
    """Each round swaps the state and its complement with a chance f. That gives ½ + ½(1 − 2f)^m."""
    (first, second), gap = decay.weights.tolist(), decay.levels[1:] - decay.levels[0]
    swap = -2 * first * second * float(interval.phase_change(gap)[0].real)
    # The logarithm keeps the digits of a small f.
    memory = math.exp(count * math.log1p(-2 * swap)) if swap < 0.25 else (1 - 2 * swap) ** count
    return min(max((1 + memory) / 2, 0.0), 1.0)


def by_squaring(state: np.ndarray, change: np.ndarray, count: int) -> float:
    basis = np.linalg.qr(state[:, None], mode="complete").Q
    outcome_of = np.minimum(np.arange(len(state)), 1)
    increment = Projective(basis, outcome_of).increment(change[None])[0]
    final = after_rounds(increment, count, np.eye(len(increment), 1))[:, 0].real
    return final[0] / (final[0] + final[1 :: len(state)].sum())


def by_steps(state: np.ndarray, change: np.ndarray, count: int) -> float:
    rho = np.outer(state, state).astype(complex)
    for _ in range(count):
        rho += change * rho
        pushed = rho @ state
        coherence = np.outer(pushed - (state @ pushed) * state, state)
        rho -= coherence + coherence.conj().T
    return (state @ rho @ state).real / rho.trace().real


def _seconds(levels: int, count: int) -> tuple[float, float]:
    squaring = squaring_seconds(levels, 1 + (levels - 1) ** 2, count)
    return squaring if levels <= 48 else np.inf, count * (CALL_SECONDS + 1e-8 * levels**2)
