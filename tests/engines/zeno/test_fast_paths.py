"""Each tuned method beside a plain version of the same computation."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from support import random_matrix, seeds

from noisecli.engines.zeno.matrix_products import Products, alias_table


@given(seeds, st.integers(1, 300))
def test_an_alias_table_has_the_odds(seed, count):
    odds = np.random.default_rng(seed).dirichlet(np.full(count, 0.2))
    keep, other = alias_table(odds)
    keep = np.minimum(keep, 1)
    assert_allclose((keep + np.bincount(other, 1 - keep, count)) / count, odds, 1e-9, 1e-15)


@pytest.mark.parametrize("trials", [5, 11])  # Fewer and more than the table has products.
@given(seeds, st.sampled_from([1, 2, 9, 12, 13, 30]), st.integers(1, 3), st.sampled_from([1, 1e-6]))
def test_products_from_a_table(trials, seed, size, rank, shrinking):
    """With equal odds, a draw's binary digits name its factors, the last to act first."""
    rng, count = np.random.default_rng(seed), 40
    steps = np.array([random_matrix(rng, size) for _ in range(2)])
    steps *= shrinking / np.linalg.norm(steps, 2, axis=(1, 2))[:, None, None]
    table = Products.of(steps, np.full(2, 0.5), np.array([0.0, 1])).power(3)
    plain = np.array([random_matrix(rng, size, rank) for _ in range(trials)])
    states, (logs, clock), expected = plain.copy(), np.zeros((2, trials)), np.zeros((2, trials))

    class Recording:
        def random(self, shape):
            drawn.append(rng.random(shape))
            return drawn[-1]

    drawn = []
    table.apply(count, Recording(), states, logs, clock)
    for picks in (8 * np.vstack(drawn)).astype(int):
        for digit in range(3):
            plain = steps[picks >> digit & 1] @ plain
            norms = np.linalg.norm(plain, axis=(1, 2))
            plain /= norms[:, None, None]
            expected += 2 * np.log(norms), picks >> digit & 1
    assert_allclose(states, plain, atol=1e-8)
    assert_allclose([logs, clock], expected, 1e-9, 1e-9)
