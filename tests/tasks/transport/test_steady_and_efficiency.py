import numpy as np
import pytest
import qutip
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from networks import (
    chain,
    on,
    precise_dwell,
    qutip_model,
    random_network,
    source_at_0,
    thermal_source,
)
from numpy.testing import assert_allclose
from scipy.linalg import expm
from support import CONFIGS, assert_sampled, random_density, seeds

from noisecli import InputError
from noisecli.engines.transport import many_body
from noisecli.engines.transport.network import Network
from noisecli.engines.transport.single_particle import Residence, free_steady_state, transfer

DIAMOND = CONFIGS / "transport-diamond.yaml"


@settings(max_examples=10)
@given(seeds, st.integers(1, 4))
def test_two_level_sites_against_qutip_by_both_solvers(seed, size):
    network, source = random_network(np.random.default_rng(seed), size), source_at_0(size)
    hamiltonian, jumps, numbers = qutip_model(network, source, 2)
    expected = qutip.expect(numbers, qutip.steadystate(hamiltonian, jumps))
    assert_allclose(many_body.many_body_steady_state(network, source).populations, expected, 1e-9)
    equation = many_body.many_body_equation(network, source)
    solver = many_body.SingularSolver(network, source, equation)
    vacuum = np.eye(equation.unknowns)[0]
    iterated = solver.by_iterating(-vacuum, vacuum)[0]
    assert_allclose(
        iterated / iterated[equation.diagonal].sum(), solver.by_factoring(vacuum)[0], atol=1e-11
    )


@settings(max_examples=5)
@given(seeds)
def test_bosons_against_qutip_with_a_high_cut_off(seed):
    network, source = random_network(np.random.default_rng(seed), 2), source_at_0(2, 0.02)
    hamiltonian, jumps, numbers = qutip_model(network, source, 6)
    expected = qutip.expect(numbers, qutip.steadystate(hamiltonian, jumps))
    assert_allclose(free_steady_state(network, source).populations, expected, 1e-7)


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
    found = many_body.many_body_steady_state(network, source_at_0(size, 0.4))
    expected = free_steady_state(
        network, thermal_source(on(0, 0.9, size), np.full(size, 0.4 / 1.8))
    )
    assert_allclose(found.populations, expected.populations, 1e-7)
    assert found.error < 1e-7 * found.transmission


@pytest.mark.parametrize("unit", [1e-12, 1, 1e15])
@pytest.mark.parametrize(("dephasing", "lead"), [(2.4, 3e-3), (20, 2e-4), (600, 0.07), (1e4, 3)])
def test_weak_leads_and_any_units_cause_no_false_doubt(unit, dephasing, lead):
    hamiltonian = unit * (chain(7, 0.5) + np.diag(np.cos(np.arange(7) ** 2)))
    network = Network(hamiltonian, unit * dephasing, 0, on(-1, unit * lead, 7))
    found = many_body.many_body_steady_state(
        network, thermal_source(on(0, unit * lead, 7), np.ones(7))
    )
    fermions = thermal_source(on(0, 3 * unit * lead, 7), np.full(7, 1 / 3))
    assert_allclose(found.populations, free_steady_state(network, fermions).populations, 1e-8)
    assert found.error < 1e-8 * found.transmission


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
def test_what_flows_in_flows_out_with_bosons(seed, size):
    network, source = random_network(np.random.default_rng(seed), size), source_at_0(size)
    found = free_steady_state(network, source)
    inflow = source.gain.sum() - source.damping @ found.populations
    assert_allclose(inflow, found.transmission + network.loss @ found.populations, 1e-11)


@pytest.mark.parametrize("dephasing", [0, 10])
@pytest.mark.slow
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
    assert any("reaches the sink" in text for text in result.warnings)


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


@given(seeds, st.integers(2, 5), st.booleans())
def test_currents_balance_at_every_site_with_several_ports(seed, size, bosons):
    rng = np.random.default_rng(seed)
    given = random_network(rng, size)
    network = Network(given.hamiltonian, given.dephasing, given.loss, rng.random(size))
    source = thermal_source(rng.random(size) * (np.arange(size) < 2), rng.random(size))
    found = (free_steady_state if bosons else many_body.many_body_steady_state)(network, source)
    blocked = 0 if bosons else 2 * source.gain
    leaving = (network.loss + network.sink + source.damping + blocked) * found.populations
    assert_allclose(source.gain - leaving, found.currents.sum(axis=1), atol=1e-12)


@pytest.mark.parametrize("rate", [1, 1e-3, 1e-5])
@pytest.mark.parametrize("size", [3, 4, 5])
def test_symmetric_two_level_networks_with_weak_leads(size, rate):
    hamiltonian = np.ones((size, size)) + np.eye(size) * (size == 3)
    network = Network(hamiltonian, 0, 0, on(-1 if size > 3 else 0, rate, size))
    source = thermal_source(on(0, rate, size), np.ones(size))
    hamiltonian, jumps, numbers = qutip_model(network, source, 2)
    bits = np.array([number.diag().real for number in numbers])
    kept = np.equal.outer(*[bits.sum(axis=0)] * 2)  # The rest of ρ stays 0.
    generator = qutip.liouvillian(hamiltonian, jumps).full()[np.ix_(kept.ravel(), kept.ravel())]
    late = bits @ expm(generator * (300 / rate))[np.eye(2**size)[kept] == 1, 0]
    found = many_body.many_body_steady_state(network, source)
    assert_allclose(found.populations, np.real(late), 1e-6)
    assert found.error < 1e-7 * found.transmission


