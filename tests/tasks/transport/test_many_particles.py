"""Fermions, interactions, and the noise of the current, against QuTiP and closed forms."""

import numpy as np
import pytest
import qutip
from hypothesis import given, settings
from networks import chain
from numpy.testing import assert_allclose
from support import assert_sampled, random_hermitian, seeds

from noisecli import InputError
from noisecli.engines.transport import many_body


def steady(network, source, sink, **keys):
    return {
        "engine": "transport",
        "task": "steady",
        "counting": True,
        "network": network,
        "source": source,
        "sink": sink,
    } | keys


def qutip_model(hamiltonian, statistics, interaction, dephasing, gain, loss, levels=2):
    """H, the jumps with the sink's last, and the number operators."""
    size = len(hamiltonian)
    a = [
        qutip.fdestroy(size, i)
        if statistics == "fermion"
        else qutip.expand_operator(qutip.destroy(levels), [levels] * size, i)
        for i in range(size)
    ]
    numbers = [lower.dag() * lower for lower in a]
    total = sum(hamiltonian[i, j] * a[i].dag() * a[j] for i, j in np.ndindex(size, size))
    total += sum(
        interaction * numbers[i] * numbers[j] for i, j in np.argwhere(np.triu(hamiltonian, 1))
    )
    jumps = [
        gain**0.5 * a[1].dag(),
        loss**0.5 * a[1],
        *(dephasing**0.5 * n for n in numbers),
        0.8**0.5 * a[-1],
    ]
    return total, jumps, numbers


def current_and_noise(hamiltonian, jumps):
    state = qutip.steadystate(hamiltonian, jumps)
    liouvillian = qutip.liouvillian(hamiltonian, jumps).to("csr")
    current, noise = qutip.countstat_current_noise(liouvillian, jumps[-1:], rhoss=state)[:2]
    return state, [current.item(), noise.item()]


@pytest.mark.parametrize(
    ("statistics", "interaction"), [("fermion", 0), ("fermion", 1.3), ("two_level", 1.3)]
)
@pytest.mark.parametrize("dephasing", [0, 0.4, 9])
@settings(max_examples=2)
@given(seeds)
def test_against_qutip(run, statistics, interaction, dephasing, seed):
    hamiltonian = random_hermitian(np.random.default_rng(seed), 4)
    hamiltonian[0, 1] = hamiltonian[1, 0] = 0
    *model, numbers = qutip_model(hamiltonian, statistics, interaction, dephasing, 0.5, 0.2)
    state, expected = current_and_noise(*model)
    network = {
        "statistics": statistics,
        "hamiltonian": hamiltonian,
        "interaction": interaction,
        "dephasing": dephasing,
    }
    scenario = steady(network, {"site": 1, "gain": 0.5, "loss": 0.2}, {"site": 3, "rate": 0.8})
    result = run(scenario)
    assert_allclose([result["transmission"], result["transmission_noise"]], expected, 1e-8)
    assert_allclose(result["populations"], qutip.expect(numbers, state), 1e-8)
    into_sink = result["currents"][result["links"][:, 1] == 3].sum()
    assert into_sink == pytest.approx(expected[0], 1e-8) and not result.warnings

    del scenario["counting"]
    course = run(scenario | {"task": "dynamics", "times": [0, 2]})["populations"][1]
    later = (2 * qutip.liouvillian(*model)).expm()(qutip.fock_dm([2] * 4, [0] * 4))
    assert_allclose(course, np.real(qutip.expect(numbers, later)), 1e-8)


@pytest.mark.parametrize("dephasing", [0, 0.7])
def test_the_noise_of_bosons_against_qutip(run, dephasing):
    hamiltonian = np.array([[0, 0.4 + 0.3j], [0.4 - 0.3j, 0.2]])
    _, expected = current_and_noise(
        *qutip_model(hamiltonian, "boson", 0, dephasing, 0.02, 1.0, levels=5)[:2]
    )
    network = {"statistics": "boson", "hamiltonian": hamiltonian, "dephasing": dephasing}
    result = run(steady(network, {"site": 1, "gain": 0.02, "loss": 1}, {"site": 1, "rate": 0.8}))
    assert result["fano_factor"] - 1 == pytest.approx(expected[1] / expected[0] - 1, 1e-3)


