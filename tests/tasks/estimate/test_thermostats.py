"""Setpoints, hysteresis, outputs that depend on the inputs, and states without noise."""

import csv
import io
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from support import CONFIGS, seeds

from noisecli import InputError
from noisecli.estimators import LinearPlant, MovingHorizon, NonlinearPlant, Normal, Sensors, Status
from noisecli.runner.plan import make_plan

STEPS = 240
HEATER = (np.arange(STEPS) % 60 < 35) * 0.8
SETPOINT = np.where(np.arange(STEPS) < 110, 3.0, 3.6)
METHODS = ["lsmhe", "pwmhe", "mhmap", "particle"]


def relay(values, thresholds, band):
    """A thermostat's contact, one sample after the other."""
    closed, contacts = values[0] >= thresholds[0], []
    for value, threshold in zip(values, thresholds, strict=True):
        closed = value >= (threshold - band / 2 if closed else threshold + band / 2)
        contacts.append(int(closed))
    return np.array(contacts)


def room(band=1.2, gain=0.3, feedthrough=0.0):
    """Write a log, and return the true temperatures."""
    rng, states = np.random.default_rng(0), [1.0]
    for power in HEATER[:-1]:
        states.append(0.96 * states[-1] + gain * power + 0.05 * rng.normal())
    sensed = np.array(states) + feedthrough * HEATER + 0.05 * rng.normal(size=STEPS)
    columns = zip(relay(sensed, SETPOINT, band), sensed, SETPOINT, HEATER, strict=True)
    lines = ["contact,analog,setpoint,heater", *(",".join(map(str, row)) for row in columns)]
    Path("room.csv").write_text("\n".join(lines) + "\n")
    return np.array(states)


def scenario(method="mhmap", band=1.2):
    weights = {"arrival_weight": 1, "process_weight": 400, "sensor_weight": 400}
    return {
        "engine": "estimate",
        "task": "filter",
        "system": {"A": [[0.96]], "B": [[0.3]]},
        "sensors": {"C": [[1]], "noise": {"normal": {"std": 0.05}}, "hysteresis": band},
        "estimator": {"method": method, "horizon": 10, "prior": 1, "arrival": "adaptive"} | weights,
        "data": {
            "file": "room.csv",
            "readings": "contact",
            "thresholds": "setpoint",
            "inputs": "heater",
        },
    }


@given(seeds)
def test_readings_follow_a_relay_and_their_intervals_hold_the_values(seed):
    rng = np.random.default_rng(seed)
    values, times = rng.normal(size=(50, 1)).cumsum(axis=0), np.arange(50)
    sensors = Sensors([[-1, 0.5]], hysteresis=(band := rng.uniform(0, 3)))
    levels = sensors.read(values, times)
    assert (levels[:, 0] == sum(relay(values[:, 0], [t] * 50, band) for t in (-1, 0.5))).all()
    assert (sensors.read(values[20:], times[20:], last_levels=levels[19]) == levels[20:]).all()
    levels[rng.random(50) < 0.2] = np.nan
    low, high = sensors.intervals(levels, times)
    assert ((low <= values) & (values < high)).all()


@pytest.mark.parametrize("method", METHODS)
def test_every_estimator_gains_from_knowing_the_hysteresis(run, method):
    truth = room()
    results = run(scenario(method)), run(scenario(method, band=0))
    known, ignored = (np.std(result["estimate"][20:, 0] - truth[20:]) for result in results)
    assert known < 0.6 * ignored
    assert not results[0].warnings
    assert np.array_equal(results[0]["thresholds"].ravel(), SETPOINT)


@pytest.mark.parametrize("method", METHODS)
def test_a_logged_setpoint_is_the_same_as_its_formula(run, method):
    room()
    formula = scenario(method)
    del formula["data"]["thresholds"]
    formula["sensors"]["thresholds"] = "3 + 0.6 * (1 + sign(t - 109.5)) / 2"
    assert np.allclose(run(formula)["estimate"], run(scenario(method))["estimate"])


@pytest.mark.parametrize("column", [{"readings": "contact"}, {"signals": "analog"}])
def test_live_rows_one_at_a_time_give_the_files_estimates(run, write, column):
    room()
    expected, live = run(scenario())["estimate"][:, 0], scenario()
    live["data"] = {"file": "-", "thresholds": "setpoint", "inputs": "heater"} | column
    plan = make_plan(live, {})
    lines = ([line] for line in Path("room.csv").read_text().splitlines())
    rows = plan.kind(plan.scenario.settings(0)).stream(lines, pytest.fail)
    assert np.allclose([row["estimate_x0"] for row in rows], expected)