@pytest.mark.parametrize(
    ("hamiltonian", "sink", "warned"),
    [
        ({"chain": {"sites": 12, "energies": list(range(0, 120, 10)), "coupling": 1}}, 11, True),
        ({"chain": {"sites": 3, "energies": [0, 1e7, 2e7], "coupling": 1}}, 2, True),
        ({"ring": {"sites": 12, "coupling": 0.3}}, 3, False),
        ({"lattice": {"rows": 4, "columns": 3, "coupling": "0.1j", "energies": 0.7}}, 4, False),
    ],
)
def test_only_a_mode_that_is_not_truly_dark_is_reported(run, hamiltonian, sink, warned):
    given = {"network": {"hamiltonian": hamiltonian}, "dephasing": 0}
    result = run(CONFIGS / "transport-fmo.yaml", given | {"sink.site": sink})
    assert any("count as dark" in text for text in result.warnings) == warned
    assert result["trapped"] > 0.01


def test_a_blocked_diamond_transmits_nothing_and_does_not_complain(run):
    couplings = [[0, 1, "sign * 0.3"], [0, 2, 0.3], [1, 3, 0.3], [2, 3, 0.3]]
    given = {"sign": -1, "dephasing": 0, "network.hamiltonian.graph.couplings": couplings}
    result = run(DIAMOND, given | {"network.statistics": "boson"}, trials=0)
    assert (result["transmission"], result.warnings) == (0, ())


@pytest.mark.parametrize(("size", "dephasing"), [(120, 2), (330, 0.003)])
def test_long_dephased_chains_in_closed_form(size, dephasing):
    """The resistances of the leads, of ballistic passage and of each dephased link add up."""
    network = Network(chain(size, 0.5), dephasing, 0, on(-1, 0.5, size))
    resistance = 2 / 0.5 + (0.5 + (size - 1) * dephasing) / (2 * 0.5**2)
    assert_allclose(
        free_steady_state(network, source_at_0(size)).transmission, 0.3 / resistance, 1e-10
    )


def test_the_schur_form_on_many_exceptional_points():
    """Sixty critically damped pairs, of which the first sites are dephased."""
    sink = np.tile([0, 1.0], 60)
    pair = Network(chain(2, 0.125), [0.5, 0], 0, sink[:2])
    network = Network(np.kron(np.eye(60), pair.hamiltonian), np.tile(pair.dephasing, 60), 0, sink)
    assert not Residence(network, sink)._chain._lyapunov.is_diagonalised
    dwell, moment = precise_dwell(pair, np.diag([1.0, 0]))
    found = transfer(network, np.diag(1 - sink) / 60)
    assert_allclose([found.efficiency, found.time], [1, moment[1] / dwell[1]], 1e-11)


def test_a_reference_point_normalises_the_sweep(run, cli):
    result = run(DIAMOND, {"reference": {"sign": 1, "dephasing": "1 - 1"}}, trials=0)
    assert_allclose(
        result["transmission_relative"], result["transmission"] / result["transmission"][0, 0]
    )
    each = run(DIAMOND, {"reference": {"dephasing": 0}}, trials=0)["transmission_relative"]
    assert_allclose(each, result["transmission"] / result["transmission"][:, :1])
    fibre = CONFIGS / "transport-fibre.yaml"
    assert (
        "reference.spread: the sweep does not take"
        in cli("run", fibre, "--set", "spread=1", status=2).stderr
    )
    sampled = run(fibre, {"sweep.detuning": [0], "sweep.spread": [0, 2]})
    assert_allclose(
        sampled["transmission_relative_se"],
        sampled["transmission_se"] / sampled["transmission"][0, 0],
    )


def test_disorder_in_couplings_and_on_chosen_sites(run):
    """Site 0 feeds two links. Only site 1's energy and its own link are random."""
    graph = {"sites": 3, "couplings": [[0, 1, "0.4j"], [0, 2, 0.2]]}
    two_values = {"discrete": {"values": [-0.3, 0.1]}}
    network = {"statistics": "boson", "hamiltonian": {"graph": graph}, "disorder_sites": [1]}
    given = {"network": network | {"disorder": two_values, "coupling_disorder": two_values}}
    result = run(
        CONFIGS / "transport-disorder.yaml",
        given | {"dephasing": 0, "sink.site": 1, "network.loss": 0.1},
        trials=600,
    )
    networks = [
        Network([[0, g * 1j, 0.2], [-g * 1j, energy, 0], [0.2, 0, 0]], 0, 0.1, on(1, 1, 3))
        for g in (0.1, 0.5)
        for energy in (-0.3, 0.1)
    ]
    expected = np.mean(
        [free_steady_state(n, source_at_0(3, 0.1)).populations for n in networks], axis=0
    )
    assert_sampled(result, "populations", expected)
