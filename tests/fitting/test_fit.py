"""`noisecli fit`, against closed forms and SciPy."""

import warnings
from pathlib import Path

import fit_cases
import numpy as np
import pytest
from fit_cases import WAITS, qubit, survival, write_table
from hypothesis import given, settings
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, curve_fit, minimize, minimize_scalar
from scipy.stats import binom, chi2
from support import seeds

import noisecli
from noisecli.fitting.box import Box


def fit(scenario, overrides=None, **options):
    with warnings.catch_warnings(action="ignore", category=noisecli.NoisecliWarning):
        return noisecli.fit(scenario, overrides=overrides, **options)


def column(name):
    return np.genfromtxt("data.csv", delimiter=",", names=True)[name]


def warned(result, *words):
    return any(all(word in text for word in words) for text in result.warnings)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_gaussian_errors_give_scipys_values_and_covariance(rng):
    result = fit(fit_cases.gaussian(rng)[0])
    signal, std = column("signal"), np.full(len(WAITS), 0.03)
    best, covariance = curve_fit(survival, WAITS, signal, [2, 1], std, absolute_sigma=True)
    assert [result["rabi"], result["detuning"]] == pytest.approx(best, rel=1e-5)
    assert result["covariance"] == pytest.approx(covariance, rel=2e-2)
    misfit = np.sum(((survival(WAITS, *best) - signal) / std) ** 2)
    assert (result["chi2"], result["dof"]) == pytest.approx((misfit, 10))
    assert result["p_value"] == pytest.approx(chi2.sf(misfit, 10), rel=1e-4)
    assert result["identifiable"] == 1
    assert not result.warnings


def test_an_unknown_error_is_taken_from_the_scatter(rng):
    fit_cases.gaussian(rng)
    result = fit(qubit(values="signal"))
    _, covariance = curve_fit(survival, WAITS, column("signal"), [2, 1])
    assert result["rabi_se"] == pytest.approx(covariance[0, 0] ** 0.5, rel=2e-2)


def test_binomial_limits_are_those_of_the_profile_likelihood(rng):
    result = fit(fit_cases.binomial(rng)[0])

    def cost(rabi, detuning):
        return -2 * binom.logpmf(column("survived"), 100, survival(WAITS, rabi, detuning)).sum()

    best = minimize(lambda values: cost(*values), [2, 1.2], method="Nelder-Mead", tol=1e-9)

    def rise(rabi):
        least = minimize_scalar(lambda detuning: cost(rabi, detuning), bounds=(0.5, 2)).fun
        return least - best.fun - chi2.ppf(0.95, 1)

    assert result["log_likelihood"] == pytest.approx(-best.fun / 2, abs=1e-5)
    assert result["rabi_low"] == pytest.approx(brentq(rise, 1.7, best.x[0]), abs=2e-3)
    assert result["rabi_high"] == pytest.approx(brentq(rise, best.x[0], 2.3), abs=2e-3)


@pytest.mark.slow
@settings(max_examples=6)
@given(seeds)
def test_the_best_fit_is_found_from_any_start(seed):
    rng = np.random.default_rng(seed)
    rabi, detuning, *start = rng.uniform([1, 0.5, 0.1, 0], [5, 3, 6, 4])
    write_table("data.csv", wait=WAITS, signal=survival(WAITS, rabi, detuning))
    result = fit(qubit(values="signal", std=0.01), {"rabi": start[0], "detuning": start[1]})
    assert [result["rabi"], result["detuning"]] == pytest.approx([rabi, detuning], rel=1e-4)


@given(seeds)
def test_a_box_maps_values_there_and_back_over_many_orders(seed):
    rng = np.random.default_rng(seed)
    low = 10.0 ** rng.uniform(-9, 9, 3) * [1, 0, -1]
    box = Box(low, np.abs(low) * 10.0 ** rng.uniform(0.1, 6, 3) + [0, 1, 0])
    point = rng.random(3)
    assert box.point(box.values(point)) == pytest.approx(point, abs=1e-9)


