"""The survival of each single step, worked out from a laboratory's counts of survivors.

A run is one history of the noise. Its rows can count in three ways:

- `per_step`: the survivors among the shots that entered this step;
- `tracked`: the survivors so far of one ensemble, which is followed through the run;
- `fresh`: the survivors so far of new shots, made for this row under the same noise.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

MIN_SURVIVORS = 30
"""A run is used until it has fewer survivors than this, below which a step says almost nothing."""
_CONVINCING_RISES = 10
"""If fresh shots would rise this often, then counts that never rise are surely not fresh."""


@dataclass(frozen=True)
class Record:
    """One run's rows, at consecutive measurement numbers."""

    survivors: np.ndarray
    shots: np.ndarray


def counting_of(records: list[Record]) -> str:
    """Tell from the counts themselves whether they are `per_step`, `tracked` or `fresh`."""
    if all(_starts_with_last_survivors(record) for record in records):
        return "per_step"
    if all(_never_rises(record) for record in records):
        return "tracked"
    return "fresh"


def _starts_with_last_survivors(record: Record) -> bool:
    return bool((record.shots[1:] == record.survivors[:-1]).all())


def _never_rises(record: Record) -> bool:
    """Whether the shots stay the same, and no row has more survivors than the one before."""
    return bool(np.ptp(record.shots) == 0 and (np.diff(record.survivors) <= 0).all())


def could_be_fresh(records: list[Record]) -> bool:
    """Whether survivors that never rise fall so fast that fresh shots would not rise either.

    Fresh counts that fall by d on average, with shot noise σ, rise with the chance Φ(−d / σ).
    """
    expected_rises = 0.0
    for record in records:
        variances = record.survivors * (1 - record.survivors / record.shots)
        shot_noise = np.sqrt(variances[1:] + variances[:-1])
        noisy = shot_noise > 0
        expected_rises += ndtr(np.diff(record.survivors)[noisy] / shot_noise[noisy]).sum()
    return expected_rises < _CONVINCING_RISES


@dataclass(frozen=True)
class StepSeries:
    """The steps of all runs, one run after the other. Every array has one entry for each step."""

    logarithmic: bool
    """Whether `survival` is ln q, as it is for fresh counts, rather than q."""
    run: np.ndarray
    """The index of the step's run."""
    position: np.ndarray
    """The step's place in its run, from 0."""
    survival: np.ndarray
    """The measured survival y of this step alone."""
    entering: np.ndarray
    """The number of shots that were alive before the step."""
    noise: np.ndarray
    """The variance that shot noise gives to y."""
    shared_noise: np.ndarray
    """The covariance that it gives to y and the next y. Only fresh counts have one."""
    weight: np.ndarray
    """The step's weight in a fit. It is known before the step, and 0 once too few are alive."""

    @classmethod
    def of(cls, records: list[Record], counting: str) -> "StepSeries":
        """Join the steps of all the records."""
        if counting == "fresh":
            runs = [_fresh_steps(record) for record in records]
        else:
            runs = [_binomial_steps(record, counting) for record in records]
        lengths = [len(steps.survival) for steps in runs]
        return cls(
            logarithmic=counting == "fresh",
            run=np.repeat(np.arange(len(runs)), lengths),
            position=np.concatenate([np.arange(length) for length in lengths]),
            survival=np.concatenate([steps.survival for steps in runs]),
            entering=np.concatenate([steps.entering for steps in runs]),
            noise=np.concatenate([steps.noise for steps in runs]),
            shared_noise=np.concatenate([steps.shared_noise for steps in runs]),
            weight=np.concatenate([steps.weight for steps in runs]),
        )

    @cached_property
    def run_length(self) -> np.ndarray:
        """The number of steps in each step's run."""
        return np.bincount(self.run)[self.run]

    @cached_property
    def has_next(self) -> np.ndarray:
        """Whether another step of the same run follows."""
        return self.position < self.run_length - 1

    @cached_property
    def leak(self) -> np.ndarray:
        """What each step loses: 1 − q, or −ln q."""
        return -self.survival if self.logarithmic else 1 - self.survival

    def sums_by_run(self, steps: np.ndarray, terms: np.ndarray) -> np.ndarray:
        """Add up `terms`, one for each of the indices `steps`, in each run that has any."""
        runs = self.run[steps]
        return np.bincount(runs, terms)[np.bincount(runs) > 0]


@dataclass(frozen=True)
class _RunSteps:
    """One run's part of the arrays of a `StepSeries`."""

    survival: np.ndarray
    entering: np.ndarray
    noise: np.ndarray
    shared_noise: np.ndarray
    weight: np.ndarray


def _binomial_steps(record: Record, counting: str) -> _RunSteps:
    """y = k / n where k of n shots survive a step, with the variance y (1 − y) / (n − 1)."""
    if counting == "per_step":
        entering, surviving = record.shots, record.survivors
    else:
        # The first row may come after any number of measurements, so it is no single step.
        entering, surviving = record.survivors[:-1], record.survivors[1:]
    survival = surviving / np.maximum(entering, 1)
    noise = survival * (1 - survival) / np.maximum(entering - 1, 1)
    weight = _weights(entering, record.shots[0])
    return _RunSteps(survival, entering, noise, np.zeros(len(survival)), weight)


def _fresh_steps(record: Record) -> _RunSteps:
    """y = ln S(j + 1) − ln S(j), where S is the share of a row's shots that survive.

    A row's shot noise enters the steps on both sides of it, with opposite signs.
    """
    # Half a count keeps the logarithm finite, and removes its leading bias.
    survivors = np.maximum(record.survivors, 0.5)
    log_share = np.log((survivors + 0.5) / (record.shots + 0.5))
    row_noise = (1 - survivors / np.maximum(record.shots, 0.5)) / survivors
    # A weight must not depend on the noise that it multiplies, so it comes from further back.
    earlier_survivors = np.concatenate([record.shots[:1], record.survivors[:-2]])
    return _RunSteps(
        survival=np.diff(log_share),
        entering=record.survivors[:-1],
        noise=row_noise[:-1] + row_noise[1:],
        shared_noise=-row_noise[1:],
        weight=_weights(earlier_survivors, record.shots[0]),
    )


def _weights(alive: np.ndarray, first_shots: float) -> np.ndarray:
    """The root of the share of shots that are alive; 0 from the first step with too few."""
    enough = np.minimum.accumulate(alive) >= MIN_SURVIVORS
    return np.where(enough, np.sqrt(alive / max(first_shots, 1)), 0)
