"""Drawing outcomes by the Born rule."""

import numpy as np


def draw_outcomes(rng: np.random.Generator, weights: np.ndarray) -> np.ndarray:
    """One column for each row of (trials, outcomes) weights, in proportion to its weight."""
    cumulative = np.cumsum(np.ascontiguousarray(weights.T), axis=0)  # Long rows are much faster.
    target = (1 - rng.random(len(weights))) * cumulative[-1]
    return (cumulative < target).sum(axis=0)