def test_the_times_of_an_array_result_come_from_the_data():
    times = np.array([3, 0.5, 1, 2, 2, 7])
    write_table("data.csv", t=times, taken=0.8 * (1 - np.exp(-2.5e-1 * times)))
    scenario = {
        "engine": "transport",
        "task": "dynamics",
        "params": {"rate": 1e-3, "loss": 10},
        "network": {"hamiltonian": [[0]], "loss": "loss"},
        "initial": {"basis": 0},
        "sink": {"site": 0, "rate": "rate"},
        "times": [1],
        "fit": {
            "params": {name: {"low": 1e-5, "high": 1e3} for name in ("rate", "loss")},
            "data": {"file": "data.csv"},
            "at": {"time": "t"},
            "observed": {"result": "transferred_energy", "values": "taken", "std": 1e-3},
        },
    }
    result = fit(scenario)
    assert [result["rate"], result["loss"]] == pytest.approx([0.2, 0.05], rel=1e-4)


@pytest.mark.slow
def test_a_plant_a_threshold_and_a_noise_level_from_on_off_readings(rng):
    scenario, truth = fit_cases.on_off(rng, rows=3000)
    more = {"threshold": {"low": 2, "high": 5}, "noise": {"low": 0.03, "high": 3}}
    scenario["fit"]["params"] |= more
    result = fit(scenario, {"threshold": 4, "noise": 1})
    for name, value in (truth | {"threshold": fit_cases.THRESHOLD, "noise": 0.3}).items():
        assert abs(result[name] - value) < 4 * result[f"{name}_se"] < 0.3 * value
    assert not result.warnings


def test_a_nonlinear_plant_from_on_off_readings(rng):
    times = 0.05 * np.arange(120)
    swing = solve_ivp(
        lambda t, x: [x[1], -9.81 * np.sin(x[0])], (0, 6), [1.4, 0], t_eval=times, rtol=1e-10
    )
    left, right = (rng.normal(swing.y[0], 0.1) >= threshold for threshold in (-0.5, 0.7))
    write_table("log.csv", time=times, left=left, right=right)
    scenario = {
        "engine": "estimate",
        "task": "filter",
        "params": {"gravity": 8.5},
        "system": {"f": ["x1", "-gravity * sin(x0)"], "continuous": True, "dt": 0.05},
        "sensors": {
            "g": ["x0", "x0"],
            "thresholds": [-0.5, 0.7],
            "noise": {"normal": {"std": 0.1}},
        },
        "data": {"file": "log.csv", "readings": ["left", "right"]},
        "estimator": {
            "method": "mhmap",
            "horizon": 5,
            "prior": [1.4, 0],
            "arrival_weight": 400,
            "process_weight": 1e6,
        },
        "fit": {"params": {"gravity": {"low": 7, "high": 13}}, "starts": 1},
    }
    result = fit(scenario)
    assert abs(result["gravity"] - 9.81) < 4 * result["gravity_se"] < 1.5


def test_a_combination_of_parameters_is_named(rng):
    scenario, _ = fit_cases.gaussian(rng)
    scenario["params"]["gain"] = 1
    scenario["system"]["hamiltonian"]["pauli"]["X"] = "gain * rabi / 2"
    scenario["fit"]["params"]["gain"] = {"low": 0.5, "high": 2}
    result = fit(scenario)
    assert result["identifiable"] == 0
    assert warned(result, "only a combination of rabi and gain")
    assert result["rabi"] * result["gain"] == pytest.approx(fit_cases.RABI, rel=0.05)


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"fit.params.rabi.high": 1.95}, ["rabi ended at its upper bound"]),
        ({"fit.params.detuning.low": -4}, ["second optimum", "detuning ="]),
        ({"fit.observed.result": "p_mean / 2"}, ["does not fit"]),
    ],
)
def test_what_is_doubtful_is_said(rng, overrides, words):
    assert warned(fit(fit_cases.gaussian(rng)[0], overrides), *words)


