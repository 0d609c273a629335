"""The update probability of a noise, from the survivors of repeated runs.

If the field is redrawn with probability 1 − ρ, any function y of it obeys
E[y(j + 1) | the past] = ρ y(j) + (1 − ρ)⟨y⟩, whatever its distribution.
Here y is one step's measured survival. That equation is fitted with the recent past as an
instrument, less the part of it that shot noise explains. The interval holds every ρ that the
scatter between runs does not reject, so it widens to everything when the data say nothing.
"""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter
from scipy.special import ndtr, stdtrit

MIN_RUNS = 5
MIN_SURVIVORS = 30
_FADING = 0.7


@dataclass(frozen=True)
class Record:
    """One run's rows, at consecutive measurement numbers."""

    survivors: np.ndarray
    shots: np.ndarray


def counting_of(records: list[Record]) -> str:
    """`per_step` if each row starts with the last one's survivors, `tracked` if they never rise."""
    if all((r.shots[1:] == r.survivors[:-1]).all() for r in records):
        return "per_step"
    falling = all(np.ptp(r.shots) == 0 and (np.diff(r.survivors) <= 0).all() for r in records)
    return "tracked" if falling else "fresh"


def could_be_fresh(records: list[Record]) -> bool:
    """Whether survivors that never rise fall so fast that fresh shots would not rise either."""
    rises = 0.0
    for record in records:
        variances = record.survivors * (1 - record.survivors / record.shots)
        noise = np.sqrt(variances[1:] + variances[:-1])
        rises += ndtr(np.diff(record.survivors)[noise > 0] / noise[noise > 0]).sum()
    return rises < 10


@dataclass(frozen=True)
class Inference:
    estimate: float
    low: float
    high: float
    pairs: int
    consistent: bool
    """Whether any probability fits; if not, the interval is only the nearest one."""


def update_probability(records: list[Record], counting: str, confidence: float) -> Inference:
    terms = [_terms(record, counting) for record in records]
    terms = [own for own in terms if own.shape[1] and own[0].any()]
    if len(terms) < MIN_RUNS:
        return Inference(np.nan, 0.0, 1.0, 0, True)
    weights, *series = np.hstack(terms)
    _, instrument, present, following, _, _ = np.r_[0, np.array(series) @ weights / weights.sum()]
    sums = np.array(
        [
            [
                w @ ((z - instrument) * (after - following) - cross),
                w @ ((z - instrument) * (now - present) - own),
            ]
            for w, z, now, after, own, cross in terms
        ]
    )
    grid = np.unique(np.r_[np.linspace(0, 1, 10_001), np.geomspace(1e-7, 1e-2, 2000)])
    mean, covariance = sums.mean(axis=0), np.cov(sums.T) / len(sums)
    directions = np.array([np.ones(len(grid)), grid - 1])
    misfit = (mean @ directions) ** 2
    variance = (directions * (covariance @ directions)).sum(axis=0)
    # Runs that saw hardly a change scatter less than the changes that each probability predicts.
    signal = max(mean[1], 0) * len(sums) / weights.sum() * (1 - _FADING * (1 - grid))
    leverage = (weights**2 @ (series[0] - instrument) ** 2) / len(sums) ** 2
    variance = np.maximum(variance, grid * (2 - grid) * signal * leverage)
    allowed = grid[misfit <= stdtrit(len(sums) - 1, (1 + confidence) / 2) ** 2 * variance]
    estimate = float(np.clip(1 - mean[0] / mean[1], 0, 1)) if mean[1] > 0 else np.nan
    pairs = int(np.count_nonzero(weights))
    if not len(allowed):
        nearest = grid[np.argmin(misfit / variance)]
        return Inference(nearest, nearest, nearest, pairs, False)
    return Inference(estimate, allowed[0], allowed[-1], pairs, True)


def _terms(record: Record, counting: str) -> np.ndarray:
    """For each pair of steps: its weight, the instrument, both y, and their shot covariances."""
    survivors, shots = record.survivors, record.shots
    if counting == "fresh":
        kept = np.maximum(survivors, 0.5)
        noise, y = (1 - kept / shots) / kept, np.diff(np.log((kept + 0.5) / (shots + 0.5)))
        own, cross = noise[1:] + (1 - _FADING) * noise[:-1], -noise[1:]
        # A weight must not depend on the noise that it multiplies, so it comes from further back.
        before = np.r_[shots[0], survivors[:-2]]
    else:
        entering = shots if counting == "per_step" else survivors[:-1]
        y = survivors[-len(entering) :][: len(entering)] / np.maximum(entering, 1)
        own, cross, before = y * (1 - y) / np.maximum(entering - 1, 1), 0 * y, entering
    if len(y) < 2:
        return np.zeros((6, 0))
    weights = np.where(
        np.minimum.accumulate(before) >= MIN_SURVIVORS, np.sqrt(before / shots[0]), 0
    )
    # Each run starts as if it had always had its first value, so that the instrument has no trend.
    instrument = lfilter([1], [1, -_FADING], y) + y[0] * _FADING ** np.arange(1, len(y) + 1) / (
        1 - _FADING
    )
    weights[0] *= 0 if len(y) > 2 else 1
    weights[1] *= counting != "fresh"
    return np.array([weights[:-1], instrument[:-1], y[:-1], y[1:], own[:-1], cross[:-1]])
