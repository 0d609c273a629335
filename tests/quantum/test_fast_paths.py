"""Each tuned method beside a plain version of the same computation."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from support import random_density, random_hermitian, random_matrix, seeds

from noisecli.quantum.dynamics.generator import Generator, Jump
from noisecli.quantum.dynamics.lindblad import LindbladStage


@given(seeds, st.floats(-4, 2.3), st.floats(-4, 1), st.booleans())
def test_the_series_at_any_balance_of_turning_and_decay(seed, turning, decay, hermitian):
    rng = np.random.default_rng(seed)
    jumps = [
        np.diag(rng.normal(size=4)) if hermitian else np.diag(random_matrix(rng, 3, 1)[:, 0], 1)
    ]
    generator = Generator(10**turning * random_hermitian(rng, 4), jumps=[Jump(jumps[0], 10**decay)])
    equation = LindbladStage(generator, 1)
    states = np.array([random_density(rng, 4) for _ in range(2)])
    assert_allclose(equation.by_series(states), equation.by_exponential(states), rtol=0, atol=2e-12)
