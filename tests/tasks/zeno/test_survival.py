import math

import mpmath
import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import expm
from support import CONFIGS, assert_sampled, random_hermitian, random_matrix, seeds

from noisecli import InputError
from noisecli.engines.zeno import nonselective, survival
from noisecli.engines.zeno.return_probability import CoherentReturn
from noisecli.probability.distributions import Discrete


def qubit(interval, count, **extra):
    """H = X, for which q = cos²τ."""
    system = {"hamiltonian": {"pauli": {"X": 1}}, "state": {"basis": 0}}
    measurement = {"count": count, "interval": interval}
    return {
        "engine": "zeno",
        "task": "survival",
        "system": system,
        "measurement": measurement,
    } | extra


def test_the_thesis_table_in_closed_form(run):
    result = run(CONFIGS / "zeno-table.yaml")
    p, q = result.sweep["p1"], 1 - (2 * np.pi * 2500 * np.array([2e-6, 1e-5])) ** 2
    assert_allclose(result["p_typical"], q[0] ** (100 * p) * q[1] ** (100 - 100 * p), 1e-12)
    assert_allclose(result["p_mean"], (p * q[0] + (1 - p) * q[1]) ** 100, 1e-12)
    assert_allclose(result["p_quenched"], p * q[0] ** 100 + (1 - p) * q[1] ** 100, 1e-12)
    for name in ("p_typical", "p_mean", "p_quenched", "log_p_typical"):
        assert_sampled(result, f"{name}_mc", result[name])


def test_itano_including_a_certain_loss(run):
    result = run(CONFIGS / "zeno-itano.yaml", trials=10)
    n = result.sweep["n"]
    assert_allclose(1 - result["p_unread"], (1 - np.cos(np.pi / n) ** n) / 2, atol=1e-14)
    assert_allclose(result["p_mean"][1:], np.cos(np.pi / (2 * n[1:])) ** (2 * n[1:]), 1e-13)
    assert (result["p_mean"][0], result["log_p_typical"][0]) == (0, -np.inf)
    assert result["p_mean_mc"][0] == 0
    assert not result.warnings


@pytest.mark.parametrize("offset", [0, 1e6])
def test_tiny_leaks_and_a_million_measurements_keep_their_digits(run, offset):
    result = run(qubit(1e-9, 10**6), {"system.hamiltonian.pauli.I": offset})
    for name in ("log_p_typical", "log_p_mean", "log_p_quenched"):
        assert_allclose(result[name], -1e-12, 1e-12)


def test_a_survival_that_underflows_keeps_its_logarithm(run):
    result = run(qubit({"discrete": {"values": [0.5, 0.6]}}, 10**6))
    assert_allclose(result["log_p_quenched"], 2e6 * math.log(math.cos(0.5)) - math.log(2), 1e-13)


def test_an_eigenstate_never_decays(run):
    result = run(qubit({"exponential": {"mean": 3}}, 50), {"system.state": [1, 1]}, trials=5)
    assert result["zeno_time"] == np.inf
    assert result["p_typical"] == result["p_mean_mc"] == result["p_unread"] == 1


@pytest.mark.parametrize("mean", [1e-7, 0.05, 3, 400])
def test_exponential_intervals_against_fourier_series(run, mean):
    result = run(qubit({"exponential": {"mean": mean}}, 30))
    with mp.workdps(50):

        def cosine(k):
            return 1 / (1 + (2 * k * mp.mpf(mean)) ** 2)

        quenched = sum(mp.binomial(60, 30 + k) * cosine(k) for k in range(-30, 31)) / 4**30
        typical = -2 * mp.log(2) - 2 * mp.nsum(lambda k: (-1) ** k * cosine(k) / k, [1, mp.inf])
        expected = [30 * typical, 30 * mp.log((1 + cosine(1)) / 2), mp.log(quenched)]
    found = [result[f"log_p_{name}"] for name in ("typical", "mean", "quenched")]
    assert_allclose(found, np.array(expected, float), 1e-8)
    assert_allclose(result["p_unread"], float((1 + cosine(1) ** 30) / 2), 1e-12)
    assert not result.warnings


