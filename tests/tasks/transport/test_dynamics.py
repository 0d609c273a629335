import numpy as np
import pytest
import qutip
from hypothesis import given, settings
from networks import chain, on, qutip_model, random_network, source_at_0, thermal_source
from numpy.testing import assert_allclose
from scipy.linalg import expm
from support import CONFIGS, assert_sampled, random_density, seeds

from noisecli.engines.transport import dynamics
from noisecli.engines.transport.network import Network

DIAMOND, STAIRS = CONFIGS / "transport-dynamics.yaml", CONFIGS / "transport-fluctuation.yaml"
TIMES = np.linspace(0, 6, 121)


def evolved(network, source, levels, start=None):
    """QuTiP's populations, and the transferred energy by Simpson's rule."""
    hamiltonian, jumps, numbers = qutip_model(network, source, levels)
    start = start or qutip.fock_dm([levels] * network.size, [0] * network.size)
    options = {"atol": 1e-13, "rtol": 1e-11}
    populations = np.real(
        qutip.mesolve(hamiltonian, start, TIMES, jumps, e_ops=numbers, options=options).expect
    ).T
    flux = populations @ network.sink
    return populations, (flux[:-1:2] + 4 * flux[1::2] + flux[2::2]).sum() * 0.05 / 3


@pytest.mark.parametrize("method", ["squaring", "mild", "stiff"])
@settings(max_examples=2)
@given(seed=seeds)
def test_all_three_kinds_against_qutip(monkeypatch, method, seed):
    monkeypatch.setattr(dynamics, "method", lambda *_: (method, 0))
    rng = np.random.default_rng(seed)
    three, two, state = random_network(rng, 3), random_network(rng, 2), random_density(rng, 3)
    embedded = np.zeros((8, 8), complex)
    embedded[np.ix_([4, 2, 1], [4, 2, 1])] = state
    none, start = thermal_source(np.zeros(3), np.zeros(3)), qutip.Qobj(embedded, dims=[[2] * 3] * 2)
    for found, (populations, energy) in (
        (
            dynamics.many_body_history(three, source_at_0(3), TIMES),
            evolved(three, source_at_0(3), 2),
        ),
        (
            dynamics.free_history(two, source_at_0(2, 0.02), TIMES),
            evolved(two, source_at_0(2, 0.02), 6),
        ),
        (dynamics.excitation_history(three, state, TIMES), evolved(three, none, 2, start)),
    ):
        assert_allclose(found.populations, populations, atol=1e-8)
        assert_allclose(found.transferred[-1], energy, 1e-5)
        assert found.imbalance < 1e-9


@pytest.mark.parametrize("size", [6, 40])
def test_huge_dephasing_and_energies_give_classical_diffusion(size):
    network = Network(chain(size) + 12_000 * np.eye(size), 1e8, 0, on(-1, 1e-8, size))
    times = np.geomspace(1e6, 1e10, 9)
    found = dynamics.excitation_history(network, np.diag(on(0, 1, size)), times)
    rates = 2e-8 * (chain(size) - np.diag(chain(size).sum(axis=0))) - np.diag(network.sink)
    expected = np.array([expm(rates * t)[:, 0] for t in times])
    assert_allclose(found.populations, expected, atol=1e-9)
    assert_allclose(found.transferred, 1 - expected.sum(axis=1), atol=1e-9)


@pytest.mark.parametrize("dephasing", [0, 0.5, 1e5])
def test_seven_two_level_sites_move_like_free_fermions(dephasing):
    network = Network(chain(7, 0.5), dephasing, 0, on(-1, 1, 7))
    times = np.array([0, 1, 30]) * max(dephasing, 1)
    found = dynamics.many_body_history(network, source_at_0(7, 0.4), times)
    expected = dynamics.free_history(
        network, thermal_source(on(0, 0.9, 7), np.full(7, 0.4 / 1.8)), times
    )
    assert_allclose(found.populations, expected.populations, atol=1e-8)
    assert_allclose(found.transferred, expected.transferred, 1e-7, 1e-9)


