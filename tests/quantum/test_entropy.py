import itertools

import numpy as np
import pytest
import qutip
from hypothesis import given
from numpy.testing import assert_allclose
from support import CONFIGS, assert_sampled, random_hermitian, random_kraus, random_matrix, seeds

from noisecli.quantum.lindblad import Lindblad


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
    expected = [channel(qutip.fock_dm(5, m)).diag().real for m in range(5)]
    equation = Lindblad(hamiltonian, jumps, 1.7)
    assert_allclose(equation.by_exponential(), expected, atol=1e-11)
    assert_allclose(equation.by_taylor_steps(), expected, atol=1e-11)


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
    assert "not unital" in result.warnings[0]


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
