"""Confidence limits from counts of pairs, which hold even when a decisive pair is rare or unseen.

The bootstrap knows only the pairs that occurred, and so is too sure when one that hardly occurs
weighs much. Here the probabilities are drawn from a Dirichlet distribution with the counts as its
parameters, plus one more shot on the pair that moves the result furthest towards the limit.

For a mean this is Gaffke's bound (Math. Methods Statist. 14, 451, 2005), and for two outcomes the
exact interval of Clopper and Pearson.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from noisecli.probability.pair_counts import Tally

_NUMBERS_AT_ONCE = 2_000_000


@dataclass(frozen=True)
class JointDraws:
    """Several guesses at the true probabilities of the same pairs of outcomes."""

    first: np.ndarray
    """(pairs,)"""
    last: np.ndarray
    """(pairs,)"""
    weights: np.ndarray
    """(draws, pairs). After a readout correction some may be negative, which keeps means right."""


Ranges = Callable[[JointDraws], dict[str, tuple[np.ndarray, np.ndarray]]]
"""For each statistic, the (draws,) least and greatest values that the draws leave possible."""


def sum_by(labels: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Add up the (draws, pairs) weights with equal labels. Also return each pair's column."""
    columns = np.unique(labels, return_inverse=True)[1]
    membership = csr_array((np.ones(len(labels)), (np.arange(len(labels)), columns)))
    return weights @ membership, columns


def cautious_limits(
    tally: Tally,
    ranges: Ranges,
    outcomes: np.ndarray,
    draws: int,
    confidence: float,
    rng: np.random.Generator,
) -> dict[str, tuple[float, float]]:
    """Return each statistic's lower and upper limit. The extra shot joins two of `outcomes`."""
    tally, candidates = _with_all_pairs(tally, outcomes)
    counts = tally.counts.astype(float)

    def evaluated(batches: Iterator[np.ndarray]) -> dict[str, np.ndarray]:
        """For each statistic a (2, rows) array: its least and its greatest values."""
        parts = [ranges(_corrected(tally, batch)) for batch in batches]
        return {name: np.hstack([part[name] for part in parts]) for name in parts[0]}

    def counts_with_extra_shot() -> Iterator[np.ndarray]:
        for rows in _batches(len(candidates), tally):
            batch = np.tile(counts, (len(rows), 1))
            batch[np.arange(len(rows)), candidates[rows]] += 1
            yield batch

    def dirichlet_draws(extra_pair: int) -> Iterator[np.ndarray]:
        shapes = counts + (np.arange(len(counts)) == extra_pair)
        for rows in _batches(draws, tally):
            yield rng.standard_gamma(shapes, (len(rows), len(shapes)))

    worst_pairs = {
        name: (candidates[least.argmin()], candidates[greatest.argmax()])
        for name, (least, greatest) in evaluated(counts_with_extra_shot()).items()
    }
    needed = sorted({pair for pairs in worst_pairs.values() for pair in pairs})
    drawn = {pair: evaluated(dirichlet_draws(pair)) for pair in needed}
    tail = (1 - confidence) / 2
    return {
        name: (
            np.quantile(drawn[lowering][name][0], tail, method="lower"),
            np.quantile(drawn[raising][name][1], 1 - tail, method="higher"),
        )
        for name, (lowering, raising) in worst_pairs.items()
    }


def _with_all_pairs(tally: Tally, outcomes: np.ndarray) -> tuple[Tally, np.ndarray]:
    """Give the tally a count, perhaps of 0, for every pair of `outcomes`. Return their places."""
    wanted = np.stack(np.meshgrid(outcomes, outcomes)).reshape(2, -1)
    listed = np.hstack([[tally.first, tally.last], wanted])
    (first, last), places = np.unique(listed, axis=1, return_inverse=True)
    of_seen, of_wanted = np.split(places.ravel(), [len(tally.counts)])
    counts = np.bincount(of_seen, tally.counts, len(first))
    return replace(tally, first=first, last=last, counts=counts), of_wanted


def _batches(rows: int, tally: Tally) -> list[np.ndarray]:
    """Split the row numbers so that no batch's arrays grow large."""
    return np.array_split(np.arange(rows), min(rows * tally.width // _NUMBERS_AT_ONCE + 1, rows))


def _corrected(tally: Tally, counts: np.ndarray) -> JointDraws:
    return JointDraws(*tally.undo_readout(counts / counts.sum(axis=1, keepdims=True)))
