import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.linalg import expm
from support import CONFIGS, assert_sampled, random_density, random_hermitian, random_kraus, seeds

from noisecli.engines.heat.protocol import Protocol, Start, observable, povm
from noisecli.engines.heat.rounds import rounds_of
from noisecli.engines.heat.statistics import heat_statistics
from noisecli.engines.heat.transitions import transitions
from noisecli.probability.distributions import Discrete
from noisecli.quantum.spectrum import Spectrum

QUBIT = CONFIGS / "heat-qubit.yaml"


def with_levels(rng, levels):
    """A matrix with these eigenvalues, and the projector of each distinct one."""
    basis = random_kraus(rng, len(levels), 1)[0]
    parts = {e: basis[:, levels == e] @ basis[:, levels == e].conj().T for e in set(levels)}
    return sum(e * part for e, part in parts.items()), parts


def sum_over_outcomes(hamiltonian, levels, state, kraus, waits, beta):
    """⟨Q⟩, ⟨Q²⟩ and ⟨e^(−βQ)⟩ for one sequence of waits."""
    total = np.zeros(3)
    for string in itertools.product(kraus, repeat=len(waits)):
        path = np.eye(len(state))
        for operator, wait in zip(string, waits, strict=True):
            path = operator @ expm(-1j * hamiltonian * wait) @ path
        for (first, start), (last, end) in itertools.product(levels.items(), repeat=2):
            chain, heat = end @ path @ start, last - first
            weight = (chain @ state @ chain.conj().T).trace().real
            total += weight * np.array([heat, heat**2, np.exp(-beta * heat)])
    return total


@given(seeds, st.booleans(), st.booleans(), st.integers(1, 3))
def test_degenerate_systems_against_every_outcome_string(seed, projective, quenched, count):
    rng = np.random.default_rng(seed)
    hamiltonian, levels = with_levels(rng, np.array([-1, 0.3, 0.3, 2]))
    matrix, outcomes = with_levels(rng, np.array([1, 1, 1, 5]))
    kraus = list(outcomes.values()) if projective else random_kraus(rng, 4, 2)
    state, waits, odds = random_density(rng, 4), rng.uniform(0, 2, 2), np.array([0.3, 0.7])
    expected = sum(
        (odds[picks[0]] * (len(set(picks)) == 1) if quenched else odds[list(picks)].prod())
        * sum_over_outcomes(hamiltonian, levels, state, kraus, waits[list(picks)], 0.7)
        for picks in itertools.product(range(2), repeat=count)
    )
    energy = Spectrum.of(hamiltonian)
    measurement = observable(energy, matrix) if projective else povm(energy, kraus)
    protocol = Protocol(
        energy, Start.of(energy, state), measurement, count, Discrete(waits, odds), quenched
    )
    found = heat_statistics(protocol, rounds_of(protocol), count)
    assert_allclose([*found.outcomes.moments(2), found.exp_average(0.7)[0]], expected, atol=1e-11)
    change = protocol.interval.phase_change(energy.values[:, None] - energy.values)[None]
    assert_allclose(
        transitions(protocol, change, True), transitions(protocol, change, False), atol=1e-13
    )


def qubit_heat(a, excited, count, flip):
    """The closed form, where `flip` is the chance that one outcome differs from the last."""
    return (1 - (1 - 2 * a**2) ** 2 * (1 - 2 * flip) ** (count - 1)) * (1 - 2 * excited)


def flip_chance(a, tau):
    return 4 * a**2 * (1 - a**2) * np.sin(tau) ** 2


def test_the_thesis_qubit(run):
    result = run(QUBIT)
    a, excited = result.sweep["a"][:, None], result.sweep["excited"]
    flip = 0.3 * flip_chance(a, 0.01) + 0.7 * flip_chance(a, 3)
    assert_allclose(result["heat_mean"], qubit_heat(a, excited, 5, flip), atol=1e-14)
    assert_allclose(result["exp_average"][:, 1], 1, 1e-13)
    for name in ("heat_mean", "heat_variance", "exp_average"):
        assert_sampled(result, f"{name}_mc", result[name])


