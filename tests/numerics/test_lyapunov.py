"""The Lyapunov solver's short cut for diagonal sources."""

import numpy as np
from numpy.testing import assert_allclose
from scipy.linalg import solve_continuous_lyapunov
from support import random_hermitian

from noisecli.numerics.lyapunov import Lyapunov

HAMILTONIAN, DAMPING = random_hermitian(np.random.default_rng(0), 3), np.array([0.2, 0, 1])


def test_a_diagonal_source_of_both_signs_against_scipy():
    source = np.diag([1.0, 0, -0.4])
    expected = solve_continuous_lyapunov(-1j * HAMILTONIAN - np.diag(DAMPING / 2), -source + 0j)
    assert_allclose(Lyapunov(HAMILTONIAN, DAMPING).solve(source), expected, atol=1e-11)


def test_a_nan_in_the_source_does_not_pass_for_zero():
    assert np.isnan(Lyapunov(HAMILTONIAN, DAMPING).solve(np.diag([1, np.nan, 0]))).all()
