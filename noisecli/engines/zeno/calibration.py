"""How far Student's test of the persistence strays from its level, for data of a given size.

Under a Gaussian field a run's sums are skewed, since a few large excursions carry them. So data
sets like the measured one are simulated, and the test's limits are widened to what those show. Shot
noise is left out, which errs on the side of caution, because it makes the sums more symmetric.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.signal import lfilter

from noisecli.engines.zeno.persistence import Regression
from noisecli.engines.zeno.step_series import StepSeries

_DATA_SETS, _SETS_AT_ONCE = 120, 15
_LARGE = 200_000
"""With more steps than this the sums are near enough to normal."""
_NORMAL_LIMIT = 1.96

Simulator = Callable[[np.random.Generator, int], np.ndarray]
"""Draws the (data sets, steps) survivals of so many data sets."""


def calibrated(
    regression: Regression,
    series: StepSeries,
    simulate: Simulator,
    persistence: float,
    delayed: bool = False,
) -> Regression:
    """Return the regression with its limits widened, given a simulator and its true persistence."""
    if len(series.survival) > _LARGE:
        return regression
    rng, no_noise = np.random.Generator(np.random.PCG64DXSM(0)), np.zeros(len(series.survival))
    noiseless, scores = replace(series, noise=no_noise, shared_noise=no_noise), []
    for _ in range(_DATA_SETS // _SETS_AT_ONCE):
        fits = Regression.of_each(noiseless, simulate(rng, _SETS_AT_ONCE), delayed)
        scores += [fit.score(persistence, fit.signal_variance(persistence)) for fit in fits]
    centre, reach = np.mean(scores), _NORMAL_LIMIT * np.std(scores, ddof=1)
    student = np.sqrt(regression.critical_misfit(0.95))
    below, above = np.clip(np.array([reach - centre, reach + centre]) / student, 1, 3)
    return replace(regression, widening=(below, above))


def gaussian_simulator(series: StepSeries, update_probability: float, offset: float) -> Simulator:
    """For a weak Ornstein-Uhlenbeck field, whose leak is its square."""
    correlation = 1 - update_probability
    first_steps = np.arange(len(series.survival)) - series.position
    fading = correlation**series.position

    def simulate(rng: np.random.Generator, sets: int) -> np.ndarray:
        kicks = rng.standard_normal((sets, len(first_steps)))
        field = lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], kicks)
        # The filter carries one run's end into the next, which must start afresh instead.
        field += (kicks - field)[:, first_steps] * fading
        return -((offset + field) ** 2)

    return simulate