def test_simulate_takes_setpoints_and_inputs_from_a_log(run):
    room()
    simulated = scenario() | {"task": "simulate", "trials": 40, "keep_run": True}
    del simulated["data"]["readings"]
    simulated["system"] |= {
        "initial": {"normal": {"mean": 1, "std": 1}},
        "process_noise": {"normal": {"std": 0.05}},
    }
    result = run(simulated)
    assert abs(result["coverage"] - 0.95) < 0.02 + 4 * result["coverage_se"]
    noiseless = relay(result["true_output"][:, 0], SETPOINT, 1.2)
    assert np.mean(noiseless != result["readings"][:, 0]) < 0.05


def test_thresholds_come_from_exactly_one_place(run):
    room()
    with pytest.raises(InputError, match=r"also given under `data.thresholds`"):
        run(scenario(), {"sensors.thresholds": 3})
    with pytest.raises(InputError, match=r"sensors.thresholds: this key is required"):
        run(scenario(), {"data.thresholds": None})


@pytest.mark.parametrize("method", METHODS)
def test_an_output_that_depends_on_the_input(run, method):
    truth = room(feedthrough=1.0)
    direct = scenario(method)
    direct["sensors"] |= {"C": None, "g": ["x0 + u0"]}
    result = run(direct)
    assert np.allclose(result["output"][:, 0], result["estimate"][:, 0] + HEATER)
    if method != "lsmhe":  # It takes each switch for a crossing, even if the input made it.
        assert np.std(result["estimate"][20:, 0] - truth[20:]) < 0.2


@pytest.mark.parametrize("bounds", [{}, {"state_bounds": {"low": 0}}])
def test_a_constant_is_estimated_as_a_state_without_noise(run, bounds):
    room()
    unknown_gain = scenario()
    unknown_gain["system"] = {"states": ["T", "gain"], "f": ["0.96 * T + gain * u0", "gain"]}
    unknown_gain["sensors"]["C"] = [[1, 0]]
    unknown_gain["estimator"] |= bounds | {
        "prior": [1, 0.4],
        "arrival_weight": [1, 100],
        "process_weight": [400, "inf"],
    }
    result = run(unknown_gain)
    assert not result.warnings
    assert abs(result["estimate"][-1, 1] - 0.3) < 3 * result["estimate_std"][-1, 1] < 0.04
    assert np.ptp(result["smoothed"][-11:, 1]) < 1e-8


def test_a_nonlinear_state_without_noise_obeys_its_equation():
    def f(x, u, t):
        return x + 0.3 * np.sin(x)

    plant, truth = NonlinearPlant(f, lambda x: x, states=1), [0.2]
    for _ in range(14):
        truth.append(f(truth[-1], None, None))
    options = {"horizon": 20, "prior": 0.5, "arrival_weight": 4, "process_weight": np.inf}
    estimator = MovingHorizon(plant, Sensors([1.5], Normal(0, 0.05)), method="mhmap", **options)
    track = estimator.run(np.array(truth)[:, None] > 1.5)
    assert not track.status.any()
    assert np.allclose(track.smoothed[1:], f(track.smoothed[:-1], None, None), atol=1e-9, rtol=0)
    assert abs(track.smoothed[0, 0] - 0.2) < 0.05


def test_a_wrong_model_is_told_in_the_store_live_and_in_python(run, cli, write):
    room(gain=0.15)
    result = run(scenario())
    assert result["model_rejected"] and result["model_evidence_max"] > np.log(20)
    assert f"contradict the model from t = {result['model_fails_from']:g}" in result.warnings[0]

    live = scenario()
    live["data"]["file"] = "-"
    done = cli("estimate", write(live), stdin=Path("room.csv").read_text())
    statuses = [int(row["status"]) for row in csv.DictReader(io.StringIO(done.stdout))]
    assert statuses == result["status"].tolist() and Status.MODEL_REJECTED in statuses
    assert "contradict the model" in done.stderr

    plant, sensors = LinearPlant([[0.96]], [[0.3]], C=[[1]]), Sensors([None], Normal(0, 0.05), 1.2)
    estimator = MovingHorizon(plant, sensors, **scenario()["estimator"])
    for reading, power, setpoint, status in zip(
        result["readings"], HEATER, SETPOINT, statuses, strict=True
    ):
        estimator.step(reading, power, thresholds=setpoint)
        assert estimator.status == status


def test_a_pendulum_that_is_lost_says_so(run):
    assert not run(CONFIGS / "estimate-pendulum.yaml").warnings
    lost = run(CONFIGS / "estimate-pendulum.yaml", {"estimator.prior": [2.5, 0]})
    assert lost["model_fails_from"] < 3
