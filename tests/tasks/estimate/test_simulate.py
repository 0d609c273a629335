import h5py
import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import expm
from support import CONFIGS, assert_sampled, seeds

from noisecli.engines.estimate.observability import Observability
from noisecli.estimators import LinearPlant
from noisecli.runner.plan import make_plan

SCALAR, OBSERVE = CONFIGS / "estimate-noise-assisted.yaml", CONFIGS / "estimate-observability.yaml"


@pytest.mark.slow
def test_the_error_without_sensors_in_closed_form(run):
    given = {"noise": 1, "estimator.method": "open_loop", "estimator.prior": 2}
    result = run(SCALAR, given, trials=1500)
    decay = 0.98 ** (2 * np.arange(60))
    variance = decay + 0.04 * (1 - decay) / (1 - 0.98**2)
    square = variance + 4 * decay
    assert_sampled(result, "rmse_t", np.sqrt(square))
    assert_sampled(result, "nrmse_t", np.sqrt(square / variance))
    assert_sampled(result, "rmse", np.sqrt(square[5:].mean()))


@pytest.mark.slow
def test_standard_errors_match_the_scatter_between_seeds(run):
    given = {"noise": 1, "steps": 8, "estimator.prior": 1, "estimator.method": "open_loop"}
    result = run(SCALAR, given | {"sweep.seed": list(range(50))}, trials=40)
    for name in ("rmse", "nrmse"):
        assert result[name].std() / result[f"{name}_se"].mean() == pytest.approx(
            1, abs=5 / 100**0.5
        )


def test_swept_methods_see_the_same_trajectories(run):
    methods = ["lsmhe", "mhmap", "particle", "open_loop"]
    result = run(
        SCALAR, {"noise": 0.7, "sweep.estimator.method": methods, "keep_trials": True}, trials=20
    )
    with h5py.File(result.path) as file:
        blind, errors = file["trials/mse_open_loop"][0], file["trials/mse"][0]
    assert_array_equal(blind, [errors[-1]] * 4)
    assert errors[1].mean() < 0.2 * errors[-1].mean()


def test_the_best_noise_is_reported(run, cli):
    result = run(SCALAR, {"sweep.noise": [0.02, 0.7, 10]})
    assert_allclose(result["best_noise_std"], 0.7)
    assert "at noise std 0.7" in cli("show", result.path).stdout
    assert "does not help" in run(SCALAR, {"sweep.noise": [2, 10]}, trials=30).notes[0]


@pytest.mark.parametrize(
    "sensors",
    [
        {"copies": 20, "noise": {"normal": {"std": 0.7}}, "thresholds": [0]},
        {"noise": {"normal": {"std": 0.02}}, "thresholds": [0]},
        {"noise": {"logistic": {"std": 0.2, "mean": 0.3}}, "thresholds": [[-1, 0, 0.7]]},
    ],
)
def test_the_standard_deviation_covers_the_truth(run, sensors):
    result = run(
        SCALAR,
        {"noise": 0, "sensors": sensors | {"C": [[1]]}, "estimator.arrival": "adaptive"},
        trials=300,
    )
    # The error is not Gaussian, so allow 0.01 beyond the sampling error.
    assert abs(result["coverage"] - 0.95) < 0.01 + 4 * result["coverage_se"] < 0.04


def test_the_compact_network_is_the_kronecker_form():
    plan = make_plan(CONFIGS / "estimate-network.yaml", {})
    plant = plan.scenario.settings(0).design().plant
    node = expm(0.1 * np.array([[0, 1, 0, 0], [-20, 0, 10, 0], [0, 0, 0, 1], [10, 0, -10, 0]]))
    ring = 2 * np.eye(6) - np.roll(np.eye(6), 1, 0) - np.roll(np.eye(6), -1, 0)
    assert_allclose(plant.A, np.kron(np.eye(6), node) - 0.02 * np.kron(ring, np.eye(4)), atol=1e-15)
    assert_array_equal(plant.C, np.kron(np.eye(6), [0, 0, 1, 0]))


def test_a_plant_that_blows_up_fails_clearly(cli):
    done = cli("estimate", SCALAR, "--set", "system.A=[[1e3]]", "--trials", 2, status=1)
    assert "blows up" in done.stderr


@given(seeds)
def test_delta_and_phi_from_their_definitions(seed):
    rng, horizon = np.random.default_rng(seed), 6
    A, C = 0.5 * rng.normal(size=(3, 3)), rng.normal(size=(2, 3))
    readings = np.cumsum(rng.random((20, 2)) < 0.3, axis=0) % 2.0
    powers, deltas, phi = [np.linalg.matrix_power(A, j) for j in range(horizon)], [], 0
    for start in range(20 - horizon):
        theta = np.zeros((3, 3))
        for i in range(2):
            switches = np.flatnonzero(np.diff(readings[start : start + horizon + 1, i]))
            theta = np.vstack([theta, *(C[i] @ powers[j] for j in switches)])
            rows = [
                np.hstack([(k < j) * C[i] @ powers[j - 1 - k] for k in range(horizon)])
                for j in switches
            ]
            phi = max(phi, np.linalg.norm(rows, 2) if rows else 0)
        deltas.append(np.linalg.svd(theta)[1][-1])
    found = Observability(LinearPlant(A, C=C), horizon).measure(readings)
    assert_allclose(found[0], deltas, atol=1e-12)
    assert_allclose(found[1], phi, 1e-12)


def test_the_largest_arrival_weight_is_where_a1_reaches_one(run):
    def at(arrival, scale=1):
        weights = {
            "arrival_weight": arrival * scale,
            "process_weight": scale,
            "sensor_weight": scale,
        }
        return run(
            OBSERVE, {"horizon": 100} | {f"estimator.{k}": v for k, v in weights.items()}, trials=5
        )

    small, scaled = at(1e-8), at(1e-8, 50)
    assert_allclose(at(small["max_arrival_weight"].item())["a1"], 1, 1e-10)
    assert_allclose(
        [scaled["a1"], scaled["error_bound"]], [small["a1"], small["error_bound"]], 1e-10
    )
    assert at(1)["error_bound"] == np.inf


def test_the_theorem_on_a_system_small_enough_to_do_by_hand(run):
    """x alternates between 1 and −1, so with N = 2: Θ = (1, −1)ᵀ, D = (0, 1)ᵀ, ‖A − 1‖ = 2."""
    scenario = {
        "engine": "estimate",
        "task": "observability",
        "steps": 6,
        "system": {"A": [[-1]], "initial": 1},
        "sensors": {"C": [[1]], "thresholds": [0]},
        "estimator": {"horizon": 2, "arrival_weight": 0.01, "process_weight": 2},
    }
    result, b1, b2 = run(scenario, trials=2), 4 + 2 * (3 + 1) / 2, 0.5 + 2 / 0.04
    a1, a2 = b1 / b2, 3 * (4 + 3) * 2**2 / b2
    expected = [2**0.5, a1, a2, (a2 / (1 - a1) / 0.01) ** 0.5]
    assert_allclose(
        [result[name] for name in ("delta", "a1", "a2", "error_bound")], expected, 1e-13
    )
