"""The memory of a noise, from the survivors of repeated runs.

The memory is given as the update probability p, the share of its correlation that the field loses
in one step. The limits hold every p that the scatter between runs does not reject, so they widen to
everything when the data say nothing.
"""

from dataclasses import dataclass

import numpy as np

from noisecli.engines.zeno import process_checks
from noisecli.engines.zeno.calibration import calibrated, gaussian_simulator
from noisecli.engines.zeno.gaussian_field import GaussianFields, LeakMoments
from noisecli.engines.zeno.persistence import MIN_RUNS, Regression
from noisecli.engines.zeno.step_series import Record, StepSeries

__all__ = ["MIN_RUNS", "Inference", "Record", "correlation_time", "infer_gaussian", "infer_renewal"]

_RENEWAL_GRID = np.union1d(np.linspace(0, 1, 10_001), np.geomspace(1e-7, 1e-2, 2000))
"""The update probabilities that are tested, with more of them where the memory is long."""
_GAUSSIAN_GRID = np.union1d(np.linspace(0, 1, 401), np.geomspace(1e-7, 0.25, 700))
"""The same, fewer since each is tested with every offset."""
_OFFSETS = np.array([0, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1, 1.2, 1.4, 1.7, 2, 3, 5, 10, 100])
"""The means, in standard deviations, that a Gaussian field is allowed when its mean is unknown."""
_LONG_MEMORY = 0.5
"""With more persistence than this, a delayed instrument still tells enough about the present."""
_STRONG_LEAK = 0.15
"""Above this mean leak per step, the system's own response to the field begins to matter."""
_CLEAR_ERRORS = 4.0
"""So many standard errors make a contrast too low. Its errors are skewed, which takes over 3."""
_CHANGE_MARGIN = 1.1
"""Runs that lose shots at different rates make the frequency of changes inexact by about this."""


@dataclass(frozen=True)
class FieldMean:
    """The reading of the data in which a Gaussian field has a mean, and there is no other loss."""

    offset: float
    """The mean over the standard deviation."""
    update_probability: float


@dataclass(frozen=True)
class Inference:
    """An update probability with its confidence limits, and the reasons to doubt it."""

    estimate: float
    low: float
    high: float
    pairs: int
    """The number of pairs of consecutive steps that were used."""
    consistent: bool = True
    """Whether any probability fits; if not, the limits are only the nearest one."""
    other_process: bool = False
    """Whether the data contradict the assumed process in the way that the other one would."""
    possible_mean: FieldMean | None = None
    """Given if the leak is too steady for a Gaussian field without a mean to be its only cause."""
    strong_field: bool = False
    """Whether a Gaussian field is so strong that the result holds only for a resonant qubit."""
    short_memory: bool = False
    """Whether it matters that a Gaussian field may change within an interval."""


_NOTHING_KNOWN = Inference(np.nan, 0.0, 1.0, pairs=0)


@np.errstate(divide="ignore")
def correlation_time(update_probability: float, interval: float) -> float:
    """−interval / ln(1 − p), the time in which the field's correlation falls by e."""
    return abs(interval / np.log1p(-update_probability))


def infer_renewal(series: StepSeries, confidence: float) -> Inference:
    """For a field of any distribution that is drawn anew with probability p before each step.

    The survival then has the persistence 1 − p, whatever the system.
    """
    regression = Regression.of(series)
    if regression is None:
        return _NOTHING_KNOWN
    persistence = 1 - _RENEWAL_GRID
    misfit = regression.misfit(persistence, regression.signal_variance(persistence))
    allowed = _RENEWAL_GRID[misfit <= regression.critical_misfit(confidence)]
    if not len(allowed):
        return _nearest(_RENEWAL_GRID, misfit, regression.pairs)
    # The check has a level of its own, whatever confidence the limits are asked for.
    most_likely = _RENEWAL_GRID[misfit <= max(regression.critical_misfit(0.95), misfit.min())]
    return Inference(
        estimate=float(np.clip(1 - regression.persistence, 0, 1)),
        low=allowed[0],
        high=allowed[-1],
        pairs=regression.pairs,
        other_process=process_checks.changes_too_often(series, _CHANGE_MARGIN * most_likely[-1]),
    )


def infer_gaussian(series: StepSeries, confidence: float, offset: float | None = None) -> Inference:
    """For an Ornstein-Uhlenbeck field, whose correlation falls by the factor 1 − p in each step.

    `offset` is the field's mean over its standard deviation. If it is None, the estimate is for a
    mean of 0, and the limits allow every mean that the contrast of the leak does not reject. They
    also allow both a field that is constant within an interval and one that moves.
    """
    regression = Regression.of(series)
    if regression is None:
        return _NOTHING_KNOWN
    # A field that moves within an interval changes the leak's variance, but not the rate at which
    # its autocovariance falls. A delayed instrument sees that rate alone.
    delayed_regression = Regression.of(series, delayed=True)
    delayed = False
    if delayed_regression is not None and regression.persistence > _LONG_MEMORY:
        regression, delayed = delayed_regression, True

    moments = LeakMoments.of(series)
    offsets = _OFFSETS if offset is None else np.array([abs(offset)])
    fields = GaussianFields.matching(moments, offsets, series.logarithmic)
    held = fields.persistence(1 - _GAUSSIAN_GRID, delayed, moving=False)
    moving = fields.persistence(1 - _GAUSSIAN_GRID, delayed, moving=True)
    estimates = [np.interp(-regression.persistence, -curve, _GAUSSIAN_GRID) for curve in held]
    likely = _within_reason(estimates[0])
    weak_field = GaussianFields.weak(offsets[0])
    its_persistence = weak_field.persistence(np.array([1 - likely]), delayed, moving=False).item()
    simulate = gaussian_simulator(series, likely, offsets[0])
    regression = calibrated(regression, series, simulate, its_persistence, delayed)
    misfits = np.minimum(
        regression.misfit(held, moments.variance), regression.misfit(moving, moments.variance)
    )
    # A mean lowers the contrast. So does a steady loss, so only too high a contrast rejects a mean.
    excess_contrast = (moments.contrast - fields.contrasts) / moments.contrast_error
    penalties = np.maximum(excess_contrast, 0) ** 2
    misfit = (misfits + (penalties - penalties.min())[:, None]).min(axis=0)
    allowed = _GAUSSIAN_GRID[misfit <= regression.critical_misfit(confidence)]
    if not len(allowed):
        return _nearest(_GAUSSIAN_GRID, misfit, regression.pairs)

    possible_mean = None
    if offset is None and excess_contrast[0] < -_CLEAR_ERRORS:
        possible_mean = FieldMean(
            offset=np.interp(0, excess_contrast, offsets),
            update_probability=np.interp(0, excess_contrast, estimates),
        )
    return Inference(
        estimate=float(np.clip(estimates[0], allowed[0], allowed[-1])),
        low=allowed[0],
        high=allowed[-1],
        pairs=regression.pairs,
        other_process=process_checks.changes_too_abruptly(series),
        possible_mean=possible_mean,
        strong_field=moments.mean > _STRONG_LEAK,
        short_memory=not delayed,
    )


def _within_reason(update_probability: float) -> float:
    """Return an estimate at which data can be simulated, even if the estimate is absurd or NaN."""
    return float(np.clip(np.nan_to_num(update_probability, nan=0.5), 1e-3, 1))


def _nearest(grid: np.ndarray, misfit: np.ndarray, pairs: int) -> Inference:
    """The result when every update probability is rejected."""
    nearest = grid[np.argmin(misfit)]
    return Inference(nearest, nearest, nearest, pairs, consistent=False)
