"""Each tuned method beside a plain version of the same computation."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from support import random_density, random_hermitian, seeds

from noisecli.engines.heat.protocol import Protocol, Start, observable
from noisecli.engines.heat.trajectories import HeatSampler
from noisecli.probability.distributions import Discrete
from noisecli.quantum.spectrum import Spectrum


@given(seeds, st.booleans())
def test_heat_runs_by_table_are_those_by_state(seed, quenched):
    rng = np.random.default_rng(seed)
    energy = Spectrum.of(random_hermitian(rng, 4))
    start = Start.of(energy, random_density(rng, 4))
    measured = observable(energy, random_hermitian(rng, 4))
    sampler = HeatSampler(
        Protocol(energy, start, measured, 6, Discrete([0.3, 2], [0.4, 0.6]), quenched)
    )
    assert sampler._chances is not None
    walked = sampler.sample(np.random.default_rng(seed), 500)
    sampler._chances = None
    assert_array_equal(walked, sampler.sample(np.random.default_rng(seed), 500))
