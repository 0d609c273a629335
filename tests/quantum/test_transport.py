import mpmath as mp
import numpy as np
import pytest
import qutip
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from support import CONFIGS, assert_sampled, random_density, random_hermitian, seeds

from noisecli import InputError
from noisecli.engines.transport import two_level
from noisecli.engines.transport.network import Network, Source
from noisecli.engines.transport.single import boson_steady_state, transfer

DIAMOND = CONFIGS / "transport-diamond.yaml"


def on(site, value, size):
    return value * np.eye(size)[site]


def chain(size, coupling=1.0):
    return coupling * (np.eye(size, k=1) + np.eye(size, k=-1))


def random_network(rng, size):
    dephasing, loss = rng.uniform(0, 1, (2, size)) * (rng.random((2, size)) < 0.5)
    return Network(random_hermitian(rng, size), dephasing, loss, on(-1, 0.8, size))


def source_at_0(size, occupation=0.3):
    return Source(on(0, 0.5, size), np.full(size, occupation))


def qutip_model(network, source, levels):
    sites = range(network.size)
    a = [qutip.expand_operator(qutip.destroy(levels), [levels] * network.size, i) for i in sites]
    hamiltonian = sum(network.hamiltonian[i, j] * a[i].dag() * a[j] for i in sites for j in sites)
    down = network.loss + network.sink + source.rate + source.injection
    jumps = []
    for i in sites:
        rated = (
            (down[i], a[i]),
            (source.injection[i], a[i].dag()),
            (network.dephasing[i], a[i].dag() * a[i]),
        )
        jumps += [np.sqrt(rate) * operator for rate, operator in rated]
    return hamiltonian, jumps, [lower.dag() * lower for lower in a]


def precise_dwell(network, state):
    """∫ρ dt and ∫tρ dt on the diagonal, from the N² × N² equation at 60 digits."""
    size = network.size
    with mp.workdps(60):
        h, generator = mp.matrix(network.hamiltonian.tolist()), mp.zeros(size**2)
        removal = [mp.mpf(a) + b for a, b in zip(network.loss, network.sink, strict=True)]
        for i, j in np.ndindex(size, size):
            dephasing = (mp.mpf(network.dephasing[i]) + network.dephasing[j]) * (i != j)
            generator[i * size + j, i * size + j] += (removal[i] + removal[j] + dephasing) / 2
            for k in range(size):
                generator[i * size + j, k * size + j] += 1j * h[i, k]
                generator[i * size + j, i * size + k] -= 1j * h[k, j]
        first = mp.lu_solve(generator, mp.matrix(state.ravel().tolist()))
        moments = first, mp.lu_solve(generator, first)
        return np.array([[float(m[i * (size + 1)].real) for i in range(size)] for m in moments])


@settings(max_examples=10)
@given(seeds, st.integers(1, 4))
def test_two_level_sites_against_qutip_by_both_solvers(seed, size):
    network, source = random_network(np.random.default_rng(seed), size), source_at_0(size)
    hamiltonian, jumps, numbers = qutip_model(network, source, 2)
    expected = qutip.expect(numbers, qutip.steadystate(hamiltonian, jumps))
    assert_allclose(two_level.two_level_steady_state(network, source).populations, expected, 1e-9)
    liouvillian = two_level.Liouvillian(network, source)
    assert_allclose(
        two_level.by_iterating(liouvillian)[0], two_level.by_factoring(liouvillian)[0], atol=1e-11
    )


@settings(max_examples=5)
@given(seeds)
def test_bosons_against_qutip_with_a_high_cut_off(seed):
    network, source = random_network(np.random.default_rng(seed), 2), source_at_0(2, 0.02)
    hamiltonian, jumps, numbers = qutip_model(network, source, 6)
    expected = qutip.expect(numbers, qutip.steadystate(hamiltonian, jumps))
    assert_allclose(boson_steady_state(network, source).populations, expected, 1e-7)


def test_a_dark_state_stays_empty(run):
    couplings = [[0, 1, 0.5], [0, 2, 0.5], [1, 3, 0.5], [2, 3, 0.5]]
    given = {"dephasing": 0, "sign": 1, "network.hamiltonian.graph.couplings": couplings}
    result = run(
        DIAMOND, given | {"sweep.network.statistics": ["boson", "two_level"]}, trials=100_000
    )
    hamiltonian = np.zeros((4, 4))
    hamiltonian[[0, 0, 3, 3], [1, 2, 1, 2]] = 0.5
    network = Network(hamiltonian + hamiltonian.T, 0, 0, on(3, 1, 4))
    hamiltonian, jumps, numbers = qutip_model(network, source_at_0(4, 0.1), 2)
    late = (2000 * qutip.liouvillian(hamiltonian, jumps)).expm()(qutip.fock_dm([2] * 4, [0] * 4))
    assert_allclose(result["transmission"].ravel(), [2 / 75, qutip.expect(numbers[3], late)], 1e-9)
    assert_sampled(result, "transmission_mc", result["transmission"])
    assert result.warnings == ("the parameter 'sign' is swept or set, but no setting uses it",)


