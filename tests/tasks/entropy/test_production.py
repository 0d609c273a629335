import itertools

import numpy as np
import pytest
import qutip
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import expm, logm
from support import (
    CONFIGS,
    assert_sampled,
    random_density,
    random_hermitian,
    random_kraus,
    random_matrix,
    seeds,
)

from noisecli.quantum.dynamics.generator import Generator, Jump
from noisecli.quantum.dynamics.lindblad import LindbladStage


def scenario(populations, channel, dimensions=None):
    system = {"state": {"diag": populations}} | ({"dimensions": dimensions} if dimensions else {})
    return {"engine": "entropy", "task": "production", "system": system, "channel": channel}


@given(seeds)
def test_both_lindblad_methods_against_qutip(seed):
    rng = np.random.default_rng(seed)
    hamiltonian = random_hermitian(rng, 5) + 1e3 * np.eye(5)
    jumps = [0.3 * random_matrix(rng, 5), np.diag(rng.normal(size=4) * 1j, 1)]
    generator = qutip.liouvillian(qutip.Qobj(hamiltonian), [qutip.Qobj(jump) for jump in jumps])
    channel = (1.7 * generator).expm()
    states = np.array([random_density(rng, 5) for _ in range(3)])
    expected = [channel(qutip.Qobj(state)).full() for state in states]
    equation = LindbladStage(Generator(hamiltonian, jumps=list(map(Jump, jumps))), 1.7)
    assert_allclose(equation.by_exponential(states), expected, atol=1e-11)
    assert_allclose(equation.by_series(states), expected, atol=1e-11)


def test_three_subsystems_by_enumeration(run):
    rng, shape = np.random.default_rng(0), (2, 3, 2)
    initial, unitary = rng.dirichlet(np.ones(12)), random_kraus(rng, 12, 1)[0]
    result = run(scenario(initial, {"unitary": unitary}, list(shape)), trials=100_000)

    def outcomes(joint):
        pairs = itertools.product(range(len(joint)), repeat=2)
        return [(joint[m, k], np.log(joint[m].sum() / joint[:, k].sum())) for m, k in pairs]

    joint = initial[:, None] * np.abs(unitary.T) ** 2
    parts = [
        outcomes(np.einsum(f"abcdef->{kept}", joint.reshape(shape * 2)))
        for kept in ("ad", "be", "cf")
    ]
    local = [(a[0] * b[0] * c[0], a[1] + b[1] + c[1]) for a, b, c in itertools.product(*parts)]
    for name, pairs in (("sigma_moments", outcomes(joint)), ("sigma_local_moments", local)):
        assert_allclose(
            result[name], [sum(p * s**n for p, s in pairs) for n in (1, 2, 3, 4)], 1e-10
        )
    assert_allclose(result["exp_average"], 1, 1e-13)
    for name in ("sigma_mean", "sigma_local_mean", "sigma_moments", "exp_average"):
        assert_sampled(result, f"{name}_mc", result[name])


def test_the_gate_in_closed_form(run):
    result = run(CONFIGS / "entropy-gate.yaml", {"Gamma": 0}, trials=0)
    initial, swapped = np.array([6, 9, 4, 6]) / 25, np.sin(result.sweep["phi"][:, None]) ** 2
    final = (1 - swapped) * initial + swapped * initial[::-1]
    gain = (initial * np.log(initial)).sum() - (final * np.log(final)).sum(axis=1)
    assert_allclose(result["sigma_mean"][0], gain, atol=1e-14)


def test_an_empty_level_lowers_the_exponential_average(run):
    channel = {"hamiltonian": {"pauli": {"X": 1}}, "duration": 0.4}
    result = run(scenario([1, 0], channel), {"sweep.system.state": [[1, 0], ["cos(pi/2)", 1]]})
    assert_allclose(result["exp_average"], np.cos(0.4) ** 4 + np.sin(0.4) ** 4, 1e-13)


@pytest.mark.parametrize(
    "channel",
    [
        {"kraus": [[[1, 0], [0, "sqrt(0.6)"]], [[0, "sqrt(0.4)"], [0, 0]]]},
        {"jumps": [{"operator": [[0, 1], [0, 0]], "rate": "-ln(0.6) / 2"}], "duration": 2},
    ],
)
def test_damping_is_right_and_reported_as_not_unital(run, channel):
    result = run(scenario([0.5, 0.5], channel), trials=50_000)
    assert_allclose(result["sigma_mean"], 0.7 * np.log(0.5 / 0.7) + 0.3 * np.log(0.5 / 0.3), 1e-12)
    assert_sampled(result, "sigma_mean_mc", result["sigma_mean"])
    assert len(result.warnings) == 1
    assert "not unital, and has no time reversal" in result.warnings[0]
    assert "backward_probabilities" not in result


