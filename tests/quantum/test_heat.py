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
    found = heat_statistics(protocol, 0.7)
    assert_allclose(
        [found.mean, found.variance + found.mean**2, found.exp_average], expected, atol=1e-11
    )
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