@pytest.mark.parametrize("dephasing", [0.05, 2])
def test_the_iterative_solver_gives_the_noise_of_the_direct_one(run, monkeypatch, dephasing):
    network = {
        "statistics": "fermion",
        "hamiltonian": chain(5, 0.5),
        "interaction": 1,
        "dephasing": dephasing,
    }
    scenario = steady(network, {"site": 0, "gain": 0.8}, {"site": 4, "rate": 0.8})
    direct = run(scenario)["transmission_noise"]
    monkeypatch.setattr(many_body, "MAX_DIRECT", 0)
    iterated = run(scenario, force=True)
    assert iterated["transmission_noise"] == pytest.approx(direct, 1e-9) and not iterated.warnings


@pytest.mark.parametrize("statistics", ["boson", "fermion", "two_level"])
def test_weak_driving_gives_poisson_noise(run, statistics):
    network = {"statistics": statistics, "hamiltonian": chain(3), "dephasing": 0.3}
    result = run(
        steady(network, {"site": 0, "rate": 1, "occupation": 1e-6}, {"site": 2, "rate": 1})
    )
    assert result["fano_factor"] == pytest.approx(1, abs=1e-5)


def test_one_level_between_two_leads_and_its_twin(run):
    scenario = steady(
        {"statistics": "fermion", "hamiltonian": [[0]]},
        {"site": 0, "gain": 1},
        {"site": 0, "rate": 3},
    )
    result = run(scenario, trials=30_000)
    assert result["fano_factor"] == pytest.approx((1 + 9) / 16)
    assert_sampled(result, "transmission_noise_mc", 0.75 * 10 / 16)


def test_the_twin_of_interacting_fermions_on_a_ring(run):
    ring = chain(4, 0.6) + 0.6 * (np.eye(4, k=3) + np.eye(4, k=-3)) + np.diag([0, 0.3, 0, -0.4])
    network = {"statistics": "fermion", "hamiltonian": ring, "interaction": 0.7}
    result = run(
        steady(network, {"site": 0, "gain": 0.6, "loss": 0.3}, {"site": 2, "rate": 1}),
        trials=20_000,
    )
    for name in ("transmission", "transmission_noise"):
        assert_sampled(result, f"{name}_mc", result[name])


@pytest.mark.slow
def test_a_thousand_free_fermions_carry_the_current_of_a_short_chain(run):
    """Without dephasing, a uniform chain is ballistic."""

    def current(sites):
        network = {
            "statistics": "fermion",
            "hamiltonian": {"chain": {"sites": sites, "coupling": 0.5}},
        }
        return run(steady(network, {"site": 0, "gain": 0.8}, {"site": sites - 1, "rate": 0.8}))[
            "transmission"
        ]

    assert current(1000) == pytest.approx(current(3), 1e-8)


@pytest.mark.parametrize(
    ("network", "source", "blamed"),
    [
        (
            {"statistics": "boson", "interaction": 1},
            {"rate": 1, "occupation": 1},
            r"network\.interaction",
        ),
        ({"statistics": "boson"}, {"gain": 1, "loss": 0.5}, "amplifier"),
        (
            {"statistics": "fermion"},
            {"rate": 1, "occupation": 1.5},
            "occupation: a fermion's is at most 1",
        ),
        ({"statistics": "fermion"}, {"rate": 1, "gain": 1}, "or else `gain`"),
    ],
)
def test_refusals(run, network, source, blamed):
    with pytest.raises(InputError, match=blamed):
        run(
            steady(
                network | {"hamiltonian": chain(2)}, source | {"site": 0}, {"site": 1, "rate": 1}
            )
        )
