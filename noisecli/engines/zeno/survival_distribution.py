"""How ln P is distributed over runs, and how single runs look."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from noisecli.engines.zeno.return_probability import ReturnProbability
from noisecli.numerics.quadrature import Accuracy
from noisecli.probability import multinomial
from noisecli.probability.distributions import Discrete, Distribution

_MAX_LISTED = 5000
_CHUNK = 2**18


@dataclass(frozen=True)
class Bins:
    """Bins of ln P round its typical value."""

    edges: np.ndarray
    mean: float
    std: float

    @classmethod
    def of(cls, decay: ReturnProbability, interval: Distribution, count: int, bins: int) -> "Bins":
        """Make bins that span about five standard deviations of ln P on either side of its mean."""

        def average(function: Callable[[np.ndarray], np.ndarray]) -> float:
            accuracy = Accuracy(1e-8, budget=400_000)
            return interval.expect(
                lambda t: function(decay.log_q(t))[:, None], decay.oscillation(), accuracy
            ).value[0]

        mean = average(lambda logs: logs)
        mean, std = count * mean, math.sqrt(count * average(lambda logs: (logs - mean) ** 2))
        width = 10 * std / bins if std > 1e-12 * abs(mean) else 1e-3 * abs(mean) or 1e-3
        top = min(mean + bins / 2 * width, 0.0 if std else math.inf)
        if isinstance(interval, Discrete) and len(interval.values) == 2 and std:
            # Two intervals put ln P on a lattice, and each bin must hold equally many points.
            logs = decay.log_q(interval.values)
            gap, best = np.ptp(logs), count * logs.max()
            width = gap * math.ceil(width / gap)
            top = best + gap * (0.5 - max(round((best - mean - bins / 2 * width) / gap), 0))
        return cls(top - width * np.arange(bins, -1, -1), mean, std)

    @property
    def centres(self) -> np.ndarray:
        return (self.edges[1:] + self.edges[:-1]) / 2

    def gaussian(self) -> np.ndarray:
        scaled = (self.edges - self.mean) / max(self.std * math.sqrt(2), 1e-300)
        return np.diff([math.erfc(-x) / 2 for x in scaled])

    def which(self, logs: np.ndarray) -> np.ndarray:
        """(trials, bins), true where a value falls."""
        return np.searchsorted(self.edges, logs)[:, None] == np.arange(1, len(self.edges))


def exact_distribution(
    decay: ReturnProbability, interval: Discrete, count: int, bins: Bins
) -> dict[str, np.ndarray]:
    """By listing how often each interval occurs, or with too many ways by a fine convolution."""
    logs = decay.log_q(interval.values, zeros=True)
    if multinomial.ways(count, len(logs)) <= multinomial.MAX_WAYS:
        rows = multinomial.compositions(count, len(logs))
        totals = multinomial.totals(rows, logs)
        weights = np.exp(multinomial.log_probabilities(rows, interval.probabilities))
        found = {"distribution": np.histogram(totals, bins.edges, weights=weights)[0]}
        order = np.argsort(totals)
        return found | (
            {"log_p_values": totals[order], "log_p_weights": weights[order]}
            if len(rows) <= _MAX_LISTED
            else {}
        )
    finite = np.isfinite(logs)
    logs, odds, size = logs[finite] - bins.mean / count, interval.probabilities[finite], 2**21
    step = 4 * max(np.ptp(bins.edges), np.ptp(logs)) / size
    # Each value is shared between its two grid points, which keeps the mean.
    below, share = np.divmod(logs / step, 1)
    grid = np.bincount(
        np.r_[below, below + 1].astype(int) % size, np.r_[odds * (1 - share), odds * share], size
    )
    weights = np.fft.irfft(np.fft.rfft(grid) ** count, size)
    totals = bins.mean + step * np.fft.fftfreq(size, 1 / size)
    return {"distribution": np.maximum(np.histogram(totals, bins.edges, weights=weights)[0], 0)}


def single_run(draw: Callable[[int], np.ndarray], marks: np.ndarray) -> tuple[np.ndarray, float]:
    """ln P at each mark, and the time average (1/m) Σ_j P(j)^(m/j).

    `draw(n)` gives the next n ln q.
    """
    count, total, average, curve = int(marks[-1]), 0.0, 0.0, np.empty(len(marks))
    for done in range(0, count, _CHUNK):
        logs = total + np.cumsum(draw(min(_CHUNK, count - done)))
        inside = (marks > done) & (marks <= done + len(logs))
        curve[inside] = logs[marks[inside] - done - 1]
        average += np.exp(logs * count / np.arange(done + 1, done + len(logs) + 1)).sum()
        total = logs[-1]
    return curve, average / count
