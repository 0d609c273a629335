from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose
from scipy.linalg import expm
from support import CONFIGS, random_kraus, seeds

from noisecli import InputError
from noisecli.engines.entropy import inversion

INITIAL = np.array([6, 9, 4, 6]) / 25
GATE = expm(-1j * np.pi / 7 * np.eye(4)[::-1])
SYSTEM = {"dimensions": [2, 2], "state": {"diag": INITIAL}}
PLAN = {"engine": "entropy", "task": "reconstruct", "system": SYSTEM}
SIMULATION = PLAN | {"channel": {"unitary": GATE}}


def test_the_direct_fit_beats_the_moments_on_the_gate(run):
    result = run(SIMULATION)
    truth = run(SIMULATION | {"task": "production"})
    assert len(result["sigma_values"]) == 9
    assert_allclose(result["sigma_values"], truth["sigma_values"], atol=1e-13)
    assert_allclose(result["probabilities_reconstructed"], truth["sigma_probabilities"], atol=1e-8)
    for end in ("", "_pseudo_inverse", "_fourier"):
        miss = result[f"probabilities_reconstructed{end}"] - truth["sigma_probabilities"]
        assert_allclose(result[f"probability_rmse{end}"], np.sqrt(np.mean(miss**2)), atol=1e-14)
    assert result["probability_rmse"] < 1e-3 * result["probability_rmse_pseudo_inverse"] < 1e-6
    assert result["settings"] == 21


@given(seeds)
def test_subsystems_of_random_gates(run, seed):
    rng = np.random.default_rng(seed)
    given = {
        "system.state.diag": np.kron([0.3, 0.7], [0.85, 0.15]),
        "channel.unitary": random_kraus(rng, 4, 1)[0],
    }
    result = run(SIMULATION, given | {"reconstruction.target": "local"})
    truth = run(SIMULATION | {"task": "production"}, given)
    assert_allclose(
        result["probabilities_reconstructed"], truth["sigma_local_probabilities"], atol=1e-7
    )
    for end in ("", "_vandermonde", "_newton"):
        assert_allclose(result[f"moments_reconstructed{end}"], truth["sigma_local_moments"], 1e-6)


@pytest.mark.parametrize("method", [inversion.vandermonde_moments, inversion.newton_moments])
def test_moments_of_a_gaussian(method):
    nodes = inversion.chebyshev_nodes(-0.5, 0.5, 16)
    assert_allclose(method(nodes, np.exp(nodes**2 / 2 - nodes))[:5], [1, 1, 2, 4, 10], 1e-8)


def test_the_error_falls_as_the_root_of_the_shots(run):
    result = run(CONFIGS / "entropy-reconstruct.yaml", {"sweep.reconstruction.shots": [1e6, 1e8]})
    (few, many), errors = result["moment_rmse"], result["moment_rmse_se"]
    assert abs(few - 10 * many) < 4 * np.hypot(errors[0], 10 * errors[1]) < 0.5 * few
    miss = result["sigma_mean_reconstructed"] - result["sigma_mean"]
    assert np.all(abs(miss) < 5 * result["sigma_mean_reconstructed_se"])


def test_too_few_nodes_are_reported(run):
    assert "do not determine" in run(SIMULATION, {"reconstruction.nodes": 5}).warnings[0]


def measure(run, column, amounts):
    """What a laboratory would write down for the states that it is told to prepare."""
    plan = PLAN | {"reconstruction": {"target": "local", "nodes": 8}}
    told = run(plan)
    assert f"setting {int(told['settings']) - 1}:" in told.notes[-1]
    table = amounts(told["prepared"] @ np.abs(GATE.T) ** 2)
    lines = [f"{s},{k:02b},{value}" for (s, k), value in np.ndenumerate(table)]
    Path("lab.csv").write_text("\n".join([f"setting,outcome,{column}", *lines]))
    return plan | {"data": {"file": "lab.csv"}}


def test_a_laboratory_round_trip(run):
    truth = run(SIMULATION | {"task": "production"})["sigma_local_moments"]
    assert_allclose(run(measure(run, "occupation", np.array))["moments_reconstructed"], truth, 1e-7)
    rng = np.random.default_rng(0)
    result = run(measure(run, "count", lambda odds: rng.multinomial(10**7, odds)), trials=100)
    assert np.all(
        abs(result["moments_reconstructed"] - truth) < 5 * result["moments_reconstructed_se"]
    )
    assert np.all(result["moments_reconstructed_se"] < 0.1 * truth)


def test_a_missing_setting_is_refused(run):
    with pytest.raises(InputError, match="all 17 settings are needed"):
        run(measure(run, "occupation", lambda odds: odds[:-1]))


def test_occupations_with_too_few_digits_are_doubted(run):
    assert not run(measure(run, "occupation", np.array)).warnings
    assert "last digit" in run(measure(run, "occupation", lambda odds: odds.round(4))).warnings[0]