def test_quantum_jumps_against_the_master_equation(run):
    rng = np.random.default_rng(3)
    jumps = [{"operator": random_matrix(rng, 3), "rate": rate} for rate in (0.1, 0.25)]
    channel = {"hamiltonian": random_hermitian(rng, 3), "jumps": jumps, "duration": 0.9}
    result = run(scenario([0.8, 0.15, 0.05], channel), trials=200_000)
    assert_sampled(result, "sigma_moments_mc", result["sigma_moments"])


def test_a_twin_that_cannot_finish_costs_no_exact_value(run):
    channel = {"jumps": [{"operator": {"pauli": {"X": 1}}, "rate": 1e7}], "duration": 1}
    result = run(scenario([0.25, 0.75], channel), trials=1)
    assert_allclose(result["sigma_mean"], 0.25 * np.log(0.5) + 0.75 * np.log(1.5), 1e-7)
    assert any("sigma_mean_mc is undefined" in text for text in result.warnings)


def random_unital(rng, size):
    return np.array([np.sqrt(p) * random_kraus(rng, size, 1)[0] for p in rng.dirichlet([1] * 3)])


def projectors(matrix):
    values, vectors = np.linalg.eigh(matrix)
    groups = (vectors[:, np.abs(values - v) < 1e-6] for v in np.unique(values.round(7)))
    return [group @ group.conj().T for group in groups]


def through(kraus, state):
    return sum(k @ state @ k.conj().T for k in kraus)


@given(seeds, st.booleans())
def test_the_theorems_on_random_unital_channels(run, seed, degenerate):
    rng = np.random.default_rng(seed)
    kraus, state, turn = random_unital(rng, 4), random_density(rng, 4), random_kraus(rng, 4, 1)[0]
    first = random_hermitian(rng, 4)
    last = turn @ np.diag([1, 1 if degenerate else 0, 2, 3]) @ turn.conj().T
    given = {
        "system.state": {"matrix": state},
        "measurement": {"initial": {"observable": first}, "final": {"observable": last}},
        "characteristic_at": {"imag": [0, 1]},
    }
    result = run(scenario([1], {"kraus": kraus}), given)
    first, last = projectors(first), projectors(last)
    final = through(kraus, through(first, state))
    reference = sum((k @ final).trace() * k / k.trace() for k in last)
    adjoint, pairs = kraus.conj().swapaxes(1, 2), list(itertools.product(first, last))
    forward = np.real([(k @ through(kraus, m @ state @ m)).trace() for m, k in pairs])
    backward = np.real([(m @ through(adjoint, k @ reference @ k)).trace() for m, k in pairs])
    order = np.argsort(forward / backward)
    assert_allclose(result["sigma_values"], np.log(forward / backward)[order], atol=1e-11)
    assert_allclose(result["sigma_probabilities"], forward[order], atol=1e-13)
    assert_allclose(result["backward_probabilities"], backward[order], atol=1e-13)
    assert_allclose([result["exp_average"], *result["characteristic_real"][0]], 1, 1e-12)
    relative = (final @ (logm(final) - logm(reference))).trace().real
    assert_allclose(result["relative_entropy"], relative, atol=1e-10)
    assert 0 <= result["relative_entropy"] <= result["sigma_mean"]
    assert result["unital"] == result["relation_expected"] == 1
    assert not result.warnings


@given(seeds)
def test_subadditivity_and_the_witness(run, seed):
    rng = np.random.default_rng(seed)
    initial = np.kron(rng.dirichlet([2] * 2), rng.dirichlet([2] * 3))
    kraus = random_unital(rng, 6)
    coupled = run(scenario(initial, {"kraus": kraus}, [2, 3]))
    final = through(kraus, np.diag(initial)).diagonal().real.reshape(2, 3)
    mutual = (final * np.log(final / np.outer(final.sum(1), final.sum(0)))).sum()
    assert_allclose(coupled["subadditivity_gap"], mutual, atol=1e-13)
    assert coupled["correlation_witness"] >= coupled["subadditivity_gap"] > 0
    product = [
        np.kron(a, b) for a, b in itertools.product(*(random_unital(rng, n) for n in (2, 3)))
    ]
    apart = run(scenario(initial, {"kraus": product}, [2, 3]), {"characteristic_at.real": 0.8})
    assert apart["correlation_witness"] < 1e-12
    whole, parts = (
        apart[f"{name}_real"] + 1j * apart[f"{name}_imag"]
        for name in ("characteristic", "subsystem_characteristic")
    )
    assert_allclose(parts.prod(axis=0), whole, 1e-12)


