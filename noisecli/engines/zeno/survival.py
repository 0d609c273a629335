"""The probability P = Π q(τ_j) that m measurements all find the initial state."""

import math
from dataclasses import dataclass

import numpy as np

from noisecli.engines.zeno.return_probability import TINY, ReturnProbability
from noisecli.numerics.quadrature import Accuracy
from noisecli.probability.distributions import Discrete, Distribution
from noisecli.probability.multinomial import totals

_CHUNK_ENTRIES = 2**20


@dataclass(frozen=True)
class Logarithm:
    """ln P, and an estimate of the error that quadrature left in it."""

    value: float
    error: float = 0.0
    negligible: float = 0.0
    """An error that is no cause for a warning, however near to 0 the value is."""

    @property
    def probability(self) -> float:
        return 0.0 if math.isnan(self.value) else math.exp(self.value)

    def doubts(self, name: str) -> list[str]:
        """Warn if the result of this name underflowed or did not converge."""
        if math.isnan(self.value):
            return [f"{name} is below 1e-300, and log_{name} could not be computed"]
        if not self.error > max(1e-7 * abs(self.value), self.negligible):
            return []
        return [
            f"the average over intervals did not converge: log_{name} = {self.value:.8g} "
            f"may be off by {self.error:.1g}"
        ]


def typical(decay: ReturnProbability, interval: Distribution, count: float) -> Logarithm:
    """ln P* = m E[ln q(τ)], the value that one long run most probably gives."""
    zeros = isinstance(interval, Discrete)
    mean = interval.expect(
        lambda tau: decay.log_q(tau, zeros)[:, None], decay.oscillation(), _accuracy(decay)
    )
    return Logarithm(count * mean.value[0], count * mean.error[0])


def annealed(decay: ReturnProbability, interval: Distribution, count: int) -> Logarithm:
    """ln ⟨P⟩ = m ln E[q(τ)], with a new interval before every measurement."""
    single = quenched(decay, interval, 1)
    return Logarithm(count * single.value, count * single.error)


def quenched(decay: ReturnProbability, interval: Distribution, count: int) -> Logarithm:
    """ln E[q(τ)^m], with one interval kept for a whole run. NaN if that integral underflows."""
    if isinstance(interval, Discrete):
        logs = count * decay.log_q(interval.values, zeros=True)
        if (top := logs.max()) == -np.inf:
            return Logarithm(top)
        lost = interval.probabilities @ -np.expm1(logs - top)
        kept = interval.probabilities @ np.exp(logs - top)
        return Logarithm(top + (math.log1p(-lost) if lost < 0.5 else math.log(kept)))

    def kept_and_lost(tau: np.ndarray) -> np.ndarray:
        logs = count * decay.log_q(tau)
        return np.column_stack([np.exp(logs), -np.expm1(logs)])

    mean = interval.expect(kept_and_lost, decay.oscillation(count), _accuracy(decay))
    kept, lost = mean.value
    if lost < 0.5:
        return Logarithm(math.log1p(-lost), mean.error[1] / (1 - lost))
    return Logarithm(math.log(kept), mean.error[0] / kept) if kept > TINY else Logarithm(math.nan)


def quenched_curve(
    decay: ReturnProbability, interval: Distribution, marks: np.ndarray
) -> np.ndarray:
    """E[q^m] for each m, to about six digits."""
    zeros = isinstance(interval, Discrete)
    budget = min(_accuracy(decay).budget, 20_000_000 // len(marks))
    return interval.expect(
        lambda tau: np.exp(np.outer(decay.log_q(tau, zeros), marks)),
        decay.oscillation(int(marks[-1])),
        Accuracy(1e-7, 1e-300, max(budget, 20_000)),
    ).value


def sample_log_q(
    decay: ReturnProbability, interval: Distribution, rng: np.random.Generator, trials: int
) -> np.ndarray:
    """ln q at one random interval for each trial."""
    if isinstance(interval, Discrete) and len(interval.values) <= trials:
        return decay.log_q(interval.values, zeros=True)[interval.pick(rng, trials)]
    return decay.log_q(interval.sample(rng, trials), isinstance(interval, Discrete))


def sample_log_survival(
    decay: ReturnProbability,
    interval: Distribution,
    count: int,
    rng: np.random.Generator,
    trials: int,
) -> np.ndarray:
    """ln P of `trials` runs, each with its own sequence of intervals."""
    if isinstance(interval, Discrete) and len(interval.values) <= count:
        # The order does not matter, so draw how often each interval occurs.
        times = rng.multinomial(count, interval.probabilities, trials)
        return totals(times, decay.log_q(interval.values, zeros=True))
    total, step = np.zeros(trials), max(_CHUNK_ENTRIES // trials, 1)
    for done in range(0, count, step):
        tau = interval.sample(rng, (trials, min(step, count - done)))
        total += decay.log_q(tau, isinstance(interval, Discrete)).sum(axis=1)
    return total


def _accuracy(decay: ReturnProbability) -> Accuracy:
    """Allow fewer evaluations of a q that takes more work."""
    return Accuracy(budget=min(4_000_000, 40_000_000 // decay.terms))
