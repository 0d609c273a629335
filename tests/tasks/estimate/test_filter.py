import csv
import io
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.signal import cont2discrete, dlsim
from support import CONFIGS

from noisecli.estimators import MovingHorizon, NonlinearPlant, Normal, Sensors

HEATER, PENDULUM = CONFIGS / "estimate-heater.yaml", CONFIGS / "estimate-pendulum.yaml"


def scalar(file="log.csv", **estimator):
    weights = {"horizon": 2, "prior": 0, "arrival_weight": 1, "process_weight": 4}
    return {
        "engine": "estimate",
        "task": "filter",
        "system": {"A": [[0.9]], "B": [[1]]},
        "sensors": {"C": [[1]], "thresholds": ["0.5 + 0.1 * t"], "noise": {"normal": {"std": 0.2}}},
        "data": {"file": file, "readings": ["y"], "inputs": ["u"]},
        "estimator": {"method": "mhmap"} | weights | estimator,
    }


LOG = "time,u,y\n0,0.5,0\n1,0.25,1\n2,-1,\n3,0,0\n4,1.5,1\n"


def test_the_heater_beats_its_model_and_both_scores_are_right(run):
    result = run(HEATER)
    _, power, temperature = np.genfromtxt(CONFIGS / "heater.csv", delimiter=",", skip_header=2).T
    A = np.array([[-1 / 150, 0, 1 / 150], [1 / 15, -1 / 15, 0], [0, 0, 0]])
    model = cont2discrete((A, np.array([[0.005], [0], [0]]), np.eye(1, 3, 1), 0), 1)
    blind = dlsim(model, power, x0=[15, 15, 15])[1][:, 0]
    for name, probe in (
        ("output_rmse_open_loop", blind),
        ("output_rmse", result["estimate"][..., 1]),
    ):
        assert_allclose(
            result[name], np.sqrt(np.nanmean((probe - temperature)[..., 30:] ** 2, axis=-1)), 1e-10
        )
    fixed, adaptive = result["output_rmse"]
    assert 3 * adaptive < fixed < result["output_rmse_open_loop"][0] / 2
    assert result["readings_missing"][0] == 4 * np.isnan(temperature).sum()
    assert result.axes["state"].tolist() == ["heater", "probe", "room"]


def test_the_pendulum_from_expressions_and_from_callables(run):
    def swing(x, u=None, t=None):
        return [x[1], -9.81 * np.sin(x[0]) - 0.15 * x[1]]

    result = run(PENDULUM)
    truth = solve_ivp(
        lambda t, x: swing(x), (0, 10), [1.4, 0], t_eval=result.axes["time"], rtol=1e-9
    ).y.T
    assert np.all(np.abs(result["estimate"] - truth) < 3.5 * result["estimate_std"])
    assert np.abs(result["estimate"] - truth)[60:, 0].max() < 0.1
    assert not result.warnings
    plant = NonlinearPlant(
        swing, lambda x: [np.sin(x[0])] * 3, states=2, dt=0.05, continuous=True, substeps=2
    )
    options = {"horizon": 20, "prior": [0.8, 0], "arrival_weight": 4, "process_weight": [1e6, 1e4]}
    sensors = Sensors([-0.4, 0.1, 0.5], Normal(0, 0.02))
    own = MovingHorizon(plant, sensors, method="mhmap", arrival="adaptive", **options)
    assert_allclose(own.run(result["readings"][:25]).estimate, result["estimate"][:25], atol=1e-7)


def test_long_runge_kutta_steps_are_reported(run):
    result = run(
        PENDULUM,
        {
            "system.dt": 0.3,
            "system.substeps": 1,
            "estimator.method": "open_loop",
            "data.time": "none",
        },
    )
    assert any("substeps" in text for text in result.warnings)


@pytest.mark.parametrize(
    "text",
    [
        "\ufeff" + LOG.replace("\n", "\r\n"),
        LOG.replace(",", ";").replace(".", ","),
        "Run 7\n# comment\n" + LOG.upper().replace(",", "\t"),
        LOG.replace(",0\n", ",-1\n").replace(",\n", ",NaN\n") + "\n\n",
        LOG.replace(",0\n", ",off\n").replace(",1\n", ', "TRUE"\n'),
    ],
)
def test_logs_as_people_save_them(run, write, cli, text):
    expected = run(scalar(write(LOG, "log.csv")))["estimate"]
    assert_allclose(run(scalar(write(text, "other.csv")))["estimate"], expected, 0, 0)
    live = cli("estimate", write(scalar("-")), stdin=text.encode()).stdout
    assert_allclose(
        np.loadtxt(io.StringIO(live), delimiter=",", skiprows=1)[:, 1], expected[:, 0], 1e-12
    )