@pytest.mark.parametrize("alpha", [0.7, 1.5, 3])
def test_heavy_tails_against_the_exponential_integral(run, alpha):
    result = run(qubit({"pareto": {"alpha": alpha, "scale": 1e-3}}, 20), trials=40_000)

    def cosine(k):
        return (alpha * mp.expint(alpha + 1, 2e-3j * k)).real if k else 1

    with mp.workdps(40):
        quenched = sum(mp.binomial(40, 20 + k) * cosine(k) for k in range(-20, 21)) / 4**20
        assert_allclose(result["log_p_mean"], float(20 * mp.log((1 + cosine(1)) / 2)), 1e-7)
        assert_allclose(result["log_p_quenched"], float(mp.log(quenched)), 1e-7)
    assert_sampled(result, "p_mean_mc", result["p_mean"])


@given(seeds, st.integers(2, 6), st.integers(1, 12))
def test_random_systems_against_the_density_matrix(seed, size, count):
    rng = np.random.default_rng(seed)
    hamiltonian, state = random_hermitian(rng, size), random_matrix(rng, 1, size)[0]
    state /= np.linalg.norm(state)
    interval = Discrete(rng.uniform(0, 1, 3), rng.dirichlet(np.ones(3)))
    keep = np.outer(state, state.conj())
    drop, read, ignored = np.eye(size) - keep, keep, keep
    steps = [expm(-1j * hamiltonian * tau) for tau in interval.values]

    def wait(rho):
        return sum(
            p * u @ rho @ u.conj().T for p, u in zip(interval.probabilities, steps, strict=True)
        )

    for _ in range(count):
        read, ignored = keep @ wait(read) @ keep, wait(ignored)
        ignored = keep @ ignored @ keep + drop @ ignored @ drop
    decay = CoherentReturn.of(hamiltonian, state)
    logs = [
        f(decay, interval, count).value
        for f in (survival.typical, survival.annealed, survival.quenched)
    ]
    assert_allclose(np.exp(logs[1]), read.trace().real, 1e-10)
    assert logs[0] <= logs[1] + 1e-13 <= logs[2] + 2e-13  # Jensen's inequality, twice.
    change = interval.phase_change(decay.levels[:, None] - decay.levels)
    for method in (nonselective.by_squaring, nonselective.by_steps):
        assert_allclose(
            method(np.sqrt(decay.weights), change, count), (keep @ ignored).trace().real, 1e-10
        )
    assert_allclose(
        nonselective.unread_survival(decay, interval, count), (keep @ ignored).trace().real, 1e-10
    )


@pytest.mark.parametrize(("angle", "count"), [(1e-7, 10**12), (np.pi / 2, 3), (1.2, 4), (0.3, 9)])
def test_an_unread_qubit_follows_the_formula_of_itano(angle, count):
    decay = CoherentReturn.of(np.array([[0, 1], [1, 0]]), np.array([1, 0]))
    with mpmath.workdps(40):
        expected = float((1 + mpmath.cos(2 * mpmath.mpf(angle)) ** count) / 2)
    found = nonselective.unread_survival(decay, Discrete.fixed(angle), count)
    assert_allclose(found, expected, rtol=1e-13, atol=1e-14)


def test_the_quadratic_form_is_refused_past_the_zeno_time(run):
    with pytest.raises(InputError, match="Zeno time"):
        run(qubit(1.5, 3), {"measurement.approximation": "quadratic"})


def test_a_twin_that_misses_the_rare_runs_is_reported(run):
    interval = {"discrete": {"values": [1e-3, 1], "probabilities": [1e-7, "1 - 1e-7"]}}
    result = run(qubit(interval, 100), trials=100)
    assert any("p_quenched_mc" in text and "disagrees" in text for text in result.warnings)


def test_a_far_level_or_a_common_offset_blurs_nothing_or_says_so(run):
    far = np.array([[0, 1, 0, 0], [1, 0, 0, 0], [0, 0, 3e15, 0], [0, 0, 0, 4e15]])
    result = run(qubit(0.1, 10), {"system.hamiltonian": far})
    assert_allclose(result["p_mean"], np.cos(0.1) ** 20, 1e-13)
    assert not result.warnings
    offset = run(qubit(0.1, 10), {"system.hamiltonian.pauli.I": 1e15, "system.state": [1, 0.5]})
    assert_allclose(
        [offset["p_mean"], offset["zeno_time"]], [(1 - 0.36 * np.sin(0.1) ** 2) ** 10, 5 / 3], 1e-13
    )
    far[1, 2] = far[2, 1] = 1
    assert "rounding blurs" in run(qubit(0.1, 10), {"system.hamiltonian": far}).warnings[0]
