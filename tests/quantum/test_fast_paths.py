"""Each tuned method beside a plain version of the same computation."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import diags_array, eye_array, kron
from scipy.sparse.linalg import spsolve
from support import random_density, random_hermitian, random_matrix, seeds

from noisecli.engines.heat.protocol import Protocol, Start, observable
from noisecli.engines.heat.trajectories import HeatSampler
from noisecli.engines.transport import liouvillian
from noisecli.engines.transport.draws import solve_draws
from noisecli.engines.transport.network import Network, Source
from noisecli.engines.transport.single import Residence, transfer
from noisecli.engines.zeno.products import Products, alias_table
from noisecli.probability.distributions import Discrete
from noisecli.quantum.lindblad import Lindblad
from noisecli.quantum.spectrum import Spectrum


@given(seeds, st.integers(1, 300))
def test_an_alias_table_has_the_odds(seed, count):
    odds = np.random.default_rng(seed).dirichlet(np.full(count, 0.2))
    keep, other = alias_table(odds)
    keep = np.minimum(keep, 1)
    assert_allclose((keep + np.bincount(other, 1 - keep, count)) / count, odds, 1e-9, 1e-15)


@given(seeds, st.integers(1, 40))
def test_picks_are_those_of_a_search(seed, count):
    odds = np.random.default_rng(seed).dirichlet(np.ones(count))
    found = Discrete(np.arange(count), odds).pick(np.random.default_rng(seed), (50, 100))
    assert_array_equal(found, np.random.default_rng(seed).choice(count, (50, 100), p=odds))


@given(seeds, st.sampled_from([1, 2, 9, 12, 13, 30]), st.integers(1, 3), st.sampled_from([1, 1e-6]))
def test_products_from_a_table(seed, size, rank, shrinking):
    """With equal odds, a draw's binary digits name its factors, the last to act first."""
    rng, trials, count = np.random.default_rng(seed), 11, 40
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
    for picks in (8 * np.hstack(drawn)).astype(int).T:
        for digit in range(3):
            plain = steps[picks >> digit & 1] @ plain
            norms = np.linalg.norm(plain, axis=(1, 2))
            plain /= norms[:, None, None]
            expected += 2 * np.log(norms), picks >> digit & 1
    assert_allclose(states, plain, atol=1e-8)
    assert_allclose([logs, clock], expected, 1e-9, 1e-9)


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


@given(seeds, st.floats(-4, 2.3), st.floats(-4, 1), st.booleans())
def test_the_series_at_any_balance_of_turning_and_decay(seed, turning, decay, hermitian):
    rng = np.random.default_rng(seed)
    jumps = [
        np.diag(rng.normal(size=4)) if hermitian else np.diag(random_matrix(rng, 3, 1)[:, 0], 1)
    ]
    equation = Lindblad(10**turning * random_hermitian(rng, 4), [10 ** (decay / 2) * jumps[0]], 1)
    states = np.array([random_density(rng, 4) for _ in range(2)])
    assert_allclose(equation.by_series(states), equation.by_exponential(states), rtol=0, atol=2e-12)


def banded(rng, size):
    upper = sum(np.diag(0.5 / k * np.exp(1j * rng.normal(size=size - k)), k) for k in (1, 2))
    return upper + upper.conj().T + np.diag(0.2 * rng.normal(size=size))


def test_sparse_blocks_are_the_dense_ones(monkeypatch):
    rng = np.random.default_rng(0)
    network = Network(banded(rng, 5), rng.random(5), 0.1, rng.random(5))
    source, vector = Source(rng.random(5), rng.random(5)), rng.normal(size=252)
    expected = liouvillian.Liouvillian.two_level(network, source).matrix() @ vector
    monkeypatch.setattr(liouvillian, "is_sparse", lambda _: True)
    assert_allclose(
        liouvillian.Liouvillian.two_level(network, source).apply(vector), expected, atol=1e-13
    )


@pytest.mark.parametrize(("loss", "hops"), [(0, True), (0.02, True), (2, False)])
def test_a_long_dephased_chain_against_sparse_lu(loss, hops):
    rng, size = np.random.default_rng(0), 110
    network = Network(banded(rng, size), 1 + rng.random(size), loss, np.eye(size)[-1])
    removal, one, feed = network.loss + network.sink, eye_array(size), np.diag(np.eye(size)[0])
    drift = -1j * network.hamiltonian - np.diag(removal + network.dephasing) / 2
    generator = (
        kron(drift, one) + kron(one, drift.conj()) + diags_array(np.diag(network.dephasing).ravel())
    )
    expected = spsolve(generator.tocsc(), -feed.ravel()).reshape(size, size)
    residence = Residence(network, removal)
    found = residence.solve(feed, network.sink)[0]
    assert residence._hops == hops
    assert_allclose(found, expected, atol=1e-11)
    assert found[-1, -1] == pytest.approx(expected[-1, -1], rel=1e-9, abs=1e-28)


@given(seeds, st.sampled_from([0, 0.01, 100]))
def test_draws_together_are_draws_alone(seed, dephasing):
    rng = np.random.default_rng(seed)
    clean, state = Network(banded(rng, 5), dephasing, 0.01, np.eye(5)[3]), random_density(rng, 5)
    changes = np.array([random_hermitian(rng, 5) for _ in range(4)])
    solved = solve_draws(clean, clean.loss + clean.sink, state, changes)
    assert solved.sound.all()
    for k, change in enumerate(changes):
        alone = transfer(replace(clean, hamiltonian=clean.hamiltonian + change), state)
        assert_allclose(solved.dwell[k], alone.dwell_times, 1e-10)
        assert_allclose(solved.currents[k], alone.currents, atol=1e-10)
        assert solved.moment[k] == pytest.approx(alone.time * alone.efficiency, 1e-10)


def test_draws_with_a_dark_state_go_to_the_general_solver(run):
    """Disorder on the sink keeps a complete graph's symmetry, and so 1 / (N − 1)."""
    network = {"hamiltonian": {"complete": {"sites": 5, "coupling": 1}}}
    network |= {"disorder": {"normal": {"std": 1}}, "disorder_sites": [4]}
    given = {"network": network, "initial": {"basis": 0}, "sink": {"site": 4, "rate": 1}}
    result = run({"engine": "transport", "task": "efficiency", "trials": 20} | given)
    assert_allclose([result["efficiency"], result["trapped"]], [0.25, 0.75], 1e-10)
