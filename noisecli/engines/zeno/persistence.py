"""How much of one step's survival persists into the next.

If a field is redrawn with probability 1 − ρ, any function y of it obeys

    E[y(j + 1) | the past] = ρ y(j) + (1 − ρ) ⟨y⟩,

whatever its distribution. Here y is one step's measured survival, and ρ is its persistence. For any
instrument z that is made from the past, ρ = Cov(z, y(j + 1)) / Cov(z, y(j)). Shot noise adds a
known part to these covariances, which is subtracted.
"""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter
from scipy.special import stdtrit

from noisecli.engines.zeno.step_series import StepSeries

MIN_RUNS = 5
"""Fewer runs say too little about their own scatter."""
FADING = 0.7
"""The instrument is z(j) = y(j) + FADING · z(j − 1). Its few steps of memory average shot noise."""


@dataclass(frozen=True)
class Regression:
    """The two covariances whose ratio is the persistence, as each run contributes to them."""

    with_next: np.ndarray
    """(runs,) the weighted sums of (z − ⟨z⟩)(y(j + 1) − ⟨y⟩), less the shot noise."""
    with_present: np.ndarray
    """(runs,) the same with y(j)."""
    leverage: np.ndarray
    """(runs,) the sums of weight² (z − ⟨z⟩)², by which a random change of y moves those sums."""
    total_weight: float
    pairs: int
    """The number of pairs of consecutive steps that were used."""
    widening: tuple[float, float] = (1.0, 1.0)
    """By how much more than Student's t the true ρ's `score` may fall below 0, and rise above."""

    @classmethod
    def of(cls, series: StepSeries, delayed: bool = False) -> "Regression | None":
        """Fit the series, or return None if fewer than MIN_RUNS runs have usable steps.

        A `delayed` instrument ends at step j − 1, and so leaves out the variance of y(j) itself.
        """
        fits = cls.of_each(series, series.survival[None], delayed)
        return fits[0] if fits else None

    @classmethod
    def of_each(
        cls, series: StepSeries, survivals: np.ndarray, delayed: bool
    ) -> list["Regression"]:
        """Fit each row of (data sets, steps) survivals, which share the series' runs and noise."""
        pairs = _delayed_pairs(series) if delayed else _immediate_pairs(series)
        run_starts = np.flatnonzero(np.diff(series.run[pairs.present], prepend=-1))
        if len(run_starts) < MIN_RUNS:
            return []
        total_weight = pairs.weight.sum()

        def centred(values: np.ndarray) -> np.ndarray:
            return values - (values @ pairs.weight)[:, None] / total_weight

        def by_run(terms: np.ndarray) -> np.ndarray:
            return np.add.reduceat(pairs.weight * terms, run_starts, axis=1)

        instrument = centred(_instrument(series, survivals)[:, pairs.present - delayed])
        present = centred(survivals[:, pairs.present])
        following = centred(survivals[:, pairs.present + 1])
        sums = (
            by_run(instrument * following - pairs.noise_with_next),
            by_run(instrument * present - pairs.noise_with_present),
            by_run(pairs.weight * instrument**2),
        )
        return [
            cls(with_next, with_present, leverage, total_weight, len(pairs.present))
            for with_next, with_present, leverage in zip(*sums, strict=True)
        ]

    @property
    def runs(self) -> int:
        return len(self.with_next)

    @property
    def persistence(self) -> float:
        """The estimate of ρ; NaN if the survival varies no more than shot noise explains."""
        denominator = self.with_present.sum()
        return self.with_next.sum() / denominator if denominator > 0 else np.nan

    def critical_misfit(self, confidence: float) -> float:
        """The `misfit` that the true persistence stays below with this probability."""
        return stdtrit(self.runs - 1, (1 + confidence) / 2) ** 2

    def misfit(self, persistence: np.ndarray, signal_variance: np.ndarray | float) -> np.ndarray:
        """The squared `score` of each ρ, reduced by the `widening` on its side."""
        score = self.score(persistence, signal_variance)
        return (score / np.where(score < 0, *self.widening)) ** 2

    def score(
        self, persistence: np.ndarray | float, signal_variance: np.ndarray | float
    ) -> np.ndarray:
        """Student's t for each ρ, of the runs' residuals `with_next` − ρ · `with_present`.

        This is Fieller's test of a ratio. `signal_variance` is that of y without shot noise.
        """
        residual = self.with_next.sum() - persistence * self.with_present.sum()
        deviations = np.array([self.with_next, self.with_present])
        deviations -= deviations.sum(axis=1, keepdims=True) / self.runs
        (of_next, shared), (_, of_present) = deviations @ deviations.T * self.runs / (self.runs - 1)
        scatter = of_next - 2 * persistence * shared + persistence**2 * of_present
        # Runs that saw hardly a change scatter less than the changes that each ρ predicts.
        predicted = (1 - persistence**2) * signal_variance * self.leverage.sum()
        return residual / np.sqrt(np.maximum(np.maximum(scatter, predicted), 1e-300))

    def signal_variance(self, persistence: np.ndarray | float) -> np.ndarray | float:
        """Var(y) = Cov(z, y(j)) (1 − FADING · ρ), for an instrument that is not delayed."""
        covariance = max(self.with_present.sum(), 0) / self.total_weight
        return covariance * (1 - FADING * persistence)