@pytest.mark.parametrize(("rabi", "holds"), [(fit_cases.RABI, True), (2.4, False)])
def test_a_second_file_is_scored_and_not_fitted(rng, rabi, holds):
    scenario, _ = fit_cases.gaussian(rng)
    signal = rng.normal(survival(WAITS, rabi), 0.03)
    write_table("other.csv", wait=WAITS, signal=signal)
    result = fit(scenario, {"fit.validate": {"file": "other.csv"}})
    assert result["rabi"] == fit(scenario)["rabi"]
    residuals = (survival(WAITS, result["rabi"], result["detuning"]) - signal) / 0.03
    assert result["chi2_validation"] == pytest.approx(residuals @ residuals)
    assert warned(result, "second file") != holds


@pytest.mark.slow
def test_a_trial_point_at_which_the_model_fails_does_not_end_the_fit(rng):
    scenario, _ = fit_cases.gaussian(rng)
    expected = fit(scenario)["rabi"]
    scenario["system"]["hamiltonian"]["pauli"]["X"] = "exp(ln(rabi - 1.5)) / 2 + 0.75"
    scenario["measurement"]["count"] = "1 + floor(rabi / 5) / 2"  # No whole number above 5.
    assert fit(scenario, {"rabi": 5.5})["rabi"] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("table", "overrides", "message"),
    [
        ("wait,other\n1,3\n2,4\n", {}, "survived"),
        ("wait,survived\n1,3\n2,104\n", {}, "104 successes in 100 shots"),
        ("wait,survived\n1,3\n", {}, "2 parameters need at least 2 rows"),
        (None, {"rabi": 7}, "outside the bounds"),
        (None, {"system.hamiltonian.pauli.Z": 1}, "nothing in the scenario uses"),
        (None, {"fit.observed.result": "p_mean_mc", "trials": 10}, "sampled"),
        (None, {"fit.observed.result": "p_maen"}, "p_mean"),
        (None, {"fit.params.rabi.low": 9}, "must be below high"),
    ],
)
def test_bad_input_is_named(rng, table, overrides, message):
    scenario, _ = fit_cases.binomial(rng)
    if table:
        Path("data.csv").write_text(table)
    with pytest.raises(noisecli.InputError, match=message):
        fit(scenario, overrides)


def test_workers_change_no_bit(rng):
    scenario, _ = fit_cases.binomial(rng)
    assert fit(scenario, workers=2).rows == fit(scenario).rows


def test_the_command_stores_draws_and_saves_a_scenario_that_runs(rng, cli, rows, write):
    path = Path(write(fit_cases.binomial(rng)[0]))
    path.write_text("# My ion.\n" + path.read_text().replace("rabi: 1\n", "rabi: 1  # rad/us\n"))
    Path("later").mkdir()
    [row] = rows("fit", path, "--plot", "--save", "later/fitted.yaml")
    stored = noisecli.load("results/s-fit.h5")
    assert stored["predicted"] == pytest.approx(survival(WAITS, row["rabi"], row["detuning"]))
    assert {"observed", "residuals", "profile_rise", "covariance"} <= set(stored)
    assert Path("results/s-fit.png").exists()
    saved = Path("later/fitted.yaml").read_text()
    assert saved.startswith("# My ion.") and "# rad/us" in saved
    [predicted] = rows("zeno", "later/fitted.yaml")
    assert predicted["p_mean"] == pytest.approx(survival(1, row["rabi"], row["detuning"]))
    assert rows("fit", "later/fitted.yaml")[0]["rabi"] == pytest.approx(row["rabi"], rel=1e-5)
    assert "is left alone" in cli("fit", path, "--save", "data.csv", status=2).stderr
