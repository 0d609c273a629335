"""Measured pairs of outcomes: their readout correction, and bootstrap errors."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

# From each pair's first outcome, last outcome and probability, to named numbers or arrays.
Statistics = Callable[[np.ndarray, np.ndarray, np.ndarray], dict[str, np.ndarray | float]]


@dataclass(frozen=True)
class Tally:
    """How often each pair occurred. A confusion matrix holds P(read i | true j) at [i, j]."""

    first: np.ndarray
    last: np.ndarray
    counts: np.ndarray
    size: int
    confusions: tuple[np.ndarray, np.ndarray] | None = None

    @cached_property
    def _inverses(self) -> list[np.ndarray]:
        return [np.linalg.inv(matrix) for matrix in self.confusions or ()]

    @property
    def width(self) -> int:
        """The number of pairs after the readout correction, which involves all of them."""
        return len(self.counts) if self.confusions is None else self.size**2

    def undo_readout(self, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Turn the (..., pairs) shares of what was read into those of what was true.

        Returns each true pair's first and last outcome, and its share, which may be negative.
        """
        if self.confusions is None:
            return self.first, self.last, shares
        joint = np.zeros((*shares.shape[:-1], self.size, self.size))
        joint[..., self.first, self.last] = shares
        joint = self._inverses[0] @ joint @ self._inverses[1].T
        first, last = np.divmod(np.arange(self.width), self.size)
        return first, last, joint.reshape(*shares.shape[:-1], self.width)

    def pairs(self, counts: np.ndarray) -> tuple[tuple[np.ndarray, np.ndarray, np.ndarray], float]:
        """The corrected pairs, and the negative probability that had to be removed from them."""
        first, last, shares = self.undo_readout(counts / counts.sum())
        if self.confusions is None:
            return (first, last, shares), 0.0
        return (first, last, _nearest_probabilities(shares)), -shares[shares < 0].sum()


def _nearest_probabilities(values: np.ndarray) -> np.ndarray:
    """Lower all values by one amount and cut them off at 0, so that they still sum to 1."""
    falling = np.sort(values)[::-1]
    shifts = (np.cumsum(falling) - 1) / np.arange(1, len(values) + 1)
    return np.maximum(values - max(shifts[falling > shifts][-1], 0), 0)


def bootstrap(
    tally: Tally,
    statistics: Statistics,
    resamples: int,
    confidence: float,
    rng: np.random.Generator,
) -> dict[str, np.ndarray | float]:
    """Each plug-in value X with X_se; for scalars also X_corrected, X_low and X_high.

    The bias and the limits come from how the resampled values lie round the plug-in one.
    """
    plain, total = statistics(*tally.pairs(tally.counts)[0]), int(tally.counts.sum())
    draws = [
        statistics(*tally.pairs(rng.multinomial(total, tally.counts / total))[0])
        for _ in range(resamples)
    ]
    results: dict[str, np.ndarray | float] = {}
    for name, value in plain.items():
        values = np.array([draw[name] for draw in draws])
        results |= {name: value, f"{name}_se": values.std(axis=0, ddof=1)}
        if values.ndim == 1:
            high, low = 2 * value - np.quantile(
                values, [(1 - confidence) / 2, (1 + confidence) / 2]
            )
            results |= {
                f"{name}_corrected": 2 * value - values.mean(),
                f"{name}_low": low,
                f"{name}_high": high,
            }
    return results
