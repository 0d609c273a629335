"""Thermal baths on the sites, against closed forms, limits and QuTiP."""

import numpy as np
import pytest
import qutip
from numpy.testing import assert_allclose
from qutip.solver.heom import DrudeLorentzPadeBath, HEOMSolver
from scipy.integrate import quad
from scipy.linalg import expm
from support import random_hermitian

from noisecli import InputError
from noisecli.engines.transport.bath.drude import DrudeBath
from noisecli.engines.transport.bath.heom import HierarchyEquation
from noisecli.engines.transport.bath.truncation import Truncation
from noisecli.engines.transport.network import Network

TRIMER = np.array([[1, 0.6, 0.2j], [0.6, 2, 0.5], [-0.2j, 0.5, 0]])
DIMER = np.array([[1, 0.5], [0.5, 0]])
WARM = {"reorganisation": 0.2, "cutoff": 1.5, "temperature": 2}


def transport(task, hamiltonian, bath, sink=0.5, **keys):
    network = {"hamiltonian": hamiltonian, "bath": bath, "loss": 0.05 * bool(sink)}
    ports = {"initial": {"basis": 0}, "sink": {"site": len(hamiltonian) - 1, "rate": sink}}
    return {"engine": "transport", "task": task, "network": network} | ports | keys


@pytest.mark.parametrize(("temperature", "terms"), [(2, 4), (0.3, 10)])
def test_the_pure_dephasing_of_uncoupled_sites(temperature, terms):
    """Their coherence is exp(−2 Re g(t)), with the line-shape function g."""
    bath, time = DrudeBath(0.1, 1.0, temperature), 1.5

    def integrand(frequency):
        return (
            0.2
            / (frequency**2 + 1)
            / np.tanh(frequency / (2 * temperature))
            * (1 - np.cos(frequency * time))
            / frequency
        )

    line_shape = quad(integrand, 0, 3000, limit=3000)[0] / np.pi
    equation = HierarchyEquation(
        Network(np.zeros((2, 2)), 0, 0, 0), bath, Truncation(7, terms), 1e-8
    )
    vector, steps = equation.embed(np.full((2, 2), 0.5)), 3000
    for _ in range(steps):  # The midpoint rule.
        vector = vector + equation._derivative(
            vector + equation._derivative(vector, time / steps / 2), time / steps
        )
    assert 2 * vector[1] == pytest.approx(np.exp(-2 * line_shape), 3e-5)


def test_populations_against_qutips_hierarchy(run):
    times, terminators, baths = np.linspace(0, 6, 4), 0, []
    for site in range(3):
        baths.append(DrudeLorentzPadeBath(qutip.fock_dm(3, site), 0.2, 1.5, 2, Nk=2))
        terminators += baths[-1].terminator()[1]
    drain = qutip.Qobj(np.diag([0.05, 0.05, 0.55]) / 2)
    liouvillian = (
        qutip.liouvillian(qutip.Qobj(TRIMER)) + terminators - qutip.spre(drain) - qutip.spost(drain)
    )
    options = {
        "progress_bar": None,
        "rtol": 1e-8,
        "atol": 1e-10,
        "normalize_output": False,
        "nsteps": 10**5,
    }
    states = (
        HEOMSolver(liouvillian, baths, 5, options=options).run(qutip.fock_dm(3, 0), times).states
    )
    result = run(transport("dynamics", TRIMER, WARM | {"tolerance": 1e-4}, times=times))
    assert_allclose(result["populations"], [state.diag().real for state in states], atol=2e-4)
    assert result["hierarchy_error"] < 1e-4 and not result.warnings


@pytest.mark.parametrize("method", ["heom", "redfield", "secular"])
def test_the_efficiency_is_where_the_dynamics_end(run, method):
    bath, times = (
        WARM | {"method": method, "depth": 6, "terms": 1, "tolerance": 1e-2},
        np.linspace(0, 200, 2001),
    )
    found, course = (
        run(transport("efficiency", TRIMER, bath)),
        run(transport("dynamics", TRIMER, bath, times=times)),
    )
    assert found["efficiency"] == pytest.approx(course["final_energy"], 1e-4)
    mean_time = np.trapezoid(1 - course["transferred_energy"] / course["final_energy"], times)
    assert found["transfer_time"] == pytest.approx(mean_time, 1e-3)


@pytest.mark.parametrize(("method", "cutoff"), [("redfield", -1), ("secular", 1e-6)])
def test_redfield_against_qutip(run, method, cutoff):
    hamiltonian = random_hermitian(np.random.default_rng(0), 4).real

    def power(w):  # QuTiP knows a spectrum by this argument's name.
        occupation_term = w / -np.expm1(-w / 2) if w else 2
        return 4 * 0.2 * 1.5 * occupation_term / (w**2 + 1.5**2)

    couplings = [(qutip.fock_dm(4, site), power) for site in range(4)]
    tensor = qutip.bloch_redfield_tensor(
        qutip.Qobj(hamiltonian), couplings, sec_cutoff=cutoff, fock_basis=True
    )
    phases = np.exp(1j * np.arange(4))  # They change no population, and test the complex entries.
    complex_form = phases[:, None] * hamiltonian * phases.conj()
    result = run(
        transport("dynamics", complex_form, WARM | {"method": method}, sink=0, times=[1.3])
    )
    assert_allclose(
        result["populations"][0], (1.3 * tensor).expm()(qutip.fock_dm(4, 0)).diag().real, atol=1e-10
    )


