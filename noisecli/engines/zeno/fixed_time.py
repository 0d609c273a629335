"""Runs of a fixed total time, whose number of measurements is random.

A run holds every measurement that falls within the time, including one exactly at its end.
"""

import math

import numpy as np

from noisecli.engines.zeno.return_probability import ReturnProbability
from noisecli.probability import multinomial
from noisecli.probability.distributions import Discrete, Distribution

SLACK = 1 + 1e-12
"""Stretches the duration, so that rounding cannot lose a measurement at its very end."""
_CHUNK_ENTRIES = 2**20


def exact_means(decay: ReturnProbability, interval: Discrete, duration: float) -> dict[str, float]:
    """The quenched survival; and if the runs can be listed, the mean survival and count."""
    values, chances, end = interval.values, interval.probabilities, duration * SLACK
    logs, counts_if_kept = decay.log_q(values, zeros=True), np.floor(end / values)
    quenched_logs = counts_if_kept * np.where(counts_if_kept > 0, logs, 0)
    found = {"p_quenched": chances @ np.exp(quenched_logs)}
    # The runs are the lattice points of a simplex, whose volume estimates their number.
    log_runs = np.log((end + values.sum()) / values).sum() - math.lgamma(len(values) + 1)
    if log_runs < math.log(multinomial.MAX_WAYS):
        counts = multinomial.within_budget(values, end)
        time_left = end - counts @ values
        chance_to_end = (values > time_left[:, None]) @ chances  # The next interval does not fit.
        counts, chance_to_end = counts[chance_to_end > 0], chance_to_end[chance_to_end > 0]
        weights = chance_to_end * np.exp(multinomial.log_probabilities(counts, chances))
        found |= {
            "p_mean": weights @ np.exp(multinomial.totals(counts, logs)),
            "count_mean": weights @ counts.sum(axis=1),
        }
    return found


def draw_times_beyond(
    interval: Distribution, end: float, rng: np.random.Generator, runs: int
) -> np.ndarray:
    """Return (runs, m + 1) times of tests from 0 on, with m so large that every run
    passes `end`.
    """
    columns = [np.zeros(runs)]
    while columns[-1].min() <= end:
        columns.append(columns[-1] + interval.sample(rng, runs))
    return np.transpose(columns)


def sample_runs(
    decay: ReturnProbability,
    interval: Distribution,
    duration: float,
    rng: np.random.Generator,
    trials: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Each run's ln P and number of measurements."""
    total, count, clock = np.zeros((3, trials))
    step = int(min(duration / interval.moment(1) + 8, max(_CHUNK_ENTRIES // trials, 1)))
    while len(going := np.flatnonzero(clock <= duration * SLACK)):
        tau = interval.sample(rng, (len(going), step))
        times = clock[going, None] + np.cumsum(tau, axis=1)
        inside = times <= duration * SLACK
        logs = decay.log_q(tau, zeros=isinstance(interval, Discrete))
        total[going] += np.where(inside, logs, 0).sum(axis=1)
        count[going] += inside.sum(axis=1)
        clock[going] = times[:, -1]
    return total, count
