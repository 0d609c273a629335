"""Drawing outcomes by the Born rule."""

import numpy as np


def draw_outcomes(rng: np.random.Generator, weights: np.ndarray) -> np.ndarray:
    """One column for each row of (trials, outcomes) weights, in proportion to its weight."""
    cumulative = np.cumsum(weights, axis=1)
    target = (1 - rng.random(len(weights))) * cumulative[:, -1]
    return (cumulative < target[:, None]).sum(axis=1)