@pytest.mark.parametrize(("size", "dephasing"), [(7, 0), (7, 0.6), (7, 300), (6, 1e5), (8, 0)])
def test_two_level_chains_move_like_free_fermions(size, dephasing):
    """By Jordan and Wigner they obey the boson equation, with the source's rate times 2n + 1."""
    hamiltonian = chain(size, 0.5) + np.diag(np.cos(np.arange(size) ** 2))
    network = Network(hamiltonian, dephasing, 0, on(-1, 1, size))
    found = two_level.two_level_steady_state(network, source_at_0(size, 0.4))
    expected = boson_steady_state(network, Source(on(0, 0.9, size), np.full(size, 0.4 / 1.8)))
    assert_allclose(found.populations, expected.populations, 1e-7)
    assert found.error < 1e-7 * found.transmission


@given(seeds, st.integers(2, 4), st.sampled_from([0, 1e-6, 1, 1e7]), st.sampled_from([1, 1e-4]))
def test_efficiency_over_many_scales(seed, size, dephasing, coupling):
    rng = np.random.default_rng(seed)
    given, state = random_network(rng, size), random_density(rng, size)
    hamiltonian = coupling * given.hamiltonian + np.diag(1e4 + rng.normal(size=size))
    network = Network(
        hamiltonian, dephasing * given.dephasing, coupling**2 * given.loss, given.sink
    )
    found, (dwell, moment) = transfer(network, state), precise_dwell(network, state)
    assert abs(found.efficiency - 0.8 * dwell[-1]) <= max(1e-9 * found.efficiency, 10 * found.error)
    if found.error < 1e-7 * found.efficiency and found.time_error < 1e-7:
        assert_allclose(found.time, moment[-1] / dwell[-1], 1e-6)
    else:
        assert coupling < 1 < dephasing  # Only there may it give up, and then it says so.


def test_an_exceptional_point():
    network = Network(chain(2, 0.25), 0, 0, on(1, 1, 2))
    found = transfer(network, np.diag([1.0, 0]))
    assert_allclose([found.efficiency, found.time], [1, 6], 1e-13)


@pytest.mark.parametrize("size", [3, 8, 60])
def test_a_complete_graph_traps_the_excitation_until_it_is_dephased(size):
    start, sink = np.diag(on(0, 1, size)), on(-1, 1, size)
    found = transfer(Network(np.ones((size, size)), 0, 0, sink), start)
    assert_allclose([found.efficiency, found.trapped], [1 / (size - 1), 1 - 1 / (size - 1)], 1e-11)
    assert_allclose(
        transfer(Network(np.ones((size, size)), on(0, 1, size), 0, sink), start).efficiency,
        1,
        1e-10,
    )


@given(seeds, st.integers(1, 12))
def test_what_flows_in_flows_out(seed, size):
    network, source = random_network(np.random.default_rng(seed), size), source_at_0(size)
    found = boson_steady_state(network, source)
    inflow = source.rate @ (source.occupation - found.populations)
    assert_allclose(inflow, found.transmission + network.loss @ found.populations, 1e-11)


@pytest.mark.parametrize("dephasing", [0, 10])
def test_fmo_and_its_trajectories(run, dephasing):
    result = run(CONFIGS / "transport-fmo.yaml", {"dephasing": dephasing}, trials=20_000)
    hamiltonian = yaml.safe_load((CONFIGS / "transport-fmo.yaml").read_text())["network"][
        "hamiltonian"
    ]
    network = Network(
        hamiltonian["scale"] * np.array(hamiltonian["matrix"]), dephasing, 1e-3, on(2, 2, 7)
    )
    dwell, moment = precise_dwell(network, np.diag(on(0, 1, 7)))
    assert_allclose(result["dwell_time"][0], dwell, 1e-10)
    assert_allclose(result["transfer_time"], moment[2] / dwell[2], 1e-10)
    for name in ("efficiency", "transfer_time"):
        assert_sampled(result, f"{name}_mc", result[name])


def test_an_unreachable_sink_is_reported(run):
    network = {"hamiltonian": {"graph": {"sites": 3, "couplings": [[0, 1, 1]]}}, "dephasing": 1}
    result = run(CONFIGS / "transport-fmo.yaml", {"network": network, "dephasing": 0}, trials=50)
    assert (result["efficiency"], result["trapped"]) == (0, 1)
    assert np.isnan(result["transfer_time"])
    assert any("nothing reaches the sink" in text for text in result.warnings)


def test_disorder_on_two_sites_against_its_closed_form(run):
    def transmission(detuning):
        hopping = 2 * 0.4**2 * 0.75 / (0.75**2 + detuning**2)
        return 0.1 / (1 / 0.5 + 1 / hopping + 1)

    given = {"network.hamiltonian.chain.sites": 2, "sink.site": 1, "dephasing": 0}
    result = run(CONFIGS / "transport-disorder.yaml", given, trials=2000)
    nodes, weights = np.polynomial.hermite_e.hermegauss(100)
    assert_sampled(
        result, "transmission", weights @ transmission(nodes * 0.8 * 2**0.5) / weights.sum()
    )
    assert_allclose(result["transmission_clean"], transmission(0), 1e-12)


def test_a_network_too_large_is_refused_with_a_way_out(run):
    given = {"network.hamiltonian": {"chain": {"sites": 24, "coupling": 1}}, "network.dephasing": 0}
    with pytest.raises(InputError, match=r"GB of memory.*boson"):
        run(DIAMOND, given)
