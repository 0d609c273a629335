import itertools

import numpy as np
import pytest
import qutip
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate
from support import CONFIGS, assert_sampled, seeds

from noisecli.engines.zeno import renewal_field

MEMORY, FLIPS = CONFIGS / "zeno-correlated.yaml", CONFIGS / "zeno-telegraph.yaml"


@given(seeds, st.sampled_from([0, 0.3, 1]), st.sampled_from([0.5, 1e-9]))
def test_mean_and_spread_against_every_history(seed, update, leak):
    rng = np.random.default_rng(seed)
    q, odds = 1 - leak * rng.random(3), rng.dirichlet(np.ones(3))
    moves, stds = (1 - update) * np.eye(3) + update * odds, []
    for count in range(1, 5):
        paths = np.array(list(itertools.product(range(3), repeat=count)))
        weights = odds[paths[:, 0]] * moves[paths[:, :-1], paths[:, 1:]].prod(axis=1)
        losses = -np.expm1(np.log(q[paths]).sum(axis=1))
        stds.append(np.sqrt(weights @ (losses - weights @ losses) ** 2))
    found = renewal_field.exact_curves(q, odds, update, np.array([2, 4]))
    assert_allclose(found.mean[-1], 1 - weights @ losses, 1e-14)
    assert_allclose([*found.std, found.accumulated[-1]], [stds[1], stds[3], sum(stds)], 1e-5)


def test_trajectories_and_the_poisson_approximation(run):
    result = run(MEMORY)
    assert_allclose(
        [result["p_mean_poisson"][-1], result["p_mean"][-1]], [0.1376, 0.1222], atol=5e-5
    )
    for name in ("p_mean", "p_std"):
        assert_sampled(result, f"{name}_mc", result[name])
    quenched = run(MEMORY, {"field.update_probability": 0, "realisations": 9}, trials=0)
    assert_allclose(quenched["time_average"], quenched["runs_m"][..., -1], 1e-12)


@pytest.mark.parametrize("update", [0, 1])
def test_a_gaussian_field_against_quadrature(run, update):
    def q(field):
        return 1 - field**2 / (1 + field**2) * np.sin(0.3 * np.hypot(1, field)) ** 2

    system = {
        "hamiltonian": {"pauli": {"Z": 1}},
        "noise_hamiltonian": {"pauli": {"X": 1}},
        "state": {"basis": 0},
    }
    given = {
        "system": system,
        "field": {"values": {"normal": {"std": 2}}},
        "field.update_probability": update,
    }
    result = run(MEMORY, given | {"measurement": {"count": 12, "interval": 0.3}}, trials=5000)
    mean = integrate.quad(
        lambda x: q(2 * x) ** (1 if update else 12) * np.exp(-(x**2) / 2) / (2 * np.pi) ** 0.5,
        -12,
        12,
        limit=200,
    )[0]
    assert_allclose(result["p_mean"], mean ** (12 if update else 1), 1e-8)
    assert_sampled(result, "p_mean_mc", result["p_mean"])


def test_the_telegraph_against_its_trajectories_and_its_slow_limit(run):
    result = run(
        FLIPS,
        {
            "sweep.field.telegraph.switch_time": [1e-8, 2e-7, 1e4],
            "unmeasured_times": [3e-8, 2e-7, 5e-7],
        },
        trials=20_000,
    )
    for name in ("p_mean", "p_unmeasured"):
        assert_sampled(result, f"{name}_mc", result[name])
    assert_allclose(result["p_std_mc"], result["p_std"], 0.03)
    fields = np.array([1, 5])
    frozen = (
        1 - fields**2 / (25 + fields**2) * np.sin(0.2 * np.pi * np.hypot(5, fields)) ** 2
    ) ** 10
    assert_allclose(
        [result["p_mean"][-1], result["p_std"][-1]], [frozen.mean(), frozen.std()], 1e-8
    )


def test_the_white_noise_limit_of_the_master_equation(run):
    system = {
        "hamiltonian": {"pauli": {"Z": 1}},
        "noise_hamiltonian": {"pauli": {"X": 1}},
        "state": [1, "0.5j"],
    }
    given = {
        "system": system,
        "field.telegraph.values": [0.3 - 1e3, 0.3 + 1e3],
        "field.telegraph.switch_time": 4e-7,
    }
    result = run(FLIPS, given | {"unmeasured_times": [0, 1, 3]}, trials=0)
    state = qutip.Qobj([1, 0.5j]).unit()
    lindblad = qutip.mesolve(
        qutip.sigmaz() + 0.3 * qutip.sigmax(),
        state,
        [0, 1, 3],
        [0.4**0.5 * qutip.sigmax()],
        e_ops=[state.proj()],
    )
    assert_allclose(result["p_unmeasured"][0], lindblad.expect[0], atol=1e-5)
