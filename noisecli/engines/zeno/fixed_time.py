"""Runs of a fixed total time, whose number of measurements is random.

A run holds every measurement that falls within the time, including one exactly at its end.
"""

import math

import numpy as np

from noisecli.engines.zeno.return_probability import Decay
from noisecli.probability import multinomial
from noisecli.probability.distributions import Discrete, Distribution

_SLACK = 1 + 1e-12
_CHUNK_ENTRIES = 2**20


def exact_means(decay: Decay, interval: Discrete, duration: float) -> dict[str, float]:
    """The quenched survival; and if the runs can be listed, the mean survival and count."""
    values, odds, end = interval.values, interval.probabilities, duration * _SLACK
    logs, most = decay.log_q(values, zeros=True), np.floor(end / values)
    found = {
        "p_quenched": odds @ np.exp(multinomial.totals(np.diag(most), logs))
        if len(logs) <= 30
        else odds @ np.exp(most * decay.log_q(values))
    }
    size = np.log((end + values.sum()) / values).sum() - math.lgamma(len(values) + 1)
    if size < math.log(multinomial.MAX_WAYS):
        rows = multinomial.within_budget(values, end)
        ends = (values > end - (rows @ values)[:, None]) @ odds
        rows, ends = rows[ends > 0], ends[ends > 0]
        weights = ends * np.exp(multinomial.log_probabilities(rows, odds))
        found |= {
            "p_mean": weights @ np.exp(multinomial.totals(rows, logs)),
            "count_mean": weights @ rows.sum(axis=1),
        }
    return found


def sample_runs(
    decay: Decay, interval: Distribution, duration: float, rng: np.random.Generator, trials: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each run's ln P and number of measurements."""
    total, count, clock = np.zeros((3, trials))
    step = int(min(duration / interval.moment(1) + 8, max(_CHUNK_ENTRIES // trials, 1)))
    while len(going := np.flatnonzero(clock <= duration * _SLACK)):
        tau = interval.sample(rng, (len(going), step))
        times = clock[going, None] + np.cumsum(tau, axis=1)
        inside = times <= duration * _SLACK
        total[going] += np.where(inside, decay.log_q(tau, isinstance(interval, Discrete)), 0).sum(
            axis=1
        )
        count[going] += inside.sum(axis=1)
        clock[going] = times[:, -1]
    return total, count
