"""Each tuned method beside a plain version of the same computation."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from networks import thermal_source
from numpy.testing import assert_allclose
from scipy.sparse import diags_array, eye_array, kron
from scipy.sparse.linalg import spsolve
from support import random_density, random_hermitian, seeds

from noisecli.engines.transport import batched_disorder, many_body, restart_chain
from noisecli.engines.transport.batched_disorder import solve_draws
from noisecli.engines.transport.equations import many_body_equation
from noisecli.engines.transport.jump_modes import JumpModes
from noisecli.engines.transport.network import Network, Source
from noisecli.engines.transport.single_particle import Residence, transfer
from noisecli.quantum.dynamics import block_lindblad


def banded(rng, size):
    upper = sum(np.diag(0.5 / k * np.exp(1j * rng.normal(size=size - k)), k) for k in (1, 2))
    return upper + upper.conj().T + np.diag(0.2 * rng.normal(size=size))


def test_sparse_blocks_are_the_dense_ones(monkeypatch):
    rng = np.random.default_rng(0)
    network = Network(banded(rng, 5), rng.random(5), 0.1, rng.random(5))
    source, vector = thermal_source(rng.random(5), rng.random(5)), rng.normal(size=252)
    expected = many_body_equation(network, source).matrix() @ vector
    monkeypatch.setattr(block_lindblad, "is_sparse", lambda _: True)
    assert_allclose(many_body_equation(network, source).apply(vector), expected, atol=1e-13)


def by_sparse_lu(network, source):
    one = eye_array(network.size)
    drift = -1j * network.hamiltonian - np.diag(network.removal + network.dephasing) / 2
    restarts = diags_array(np.diag(network.dephasing).ravel())
    generator = kron(drift, one) + kron(one, drift.conj()) + restarts
    return spsolve(generator.tocsc(), -source.ravel()).reshape(source.shape)


@pytest.mark.parametrize(("loss", "hops"), [(0, True), (0.02, True), (2, False)])
def test_a_long_dephased_chain_against_sparse_lu(loss, hops):
    rng, size = np.random.default_rng(0), 110
    network = Network(banded(rng, size), 1 + rng.random(size), loss, np.eye(size)[-1])
    feed = np.diag(np.eye(size)[0])
    expected, residence = by_sparse_lu(network, feed), Residence(network, network.removal)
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


@given(seeds, st.sampled_from([0, 0.01, 100]), st.sampled_from([0, 0.01]))
def test_elimination_of_real_draws_is_inversion(seed, dephasing, loss):
    rng = np.random.default_rng(seed)
    clean, state = (
        Network(banded(rng, 5).real, dephasing, loss, np.eye(5)[3]),
        random_density(rng, 5),
    )
    changes = np.array([random_hermitian(rng, 5).real for _ in range(11)])
    inverted = solve_draws(clean, clean.removal, state, changes)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(batched_disorder, "_WORTH_COMPILING", 1)
        patch.setattr(batched_disorder, "_by_inverting", batched_disorder._by_elimination)
        eliminated = solve_draws(clean, clean.removal, state, changes)
    both = inverted.sound & eliminated.sound
    assert both.sum() >= (9 if dephasing else 1)
    for name in ("dwell", "currents", "moment"):
        assert_allclose(getattr(eliminated, name)[both], getattr(inverted, name)[both], 1e-9, 1e-9)


@pytest.mark.parametrize("fermions", [False, True])
@pytest.mark.parametrize(("dephasing", "leads"), [(0, 1), (0.01, 1), (0, 3), (0, 12), (0.01, 300)])
@pytest.mark.parametrize("part", [np.real, np.asarray], ids=["real", "complex"])
def test_the_eigenbasis_solver_is_the_direct_one(monkeypatch, part, dephasing, leads, fermions):
    rng, ends = np.random.default_rng(0), np.eye(6)[[0, -1]]
    network = Network(part(banded(rng, 6)), dephasing, 0, leads * ends[1], 0.7, fermions)
    source = thermal_source(0.5 * leads * ends[0], 0.4 * ends[0])
    direct = many_body.many_body_steady_state(network, source, counting=True)
    monkeypatch.setattr(many_body, "MAX_DIRECT", 0)
    monkeypatch.setattr(many_body, "_EIGENBASIS_FROM", 0)
    monkeypatch.setattr(many_body, "preconditioner", None)  # So that nothing can stand in.
    iterated = many_body.many_body_steady_state(network, source, counting=True)
    assert_allclose(iterated.populations, direct.populations, 1e-9)
    assert iterated.noise.value == pytest.approx(direct.noise.value, rel=1e-7)


@pytest.mark.parametrize("fermions", [False, True])
@pytest.mark.parametrize("leads", [10, 1000])
@pytest.mark.parametrize("part", [np.real, np.asarray], ids=["real", "complex"])
def test_fast_leads_take_few_steps(monkeypatch, part, leads, fermions):
    ends = np.eye(6)[[0, -1]]
    network = Network(part(banded(np.random.default_rng(0), 6)), 0, 0, leads * ends[1], 2, fermions)
    source = thermal_source(leads * ends[0], 0.9 * ends[0])
    direct = many_body.many_body_steady_state(network, source)
    steps, apply = [], block_lindblad.BlockLindblad.apply
    monkeypatch.setattr(many_body, "MAX_DIRECT", 0)
    monkeypatch.setattr(
        block_lindblad.BlockLindblad, "apply", lambda *given: steps.append(1) or apply(*given)
    )
    iterated = many_body.many_body_steady_state(network, source)
    assert iterated.transmission == pytest.approx(direct.transmission, rel=1e-8)
    assert iterated.error < 1e-7 * iterated.transmission
    assert len(steps) < 150


def test_the_eigenbasis_solver_is_not_used_where_a_state_is_dark(monkeypatch):
    monkeypatch.setattr(many_body, "_EIGENBASIS_FROM", 0)
    ring = np.roll(np.eye(6), 1, axis=0) + np.roll(np.eye(6), -1, axis=0)
    network, feed = Network(ring, 0, 0, np.eye(6)[3]), np.eye(6)[0]
    source = thermal_source(feed, feed)
    solver = many_body.SingularSolver(network, source, many_body_equation(network, source))
    assert solver._quick_inverse is None


@pytest.mark.parametrize("dephased", ["all", "some"])
@pytest.mark.parametrize("rate", [0.002, 0.05, 0.4])
def test_restarts_found_by_iteration_against_sparse_lu(monkeypatch, rate, dephased):
    monkeypatch.setattr(restart_chain, "_MANY_ENTRIES", 0)
    rng, size = np.random.default_rng(0), 90
    dephasing = (
        rate * rng.uniform(0.5, 1.5, size) * (np.arange(size) % 3 > 0 if dephased == "some" else 1)
    )
    network = Network(banded(rng, size), dephasing, 0, np.eye(size)[-1])
    source = random_density(rng, size)
    chain = restart_chain.RestartChain(network, network.removal, None)
    chain._products = 3 * size  # So that GMRES has room, although this network is small.
    expected = by_sparse_lu(network, source)
    scale = np.abs(expected).max()
    assert_allclose(chain.solve_iteratively(source, 1e-13), expected, atol=1e-8 * scale)
    assert_allclose(
        Residence(network, network.removal).solve(source, network.sink)[0],
        expected,
        atol=1e-9 * scale,
    )


@pytest.mark.parametrize("loss", [0.01, 0.1, 0.35])
def test_iterated_restarts_keep_the_digits_of_a_tiny_transmission(loss):
    size = 90
    network = Network(banded(np.random.default_rng(0), size), 0.01, loss, np.eye(size)[-1])
    source = np.diag(np.eye(size)[0])
    residence = Residence(network, network.removal)
    residence._chain.iterates, residence._chain._products = True, 3 * size
    solution, _ = residence.solve(source, network.sink)
    assert residence._chain.iterates, "the direct method had to stand in"
    assert_allclose(solution.diagonal(), by_sparse_lu(network, source).diagonal(), rtol=1e-9)


@pytest.mark.parametrize("dephasing", [0.3, 0.6, 3.0])
def test_a_network_that_is_seldom_empty(monkeypatch, dephasing):
    """At equal occupations of both baths, every site is excited with that probability."""
    monkeypatch.setattr(many_body, "_EIGENBASIS_FROM", 0)
    size, filling = 7, 0.98
    hopping = 0.5 * (np.eye(size, k=1) + np.eye(size, k=-1))
    ends = np.eye(size)[0] + np.eye(size)[-1]
    network = Network(hopping, dephasing, 0, (1 - filling) * np.eye(size)[-1])
    gain, loss = filling * ends, (1 - filling) * np.eye(size)[0]
    source = Source(gain, loss, damping=gain + loss)
    steady = many_body.many_body_steady_state(network, source)
    assert_allclose(steady.populations, filling, atol=1e-9)
    assert steady.population_error < 1e-8


@given(seeds, st.booleans())
def test_the_jumps_are_diagonal_in_their_modes(seed, fermions):
    rng = np.random.default_rng(seed)
    dephasing, loss, gain = rng.uniform(0.1, 5, (3, 4)) * (rng.random((3, 4)) < 0.7)
    network = Network(np.zeros((4, 4)), dephasing, loss, np.eye(4)[3], 0, fermions)
    equation = many_body_equation(network, Source(gain, np.zeros(4), damping=gain))
    vector = rng.normal(size=equation.unknowns)
    modes = JumpModes(equation, 0)
    change = modes.entries(-modes.rates * modes.of(vector))
    assert_allclose(change, equation.matrix() @ vector, atol=1e-11)