def test_a_swap_sets_the_witness_off_without_a_final_correlation(run):
    swap = {"unitary": np.eye(4)[[0, 2, 1, 3]]}
    result = run(scenario(np.kron([0.2, 0.8], [0.6, 0.4]), swap, [2, 2]))
    assert abs(result["subadditivity_gap"]) < 1e-14
    assert result["correlation_witness"] > 0.1


def test_a_thermal_bath_is_reversed_about_its_fixed_point(run):
    jumps = [
        {"operator": [[0, 1], [0, 0]], "rate": 0.9},
        {"operator": [[0, 0], [1, 0]], "rate": 0.3},
    ]
    result = run(scenario([0.4, 0.6], {"jumps": jumps, "duration": 0.8}), trials=50_000)
    initial, fixed = np.array([0.4, 0.6]), np.array([0.75, 0.25])
    final = fixed + (initial - fixed) * np.exp(-1.2 * 0.8)
    lost = initial @ np.log(initial / fixed) - final @ np.log(final / fixed)
    assert_allclose([result["sigma_mean"], result["exp_average"]], [lost, 1], 1e-10)
    assert_sampled(result, "sigma_mean_mc", lost)
    assert result["unital"] == 0
    assert "about its fixed point" in result.warnings[0]


@pytest.mark.parametrize("rate", [0, 0.3])
def test_steps_and_drives_against_qutip(run, rate):
    rng = np.random.default_rng(5)
    before, steady, driven, jump = (random_hermitian(rng, 3) for _ in range(4))
    kick, initial = random_kraus(rng, 3, 1)[0], np.array([0.7, 0.2, 0.1])
    last = {
        "hamiltonian": steady,
        "drives": [{"operator": driven, "amplitude": "cos(3 * t)"}],
        "jumps": [{"operator": jump, "rate": rate}],
        "duration": 1.5,
    }
    steps = [{"hamiltonian": before, "duration": 0.4}, {"unitary": kick}, last]
    result = run(scenario(initial, {"steps": steps}), trials=20_000)
    final = (
        qutip.mesolve(
            [qutip.Qobj(steady), [qutip.Qobj(driven), lambda t: np.cos(3 * t)]],
            qutip.Qobj(through([kick @ expm(-0.4j * before)], np.diag(initial))),
            [0.4, 1.9],
            [np.sqrt(rate) * qutip.Qobj(jump)],
            options={"atol": 1e-13, "rtol": 1e-12, "nsteps": 10**5},
        )
        .final_state.diag()
        .real
    )
    gain = initial @ np.log(initial) - final @ np.log(final)
    assert_allclose(result["sigma_mean"], gain, atol=1e-8)
    assert_sampled(result, "sigma_mean_mc", gain)
    assert not result.warnings


def test_local_observables_are_a_change_of_basis(run):
    rng = np.random.default_rng(6)
    local = [random_hermitian(rng, 2), random_hermitian(rng, 3)]
    basis = np.kron(*(np.linalg.eigh(matrix).eigenvectors for matrix in local))
    initial, unitary = rng.dirichlet([1] * 6), random_kraus(rng, 6, 1)[0]
    turned = run(scenario(initial, {"unitary": basis.conj().T @ unitary}, [2, 3]))
    result = run(
        scenario(initial, {"unitary": unitary}, [2, 3]), {"measurement.final.local": local}
    )
    for name in ("sigma_moments", "subsystem_moments", "sigma_local_probabilities"):
        assert_allclose(result[name], turned[name], atol=1e-12)


def test_the_dephased_gate_keeps_its_parity(run):
    given = {"Gamma": 0.2, "phi": 50, "channel.duration": 5000}
    result = run(CONFIGS / "entropy-gate.yaml", given, trials=0)
    initial, final = np.array([6, 9, 4, 6]) / 25, np.array([0.24, 0.26, 0.26, 0.24])
    assert_allclose(result["sigma_mean"], initial @ np.log(initial) - final @ np.log(final), 1e-8)


@pytest.mark.parametrize(("amplitude", "warns"), [("2 - t", True), ("sin(t)", False)])
def test_thermal_says_which_hamiltonian_it_takes_if_a_drive_is_on(run, amplitude, warns):
    drives = [{"operator": {"pauli": {"Z": 1}}, "amplitude": amplitude}]
    channel = {"hamiltonian": {"pauli": {"X": 0.3}}, "drives": drives, "duration": 2}
    scenario = {"engine": "entropy", "task": "production", "system": {"state": {"thermal": 1}}}
    result = run(scenario | {"channel": channel})
    assert any("`hamiltonian` alone" in text for text in result.warnings) == warns