@pytest.mark.parametrize(
    "method", [pytest.param("heom", marks=pytest.mark.slow), "redfield", "secular"]
)
def test_a_weak_bath_leads_to_the_gibbs_state(run, method):
    bath = {"reorganisation": 0.004, "cutoff": 2, "temperature": 1, "method": method}
    gibbs = expm(-DIMER).diagonal() / expm(-DIMER).trace()
    assert_allclose(
        run(transport("dynamics", DIMER, bath, sink=0, times=[3000]))["populations"][0],
        gibbs,
        atol=2e-3,
    )


@pytest.mark.parametrize("method", ["heom", "redfield", "haken_strobl"])
def test_a_hot_fast_bath_is_pure_dephasing(run, method):
    bath = {"reorganisation": 0.02, "cutoff": 2e3, "temperature": 2e4, "method": method}
    plain = run(transport("efficiency", TRIMER, None), {"network.dephasing": 0.8})
    assert run(transport("efficiency", TRIMER, bath))["efficiency"] == pytest.approx(
        plain["efficiency"], 1e-3
    )


@pytest.mark.parametrize(
    "bath", [WARM | {"reorganisation": 2}, WARM | {"temperature": 0.2}, WARM | {"cutoff": 0.3}]
)
def test_the_error_estimate_holds(run, bath):
    rough, fine = (
        run(transport("efficiency", DIMER, bath | {"tolerance": share})) for share in (1e-3, 1e-5)
    )
    for name in ("efficiency", "transfer_time"):
        assert abs(rough[name] / fine[name] - 1) < 1.5 * rough["hierarchy_error"] <= 1.5e-3


def test_a_hierarchy_that_cannot_converge_or_fit_says_so(run):
    strong = WARM | {"reorganisation": 5}
    assert (
        "more than `bath.memory` allows"
        in run(transport("efficiency", TRIMER, strong | {"memory": 3e5})).warnings[0]
    )
    assert (
        "did not converge"
        in run(transport("efficiency", TRIMER, strong | {"depth": 2})).warnings[0]
    )
    with pytest.raises(InputError, match=r"network\.bath: the hierarchy for 60 sites needs"):
        run(transport("efficiency", np.ones((60, 60)), WARM))


def test_a_negative_population_is_named(run):
    cold = {"reorganisation": 2, "cutoff": 1, "temperature": 0.1, "method": "redfield"}
    result = run(transport("dynamics", TRIMER, cold, times=np.linspace(0, 5, 51)))
    assert result["populations"].min() < 0 and "goes negative" in result.warnings[0]


def test_a_site_without_a_path_to_an_exit_keeps_its_share(run):
    apart = np.array([[0, 0, 0], [0, 1, 0.5], [0, 0.5, 0]])
    result = run(
        transport("efficiency", apart, WARM),
        {"network.loss": 0, "initial": {"diag": [0.3, 0.7, 0]}},
    )
    assert_allclose([result["efficiency"], result["trapped"]], [0.7, 0.3], 1e-5)


@pytest.mark.parametrize("task", ["efficiency", "dynamics"])
def test_disorder_averages_over_its_draws(run, task):
    keys, name = ({"times": [4]}, "final_energy") if task == "dynamics" else ({}, "efficiency")
    bath = WARM | {"depth": 5, "terms": 0}
    disorder = {
        "network.disorder": {"discrete": {"values": [0, 1], "probabilities": [0.5, 0.5]}},
        "network.disorder_sites": [0],
    }
    result = run(transport(task, DIMER, bath, keep_trials=True, **keys), disorder, trials=40)
    each = [
        run(transport(task, DIMER + np.diag([shift, 0]), bath, **keys))[name] for shift in (0, 1)
    ]
    shifted = 40 * (result[name] - each[0]) / (each[1] - each[0])
    assert 8 < shifted < 32 and shifted == pytest.approx(round(float(shifted)), abs=1e-6)


@pytest.mark.parametrize("bath", [None, WARM | {"reorganisation": 0.02}])
@pytest.mark.parametrize("deadline", [None, 6])
def test_the_optimum_is_the_top_of_a_scan(run, bath, deadline):
    detuned, rates = DIMER + np.diag([2, 0]), np.linspace(1, 5, 21)
    search = {"dephasing": {"high": 20}, "starts": 2, "deadline": deadline}
    best = run(transport("optimize", detuned, bath, optimize=search))
    task, keys, name = (
        ("dynamics", {"times": [6]}, "final_energy")
        if deadline
        else ("efficiency", {}, "efficiency")
    )
    scan = run(transport(task, detuned, bath, sweep={"network.dephasing": rates}, **keys))[name]
    assert best["best_value"] == pytest.approx(scan.max(), 1e-3) and not best.warnings
    assert best["best_mean_dephasing"] == pytest.approx(rates[scan.argmax()], abs=0.2)