@pytest.mark.parametrize(
    "kind", [{}, {"network.statistics": "boson"}, {"source": None, "initial": [1, "1j", 0, 0]}]
)
def test_quantum_jumps_transfer_the_same_energy(run, kind):
    result = run(DIAMOND, {"detuning": 0, "times": [3, 9]} | kind, trials=40_000)
    assert_sampled(result, "final_energy_mc", result["final_energy"])
    assert not result.warnings


def fluctuating(process, std, memory, **more):
    noise = {"process": process, "std": [0, 0, std, 0], "correlation_time": memory}
    return {
        "detuning": 0,
        "dephasing": 0,
        "times": [0, 2, 7, 15],
        "network.fluctuation": noise,
    } | more


@pytest.mark.parametrize("statistics", ["boson", "two_level"])
@pytest.mark.parametrize("process", ["ornstein_uhlenbeck", "telegraph"])
@pytest.mark.slow
def test_fast_fluctuations_are_lindblad_dephasing(run, process, statistics):
    kind = {"network.statistics": statistics}
    lindblad = run(DIAMOND, {"detuning": 0, "dephasing": 2, "times": [0, 2, 7, 15]} | kind)
    result = run(DIAMOND, fluctuating(process, 1000**0.5, 1e-3, **kind), trials=1500)
    assert_sampled(result, "final_energy", lindblad["final_energy"])
    assert np.abs(result["final_energy_clean"] / lindblad["final_energy"] - 1) > 0.3
    assert np.all(
        np.abs(result["populations"] - lindblad["populations"])
        <= 5 * result["populations_se"] + 1e-3 * 0.1
    )


def hierarchy(generator, kick, couplings, rates):
    """The mean of dρ/dt = (L + ξ K)ρ is the first block of this larger linear equation."""
    one = np.eye(len(generator))
    return (
        np.kron(np.eye(len(rates)), generator)
        + np.kron(couplings, kick)
        - np.kron(np.diag(rates), one)
    )


@pytest.mark.parametrize(("process", "depth"), [("telegraph", 2), ("ornstein_uhlenbeck", 30)])
@pytest.mark.slow
def test_slow_fluctuations_against_the_exact_hierarchy(run, process, depth):
    network = Network(chain(2) + np.diag([0, 3]), [0, 0.2], 0.3, on(1, 1, 2))
    drift, kick = -1j * network.hamiltonian - np.diag([0.15, 0.65]), -1j * np.diag([0, 1, -1, 0])
    generator = (
        np.kron(drift, np.eye(2)) + np.kron(np.eye(2), drift.conj()) - np.diag([0, 0.1, 0.1, 0])
    )
    ladder = 2 * np.diag(np.sqrt(np.arange(1, depth)), 1)
    inverse = -np.linalg.inv(hierarchy(generator, kick, ladder + ladder.T, np.arange(depth) / 1.5))
    noise = {"process": process, "std": [2, 0], "correlation_time": 1.5}
    given = {
        "hamiltonian": network.hamiltonian,
        "dephasing": [0, 0.2],
        "loss": 0.3,
        "fluctuation": noise,
    }
    result = run(
        STAIRS,
        {"network": given, "sink.site": 1, "memory": 0, "network.fluctuation.process": process},
        trials=6000,
    )
    assert_sampled(result, "efficiency", inverse[3, 0].real)
    assert_sampled(result, "transfer_time", ((inverse @ inverse)[3, 0] / inverse[3, 0]).real)


@pytest.mark.parametrize("statistics", ["boson", "two_level"])
@pytest.mark.slow
def test_the_steady_state_under_noise_and_the_bias_of_the_step(run, statistics):
    scenario = CONFIGS / "transport-diamond.yaml"

    def with_noise(std, trials):
        noise = {"process": "ornstein_uhlenbeck", "std": [0, 0, std, 0], "correlation_time": 1e-4}
        given = {
            "sign": -1,
            "dephasing": 0,
            "network.statistics": statistics,
            "network.fluctuation": noise,
        }
        return run(scenario, given, trials=trials)

    still = with_noise(0, 1)
    assert_allclose(still["transmission"], still["transmission_clean"], 1e-3)
    lindblad = run(
        scenario, {"sign": -1, "dephasing": 2, "network.statistics": statistics}, trials=0
    )
    assert_sampled(with_noise(100, 300), "transmission", lindblad["transmission"])
