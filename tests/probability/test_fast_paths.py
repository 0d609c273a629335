"""Each tuned method beside a plain version of the same computation."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from support import seeds

from noisecli.probability.distributions import Discrete


@given(seeds, st.integers(1, 40))
def test_picks_are_those_of_a_search(seed, count):
    odds = np.random.default_rng(seed).dirichlet(np.ones(count))
    found = Discrete(np.arange(count), odds).pick(np.random.default_rng(seed), (50, 100))
    assert_array_equal(found, np.random.default_rng(seed).choice(count, (50, 100), p=odds))
