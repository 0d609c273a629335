"""Random systems and assertions that several test modules use."""

from pathlib import Path

import numpy as np
from hypothesis import strategies as st

ROOT = Path(__file__).parents[1]
CONFIGS = ROOT / "configs"
seeds = st.integers(0, 2**32 - 1)


def random_matrix(rng, rows, columns=None):
    return rng.normal(size=(rows, columns or rows, 2)) @ [1, 1j]


def random_hermitian(rng, size):
    matrix = random_matrix(rng, size)
    return (matrix + matrix.conj().T) / 2


def random_density(rng, size):
    root = random_matrix(rng, size)
    return root @ root.conj().T / np.linalg.norm(root) ** 2


def random_kraus(rng, size, count):
    return np.linalg.qr(random_matrix(rng, size * count, size)).Q.reshape(count, size, size)


def assert_sampled(result, name, expected):
    """Within five standard errors, which must be small enough to tell something."""
    value, error = result[name], result[f"{name}_se"]
    assert np.all(error < 0.1 * np.abs(expected).max())
    assert np.all(np.abs(value - expected) <= 5 * error + 1e-12), (value, error, expected)