def test_a_quantiser_from_levels_or_from_signals(run, write):
    write("u,y,z\n0,0,-3\n0,2,1\n0,1,0.2\n0,,\n0,1,0\n", "log.csv")
    levels = {"sensors.thresholds": [[0, 1]]}
    signals = levels | {"data": {"file": "log.csv", "signals": "z", "inputs": "u"}}
    assert_allclose(run(scalar(), levels)["estimate"], run(scalar(), signals)["estimate"], 0, 0)


def test_an_infeasible_window_is_reported_with_its_time(run, write):
    write(LOG, "log.csv")
    result = run(scalar(state_bounds={"low": "-inf", "high": 0.7}, noise_bound=0.05))
    assert result["status"].tolist() == [0, 0, 0, 0, 2]
    assert "without the noise bound at t = 4" in result.warnings[0]
    assert_allclose(result["estimate"][-1], 0.7, 1e-10)


def test_each_live_row_is_answered_before_the_next_arrives(run, write):
    expected = run(scalar(write(LOG, "log.csv"), arrival="adaptive"))
    command = [
        sys.executable,
        "-m",
        "noisecli",
        "estimate",
        write(scalar("-", arrival="adaptive")),
        "--format",
        "json",
    ]
    header, *lines = LOG.splitlines()
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as live:
        print(header, file=live.stdin)
        for t, line in enumerate(lines):
            print(line, file=live.stdin, flush=True)
            row = json.loads(live.stdout.readline())
            assert_allclose(row["estimate_x0"], expected["estimate"][t], 1e-12)
            assert_allclose(row["estimate_std_x0"], expected["estimate_std"][t], 1e-12)
    assert live.returncode == 0


@pytest.mark.parametrize(
    ("text", "printed", "cause"),
    [("", 0, "no header"), ("u,z\n1,1\n", 0, "no column 'y'"), ("u,y\n0,1\n0,7\n", 2, "line 3")],
)
def test_bad_live_data_name_their_fault(cli, write, text, printed, cause):
    done = cli("estimate", write(scalar("-")), stdin=text, status=2)
    assert len(done.stdout.splitlines()) == printed
    assert cause in done.stderr
    assert not Path("results").exists()


def test_estimates_export_as_csv(cli, run):
    result = run(HEATER)
    table = list(csv.DictReader(io.StringIO(cli("export", result.path).stdout)))
    assert len(table) == 1800
    assert (table[907]["estimator.arrival"], table[907]["time"]) == ("adaptive", "7.0")
    assert float(table[907]["smoothed_room"]) == result["smoothed"][1, 7, 2]
    assert "did you mean 'estimate'" in cli("export", result.path, "estimat", status=2).stderr


def test_a_file_scenario_goes_live_from_the_command_line(cli):
    words = [
        "estimate",
        PENDULUM,
        "--set",
        "data.file=-",
        "--set",
        "system.substeps=1",
        "--set",
        "gravity=900",
    ]
    done = cli(*words, stdin="left,middle,right\n1,1,1\n1,1,0\n")
    assert (len(done.stdout.splitlines()), "substeps" in done.stderr) == (3, True)


def test_horizons_are_compared_on_the_same_samples_or_with_a_warning(run):
    swept = {"estimator.arrival": "fixed", "sweep.estimator.horizon": [2, 60]}
    assert "burn_in" in run(HEATER, swept).warnings[0]
    even = run(HEATER, swept | {"burn_in": 60})
    assert (np.ptp(even["output_rmse_open_loop"]), even.warnings) == (0, ())


def test_a_sensor_without_any_reading_is_named(run, write):
    result = run(scalar(write("time,u,y\n0,1,\n1,1,NA\n2,1,\n3,1,\n", "log.csv")))
    assert "the column 'y' has no values" in result.warnings[0]
    assert_allclose(result["estimate"], result["open_loop"], atol=1e-14)
