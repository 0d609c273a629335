"""The two Kalman-like filters, the thesis's own score, and the field's sample points."""

import numpy as np
import pytest
from fit_cases import write_table
from numpy.testing import assert_allclose
from support import CONFIGS

from noisecli.engines.estimate.field.diffusion import Diffusion
from noisecli.engines.estimate.field.kalman import FieldKalmanFilter
from noisecli.engines.estimate.field.mesh import rectangle
from noisecli.engines.estimate.horizon.random_walk_filters import LocalModel, RandomWalkFilters
from noisecli.estimators import LinearPlant, MovingHorizon, Normal, Sensors

A, C = np.array([[0.95, 0.3], [-0.3, 0.95]]), np.array([[1.0, 0]])
READINGS = 1.0 * (np.cos(0.3 * np.arange(60)) > 0.4)


def updated(mean, covariance, rows, values, variance):
    """The textbook's measurement update."""
    gain = (
        covariance
        @ rows.T
        @ np.linalg.inv(rows @ covariance @ rows.T + variance * np.eye(len(rows)))
    )
    return mean + gain @ (values - rows @ mean), covariance - gain @ rows @ covariance


def test_kalman_is_the_textbook_filter_of_the_switching_instants(run):
    write_table("log.csv", time=np.arange(60), switch=READINGS)
    weights = {"arrival_weight": 0.5, "process_weight": 40, "sensor_weight": 25}
    scenario = {
        "engine": "estimate",
        "task": "filter",
        "system": {"A": A},
        "sensors": {"C": C, "thresholds": [0.4]},
        "data": {"file": "log.csv", "readings": ["switch"]},
        "estimator": {"method": "kalman", "prior": [2, -1]} | weights,
    }
    mean, covariance = np.array([2.0, -1]), 2 * np.eye(2)
    expected = [mean]
    for switches in np.diff(READINGS) != 0:
        if switches:
            mean, covariance = updated(mean, covariance, C, [0.4], 1 / 25)
        mean, covariance = A @ mean, A @ covariance @ A.T + np.eye(2) / 40
        expected.append(mean)
    assert_allclose(run(scenario)["estimate"], expected, atol=1e-10)


@pytest.mark.parametrize("horizon", [1, 2, 7])
def test_lagged_is_the_second_state_of_each_window(horizon):
    def estimator():
        weights = {"prior": 1, "arrival_weight": 1, "process_weight": 9}
        plant, sensors = LinearPlant(A, C=C), Sensors([0.4])
        return MovingHorizon(plant, sensors, method="pwmhe", horizon=horizon, **weights)

    stepped, expected = estimator(), []
    for t, reading in enumerate(READINGS):
        stepped.step([reading])
        if t >= horizon - 1:
            expected.append(stepped.window[-horizon])
    expected += list(stepped.window[len(stepped.window) - horizon + 1 :])
    assert_allclose(estimator().run(READINGS[:, None]).lagged, expected, atol=1e-13)


def test_the_fields_kalman_filter_is_the_textbook_one_on_the_local_values():
    mesh = rectangle(1, 1, 4)
    fixed = np.where(mesh.points[:, 1] == 0, 10, np.nan)
    plant = Diffusion(mesh, 0.02, fixed, 1).watched_at(np.array([[0.3, 0.6], [0.8, 0.9]]))
    sensors, local = (
        Sensors([3, 2], Normal(0, 0.5)),
        LocalModel(0, np.array([0.1]), np.array([2.0])),
    )
    readings = 1.0 * (np.arange(20)[:, None] > [6, 11])
    options = {"horizon": 3, "arrival_weight": 0.2, "process_weight": 5, "sensor_weight": 4}
    found = FieldKalmanFilter(plant, sensors, 1, local=local, gating=False, **options).run(readings)

    size = plant.states
    transition, rows = plant.adjoint(np.eye(size)).T, plant.C.toarray()
    mean, covariance = np.ones(size), 5 * np.eye(size)
    walks = RandomWalkFilters(local, 3, 1, sensors.likelihoods(), rows @ mean)
    low, high = sensors.intervals(readings, np.arange(20.0))
    for t in range(20):
        window = slice(max(t - 3, 0), t + 1)
        values = walks.values(low[window].copy(), high[window].copy())[0][-1]
        mean, covariance = updated(mean, covariance, rows, values, 1 / 4)
        assert_allclose(found.estimate[t], mean, atol=1e-10)
        mean, covariance = (
            plant.next(mean),
            transition @ covariance @ transition.T + np.eye(size) / 5,
        )


def test_fast_kalman_beats_the_model_alone(run):
    result = run(CONFIGS / "estimate-field.yaml", {"estimator.method": "fast_kalman"}, trials=3)
    assert (result["rmse"] < 0.6 * result["rmse_open_loop"]).all()


def test_the_error_at_many_even_points_is_that_over_the_area(run):
    points = rectangle(2, 2, 6, notch=True).even_points(304)
    assert len(np.unique(points, axis=0)) == 304
    assert points.mean(axis=0) == pytest.approx([5 / 6, 5 / 6], abs=0.03)
    over_area, at_points = (
        run(CONFIGS / "estimate-field.yaml", given, trials=0)["run_rmse_t"]
        for given in ({}, {"error_points": 20_000})
    )
    assert_allclose(at_points, over_area, 0.03)
    assert not np.array_equal(at_points, over_area)
