from functools import reduce

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from support import seeds

from noisecli.numerics.oscillatory_quadrature import Oscillation
from noisecli.probability.densities import Exponential, Logistic, Normal, Pareto, Uniform
from noisecli.probability.moments import Moments

LAWS = [
    (Uniform(0.5, 2), stats.uniform(0.5, 1.5)),
    (Exponential(0.7), stats.expon(0, 0.7)),
    (Normal(5, 0.3), stats.norm(5, 0.3)),
    (Normal(0.2, 1, 0), stats.truncnorm(-0.2, np.inf, 0.2)),
    (Logistic(1, 0.4), stats.logistic(1, 0.4)),
    (Pareto(6, 0.5), stats.pareto(6, scale=0.5)),
]


@pytest.mark.parametrize(("law", "reference"), LAWS)
def test_distributions_against_scipy(law, reference):
    assert stats.kstest(law.sample(np.random.default_rng(0), 20_000), reference.cdf).pvalue > 1e-4
    assert_allclose([law.variance, law.tail(0.9)], [reference.var(), reference.sf(0.9)], 1e-10)
    # A tiny frequency must keep the digits of the real part, −ω²E[τ²]/2.
    assert_allclose(law.phase_change(np.array([1e-9])).real, -1e-18 * reference.moment(2) / 2, 1e-8)


@pytest.mark.parametrize("frequency", [0.01, 0.4, -3, 900])
@pytest.mark.parametrize("law", [*(law for law, _ in LAWS), Pareto(0.5, 1), Uniform(0, 1e4)])
def test_quadrature_agrees_with_the_characteristic_function(law, frequency):
    def parts(tau):
        return np.column_stack([np.cos(frequency * tau) + 2, np.sin(frequency * tau) + 2])

    found = law.expect(parts, Oscillation(abs(frequency), abs(frequency)))
    change = law.phase_change(np.array([frequency]))[0]
    assert_allclose(found.value, [3 + change.real, 2 - change.imag], 1e-9)


@given(seeds, st.sampled_from([1e-250, 1, 1e250]), st.integers(1, 9))
def test_merged_moments_are_those_of_the_whole(seed, scale, parts):
    values = 1e3 + np.random.default_rng(seed).exponential(size=50)
    merged = reduce(Moments.merge, map(Moments.of, np.array_split(scale * values, parts)))
    found = [merged.mean, merged.error, merged.least, merged.most]
    assert_allclose(
        np.divide(found, scale),
        [values.mean(), stats.sem(values), values.min(), values.max()],
        1e-10,
    )
    assert_allclose(merged.carriers, 50 / stats.kurtosis(values, fisher=False), 1e-9)
