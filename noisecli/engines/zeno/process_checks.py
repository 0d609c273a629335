"""Whether a noise jumps, as a renewal field does, or wanders, as a Gaussian field does.

Both can give the survival the same autocorrelation, with correlation times a factor of 2 apart.
They differ in the changes from one step to the next: a renewal field mostly does not change at all
and sometimes changes much, while a Gaussian field always changes a little.
"""

import numpy as np
from scipy.special import k0e, stdtrit

from noisecli.engines.zeno.persistence import MIN_RUNS
from noisecli.engines.zeno.step_series import MIN_SURVIVORS, StepSeries

_LEVEL = 0.99
"""The confidence that each check needs before it speaks."""
_CLEAR_CHANGE = 6.0
"""A change whose square is so many times its shot noise counts fully, however large it is."""
_PARTNERS = 4
"""With so many other runs each run is compared, to learn what independent fields look like."""
_CALM_WIDTH = 0.4
"""A change is calm if it is within about this share of the root-mean-square change."""
_FEWEST_LOST = 2.0
"""If a step loses fewer shots on average, many counts are equal by chance, and so look calm."""


def changes_too_often(series: StepSeries, update_probability: float) -> bool:
    """Whether the survival changes more often than a renewal field with this probability allows.

    Let h measure how clearly two steps differ, and be 0 on average for equal fields. A field that
    is redrawn with probability p has E[h(consecutive steps)] = p E[h(steps of different runs)].
    """
    steps = _steps_with_next(series)
    excess = _clarity_of_change(series, steps, steps + 1)
    partners = _next_steps_of_other_runs(series, steps)
    if partners is None:
        return False
    independent = np.mean([_clarity_of_change(series, steps, other) for other in partners], axis=0)
    excess -= update_probability * independent
    return _surely_positive(series.sums_by_run(steps, excess))


def changes_too_abruptly(series: StepSeries) -> bool:
    """Whether more steps are calm, for the size of the other changes, than a Gaussian field allows.

    Under a Gaussian field the leak changes by θ'² − θ² = (θ' − θ)(θ' + θ), a product of two
    independent normal numbers. Scaled to a variance of 1, such a product Δ has the calm share

        E[exp(−Δ² / 2w²)] = w exp(w² / 4) K₀(w² / 4) / √(2π),

    at any correlation time. A mean, a strong field and shot noise all lower it; rare jumps raise
    it.
    """
    steps = _steps_with_next(series)
    if not len(steps) or (series.leak * series.entering)[steps].mean() < _FEWEST_LOST:
        return False
    change = series.survival[steps + 1] - series.survival[steps]
    noise = _expected_noise_of_change(series, steps)
    signal = max(np.average(change**2 - noise, weights=series.weight[steps] ** 2), 0)
    squares = change**2 / np.maximum(signal + noise, 1e-300)
    if not squares.any():
        return False
    calm = np.exp(-squares / squares.mean() / (2 * _CALM_WIDTH**2))
    gaussian_calm = _CALM_WIDTH * k0e(_CALM_WIDTH**2 / 4) / np.sqrt(2 * np.pi)
    return _surely_positive(series.sums_by_run(steps, calm - gaussian_calm))


def _steps_with_next(series: StepSeries) -> np.ndarray:
    """The indices of the usable steps that are followed by one with enough shots."""
    steps = np.flatnonzero(series.has_next & (series.weight > 0))
    return steps[series.entering[steps + 1] >= MIN_SURVIVORS]


def _next_steps_of_other_runs(series: StepSeries, steps: np.ndarray) -> list[np.ndarray] | None:
    """A few lists that give each of `steps` a partner in another run; None if there are too few.

    A partner has about the same place in its run as the next step, and so about as many shots.
    """
    if len(np.unique(series.run[steps])) < MIN_RUNS:
        return None
    order = np.lexsort((series.run[steps], series.position[steps]))
    rank = np.argsort(order)
    following = steps[order] + 1
    return [following[(rank - shift) % len(steps)] for shift in range(1, _PARTNERS + 1)]


def _clarity_of_change(series: StepSeries, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """min(z², _CLEAR_CHANGE) − 1, where z is the change between two steps over its shot noise."""
    change = series.survival[second] - series.survival[first]
    if series.logarithmic:
        shared = np.where(second == first + 1, series.shared_noise[first], 0)
        noise = series.noise[first] + series.noise[second] - 2 * shared
    else:
        # With the two steps pooled, z² has the mean 1 exactly, however few shots are lost.
        shots_first, shots_second = series.entering[first], series.entering[second]
        shots = shots_first + shots_second
        lost = (shots_first * series.leak[first] + shots_second * series.leak[second]) / shots
        noise = lost * (1 - lost) * shots**2 / ((shots - 1) * shots_first * shots_second)
    squares = change**2 / np.maximum(noise, 1e-300)
    return np.where(noise > 0, np.minimum(squares, _CLEAR_CHANGE) - 1, 0)


def _expected_noise_of_change(series: StepSeries, steps: np.ndarray) -> np.ndarray:
    """The variance that shot noise gives to y(j + 1) − y(j), whatever the field is at the time."""
    if series.logarithmic:
        return series.noise[steps] + series.noise[steps + 1] - 2 * series.shared_noise[steps]
    noise_of_one_shot = (series.noise * series.entering)[steps].mean()
    return noise_of_one_shot * (1 / series.entering[steps] + 1 / series.entering[steps + 1])


def _surely_positive(sums: np.ndarray) -> bool:
    """Whether the mean of the runs' sums is above 0, by a one-sided Student's test."""
    if len(sums) < MIN_RUNS:
        return False
    error = sums.std(ddof=1) / np.sqrt(len(sums))
    return bool(sums.mean() > stdtrit(len(sums) - 1, _LEVEL) * error)