@pytest.mark.parametrize("count", [6, 5000])
def test_quenched_continuous_intervals(run, count):
    interval = {"uniform": {"low": 0, "high": 4}}
    given = {"a": 0.5, "excited": 0.1, "measurement.count": count, "measurement.interval": interval}
    result = run(QUBIT, given | {"measurement.disorder": "quenched"}, trials=20_000 // count * 5)
    mean = quad(
        lambda t: qubit_heat(0.5, 0.1, count, flip_chance(0.5, t)) / 4,
        0,
        4,
        points=[0.1, 3, np.pi, 3.3],
        epsabs=1e-13,
    )
    assert_allclose(result["heat_mean"], mean[0], 1e-9)
    assert not result.warnings


def test_a_billion_short_waits_add_up(run):
    given = {"a": 0.5, "excited": 0, "measurement.count": 10**9, "measurement.interval": 2e-5}
    decay = np.exp((10**9 - 1) * np.log1p(-2 * flip_chance(0.5, 2e-5)))
    assert_allclose(run(QUBIT, given, trials=0)["heat_mean"], 1 - 0.25 * decay, 1e-9)


@pytest.mark.parametrize("beta", [0.3, 40, 2000, -5])
def test_the_fluctuation_relation_at_any_temperature(run, beta):
    rng = np.random.default_rng(1)
    system = {"hamiltonian": random_hermitian(rng, 5), "state": {"thermal": beta}}
    measurement = {
        "observable": random_hermitian(rng, 5),
        "count": 7,
        "interval": {"exponential": {"mean": 1}},
    }
    result = run(
        {"engine": "heat", "task": "statistics", "system": system, "measurement": measurement}
    )
    assert_allclose(result["exp_average"], 1, 1e-10)
    assert not result.warnings


def test_trajectories_of_a_povm_on_degenerate_levels(run):
    rng = np.random.default_rng(2)
    system = {
        "hamiltonian": {"pauli": {"ZI": 1, "IZ": 1}},
        "state": {"matrix": random_density(rng, 4)},
    }
    measurement = {
        "kraus": random_kraus(rng, 4, 3),
        "count": 3,
        "interval": {"exponential": {"mean": 1}},
    }
    scenario = {"engine": "heat", "task": "statistics", "beta": 0.4, "system": system}
    result = run(scenario | {"measurement": measurement}, trials=200_000)
    for name in ("heat_mean", "heat_variance", "exp_average"):
        assert_sampled(result, f"{name}_mc", result[name])


def test_magnified_rounding_is_reported(run):
    hamiltonian = {"pauli": {"Z": 1, "X": 0.4}}
    given = {"system.hamiltonian": hamiltonian, "measurement.observable": hamiltonian, "beta": 60}
    result = run(QUBIT, given | {"excited": 0.5, "a": 0}, trials=0)
    assert any("exp_average may be off" in text for text in result.warnings)


def test_a_far_level_does_not_merge_the_others(run):
    given = {
        "system": {"hamiltonian": {"diag": [0, 100, 3e15]}, "state": {"basis": 0}},
        "measurement.observable": [[0, 1, 0], [1, 0, 0], [0, 0, 5]],
    }
    result = run(QUBIT, given | {"a": 0, "excited": 0}, trials=0)
    assert_allclose([result["heat_mean"].item(), result["heat_variance"].item()], [50, 2500], 1e-12)


def qubit(run, a, excited=0.2, **given):
    given = {key.replace("__", "."): value for key, value in given.items()}
    return run(QUBIT, {"a": a, "excited": excited} | given, trials=given.get("trials", 0))


def test_the_qubit_distribution_and_all_that_follows_from_it(run):
    grid = {"real": [0, 0.7], "imag": [-1, 0.4]}
    result = qubit(run, 0.5, orders=9, characteristic_at=grid, curve_points=5, trials=100_000)
    flip = 0.3 * flip_chance(0.5, 0.01) + 0.7 * flip_chance(0.5, 3)
    turned = qubit_heat(0.5, 0, 5, flip) / 2
    heats, odds = np.array([-2, 0, 2]), np.array([0.2 * turned, 1 - turned, 0.8 * turned])
    assert_allclose(result["heat_values"][0, 0], heats)
    assert_allclose(result["heat_probabilities"][0, 0], odds, 1e-13)
    assert_allclose(result["heat_moments"][0, 0], odds @ heats[:, None] ** np.r_[1:10], 1e-13)
    u = np.add.outer(grid["real"], 1j * np.array(grid["imag"]))
    found = result["characteristic_real"] + 1j * result["characteristic_imag"]
    assert_allclose(found[0, 0], np.exp(1j * u[..., None] * heats) @ odds, 1e-13)
    assert_allclose(result["heat_mean_m"][0, 0], qubit_heat(0.5, 0.2, np.r_[1:6], flip), 1e-13)
    assert_sampled(result, "heat_probabilities_mc", result["heat_probabilities"])
    assert result["relation_expected"] == 0


def test_the_thermal_mean_has_no_leading_beta(run):
    result = qubit(run, 0.5, system__state={"thermal": 0.3}, beta=0.3, measurement__interval=0.3)
    assert_allclose(flip_chance(0.5, 0.3), 0.0655, 1e-3)
    factor = qubit_heat(0.5, 0, 5, flip_chance(0.5, 0.3))
    assert_allclose(result["heat_mean"], factor * np.tanh(0.3), 1e-13)
    assert result["relation_expected"] == 1


def test_the_order_of_fixed_quenched_and_annealed_intervals(run):
    def heat(interval, disorder="quenched"):
        given = {"measurement__interval": interval, "measurement__disorder": disorder}
        return qubit(run, 0.5, measurement__count=4, **given)["heat_mean"].item()

    def either(*values):
        return {"discrete": {"values": values, "probabilities": [0.5, 0.5]}}

    assert heat(either(0.01, 0.03)) > heat(0.02)
    assert heat(either(1, 1.5), "annealed") < heat(either(1, 1.5))


@pytest.mark.parametrize("disorder", ["annealed", "quenched"])
@pytest.mark.parametrize(("a", "heat"), [(0, 0), (1e-4, 0.6), (0.5, 0.6)])
def test_the_limit_jumps_where_the_observable_commutes(run, disorder, a, heat):
    result = qubit(run, a, measurement__disorder=disorder)
    assert_allclose(result["heat_mean_limit"], heat, atol=1e-7)


def test_the_limit_mixes_only_the_levels_that_the_observable_does_not_share(run):
    system = {"hamiltonian": {"diag": [0, 1, 3, 7]}, "state": {"diag": [0.4, 0.3, 0.2, 0.1]}}
    matrix = [[0, 1, 0.3, 0], [1, 0.5, 2, 0], [0.3, 2, 1, 0], [0, 0, 0, 9]]
    result = qubit(run, 0, system=system, measurement__observable=matrix, measurement__count=10**6)
    assert_allclose(result["heat_mean_limit"], 0.9 * 4 / 3 - 0.9, 1e-12)
    assert_allclose(result["heat_probabilities_limit"], result["heat_probabilities"], atol=1e-9)


def test_a_povm_that_is_not_unital_breaks_the_relation_and_cools(run):
    decay = {"kraus": [[["sqrt(0.6)", 0], [0, 1]], [[0, 0], ["sqrt(0.4)", 0]]]}
    measurement = decay | {"count": 3, "interval": 1}
    result = qubit(run, 0, system__state={"thermal": 1}, measurement=measurement)
    excited, fallen = 1 / (1 + np.exp(2)), 1 - 0.6**3
    assert_allclose(result["exp_average"], 1 + excited * fallen * np.expm1(2), 1e-13)
    assert_allclose(result["heat_mean_limit"], -2 * excited, 1e-12)
    assert result["relation_expected"] == 0


def test_rare_trials_that_carry_the_exponential_average_are_reported(run):
    result = qubit(run, 0.5, system__state={"thermal": 9}, beta=9, trials=2000)
    assert any("exp_average_mc" in text for text in result.warnings)
