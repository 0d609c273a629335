"""The secular equation beside LAPACK's general eigensolver."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import linear_sum_assignment
from support import random_hermitian, seeds

from noisecli.numerics.damped_modes import damped_modes

SIZE = 200
CHAIN = np.eye(SIZE, k=1) + np.eye(SIZE, k=-1)


def assert_are_the_modes(hamiltonian, damping, values, vectors):
    generator = -1j * hamiltonian - np.diag(damping / 2)
    tolerance = 1e-11 * np.linalg.norm(generator, 2)
    distances = np.abs(values[:, None] - np.linalg.eigvals(generator))
    assert distances[linear_sum_assignment(distances)].max() < tolerance
    assert_allclose(generator @ vectors, vectors * values, atol=tolerance)
    assert_allclose(np.linalg.norm(vectors, axis=0), 1)


@pytest.mark.parametrize("kind", ["chain", "localised", "complex"])
@given(seeds, st.integers(0, 4), st.sampled_from([1e-6, 0.5, 10]))
def test_a_few_damped_sites_need_no_general_solver(kind, seed, sites, rate):
    rng = np.random.default_rng(seed)
    hamiltonian = {
        "chain": CHAIN,
        "localised": CHAIN + np.diag(2 * rng.normal(size=SIZE)),
        "complex": random_hermitian(rng, SIZE),
    }[kind]
    damping = np.full(SIZE, 0.01)
    damping[rng.choice(SIZE, sites, replace=False)] += rate * rng.uniform(0.5, 1, sites)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(np.linalg, "eig", None)
        found = damped_modes(hamiltonian, damping)
    assert_are_the_modes(hamiltonian, damping, *found)


def test_degenerate_levels_and_damping_everywhere():
    ring = CHAIN + np.eye(SIZE, k=SIZE - 1) + np.eye(SIZE, k=1 - SIZE)
    for hamiltonian, damping in ((ring, np.eye(SIZE)[0]), (CHAIN, np.linspace(0, 0.01, SIZE))):
        assert_are_the_modes(hamiltonian, damping, *damped_modes(hamiltonian, damping))
