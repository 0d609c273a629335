"""Entropy production from measured pairs of a first outcome m and a last outcome k.

A pair produces σ = ln p_first(m) − ln p_last(k), where both are the measured distributions.
"""

import numpy as np
from scipy.special import entr

from noisecli.probability.rare_pairs import JointDraws, sum_by


def production_of_pairs(first: np.ndarray, last: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return σ for each pair, or 0 for a pair without weight. All arrays are (pairs,)."""
    logs = []
    for outcomes in (first, last):
        places = np.unique(outcomes, return_inverse=True)[1]
        logs.append(np.log(np.bincount(places, weights)[places]))
    return np.where(weights > 0, logs[0] - logs[1], 0)


def mean_production(first: np.ndarray, last: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return ⟨σ⟩ = S(p_last) − S(p_first) for each row of the (draws, pairs) weights."""
    before, after = (_as_distribution(sum_by(outcomes, weights)[0]) for outcomes in (first, last))
    return entr(after).sum(axis=1) - entr(before).sum(axis=1)


def exp_average_range(joint: JointDraws, levels: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the (draws,) least and greatest ⟨exp(−σ)⟩ = Σ_m Σ_k p(k | m) p_last(k).

    Each first outcome m counts fully, however rare it is. One that a draw gives no weight may be
    empty and add nothing, or be very rare and add up to the largest p_last.
    """
    p_first, _ = sum_by(joint.first, joint.weights)
    p_last, last_column = sum_by(joint.last, joint.weights)
    p_last = _as_distribution(p_last)
    largest = p_last.max(axis=1, keepdims=True)
    weighted, _ = sum_by(joint.first, joint.weights * p_last[:, last_column])
    occupied = p_first > 0
    terms = np.clip(weighted / np.where(occupied, p_first, np.inf), 0, largest)
    least = terms.sum(axis=1)
    return least, least + (levels - occupied.sum(axis=1)) * largest[:, 0]


def _as_distribution(weights: np.ndarray) -> np.ndarray:
    """Remove the negative weights that a readout correction leaves, in each row."""
    kept = np.maximum(weights, 0)
    return kept / kept.sum(axis=1, keepdims=True)
