"""The long-run noise of a count, from independent cycles of a renewal process."""

import numpy as np

from noisecli.probability.moments import Moments


def cycle_terms(counts: np.ndarray, durations: np.ndarray) -> np.ndarray:
    """Return the (cycles, 6, 6) products of 1, c, T, c², cT and T², whose means give an
    error too.
    """
    terms = np.column_stack(
        [np.ones(len(counts)), counts, durations, counts**2, counts * durations, durations**2]
    )
    return terms[:, :, None] * terms[:, None]


def variance_rate(products: Moments) -> tuple[np.ndarray, np.ndarray]:
    """Return E[(c − J T)²] / E[T], where J = E[c] / E[T], and its error by the delta method."""
    means = products.mean[0, 1:]
    count, duration, count_squared, mixed, duration_squared = means
    current = count / duration
    rate = (count_squared - 2 * current * mixed + current**2 * duration_squared) / duration
    by_current = 2 * (current * duration_squared - mixed) / duration
    gradient = (
        np.array([by_current, -by_current * current - rate, 1, -2 * current, current**2]) / duration
    )
    covariance = products.mean[1:, 1:] - np.outer(means, means)
    return rate, np.sqrt(np.maximum(gradient @ covariance @ gradient, 0) / (products.count - 1))