@dataclass(frozen=True)
class _Pairs:
    """The usable pairs of steps j and j + 1. Every array has one entry for each pair."""

    present: np.ndarray
    """The index of step j in the series."""
    weight: np.ndarray
    noise_with_present: np.ndarray
    """The covariance that shot noise gives to the instrument and y(j)."""
    noise_with_next: np.ndarray
    """The same for y(j + 1)."""


def _immediate_pairs(series: StepSeries) -> _Pairs:
    """The pairs whose instrument is z(j)."""
    # The first step weighs more in the first instruments, which lets much of its shot noise in.
    first_usable = 2 if series.logarithmic else 1
    only_pair = series.run_length == 2
    usable = series.has_next & (series.weight > 0) & ((series.position >= first_usable) | only_pair)
    present = np.flatnonzero(usable)
    starts_run = series.position[present] == 0
    shared_with_last = np.where(starts_run, 0, series.shared_noise[present - 1])
    share_of_present = np.where(starts_run, 1 / (1 - FADING), 1)
    return _Pairs(
        present,
        series.weight[present],
        noise_with_present=share_of_present * series.noise[present] + FADING * shared_with_last,
        noise_with_next=share_of_present * series.shared_noise[present],
    )


def _delayed_pairs(series: StepSeries) -> _Pairs:
    """The pairs whose instrument is z(j − 1)."""
    first_usable = 2 if series.logarithmic else 1
    candidates = np.flatnonzero(series.has_next & (series.position >= first_usable))
    # Fresh counts take their weight from before the rows that the instrument and y(j) share.
    weight = series.weight[candidates - 1] if series.logarithmic else series.weight[candidates]
    present = candidates[weight > 0]
    return _Pairs(
        present,
        weight[weight > 0],
        noise_with_present=series.shared_noise[present - 1],
        noise_with_next=np.zeros(len(present)),
    )


def _instrument(series: StepSeries, survivals: np.ndarray) -> np.ndarray:
    """z(j) = y(j) + FADING · z(j − 1) at every step of (data sets, steps) survivals.

    Each run starts as if it had always had its first value, so that z has no trend.
    """
    across_runs = lfilter([1], [1, -FADING], survivals)
    # That filter carries one run's end into the next. Swap what it carried for the proper start.
    first = np.arange(len(series.position)) - series.position
    proper_start = survivals[:, first] / (1 - FADING)
    return across_runs + (proper_start - across_runs[:, first]) * FADING**series.position
