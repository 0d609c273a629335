"""Systems whose scales lie far apart, where a fixed grid or step would miss something."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad

QUBIT = {"hamiltonian": {"pauli": {"X": 1}}, "state": [1, 0]}


def zeno(task, **keys):
    return {"engine": "zeno", "task": task} | keys


def held(hamiltonian, noise, values, update, count, interval):
    system = QUBIT | {"hamiltonian": {"pauli": hamiltonian}, "noise_hamiltonian": {"pauli": noise}}
    field = {"values": values, "update_probability": update}
    return zeno(
        "correlated", system=system, field=field, measurement={"count": count, "interval": interval}
    )


@pytest.mark.parametrize(("update", "count"), [(1, 1000), (0, 10_000)])
def test_a_field_much_wider_than_the_period_of_q(run, update, count):
    result = run(held({"X": 0.2}, {"Z": 1}, {"normal": {"std": 100}}, update, count, 0.1))
    field = np.linspace(-900, 900, 400_001)
    odds, rate = np.exp(-(field**2) / 2e4), np.hypot(field, 0.2)
    q = 1 - (0.2 / rate * np.sin(0.1 * rate)) ** 2
    mean = np.average(q, weights=odds) ** count if update else np.average(q**count, weights=odds)
    assert_allclose(result["p_mean"], mean, 1e-8)
    assert not result.warnings


def test_a_field_that_crosses_zeros_of_q(run):
    result = run(held({"X": 0}, {"X": 1}, {"uniform": {"low": 0, "high": "pi"}}, 1, 100, 1))
    assert_allclose([result["p_typical"], result["p_mean"]], [4.0**-100, 2.0**-100], 1e-6)
    assert run(held({"X": 0}, {"X": 1}, {"normal": {"std": 1e6}}, 1, 100, 1)).warnings


def test_a_fast_level_does_not_cut_the_intervals_short(run):
    system = {"hamiltonian": [[0, 1, 0], [1, 0, 3], [0, 3, 1e6]], "state": [1, 0, 0]}
    measurement = {"count": 20, "interval": {"uniform": {"low": 0, "high": 1}}}
    scenario = zeno("deviations", measurement=measurement, rate_at=[-0.45, -0.2])
    result = run(scenario | {"system": system})
    assert_allclose(
        result["log_survival_typical"], quad(lambda t: 2 * np.log(np.cos(t)), 0, 1)[0], 1e-6
    )
    assert_allclose(result["rate"], run(scenario | {"system": QUBIT})["rate"], 1e-5)


def test_tilted_sampling_stays_sharp_over_many_steps(run):
    measurement = {"count": 3000, "interval": {"exponential": {"mean": 0.01}}}
    result = run(
        zeno("deviations", system=QUBIT, measurement=measurement, tail_above=-1.9e-4), trials=1000
    )
    logs = np.log(np.cos(np.random.default_rng(0).exponential(0.01, (4000, 3000))) ** 2)
    plain = (logs.mean(axis=1) > -1.9e-4).mean()
    error = np.hypot(result["tail_probability_mc_se"], np.sqrt(plain / 4000))
    assert abs(result["tail_probability_mc"] - plain) < 4 * error < 0.35 * plain


@pytest.mark.parametrize("turns", [0, 1000, 10**5])
def test_fisher_information_many_periods_away(run, turns):
    measurement = {"count": 10, "interval": f"0.1 + {turns} * pi"}
    result = run(zeno("fisher", system=QUBIT, measurement=measurement, parameter="values.0"))
    p = np.cos(0.1) ** 20
    assert_allclose(result["fisher_information"], p / (1 - p) * (20 * np.tan(0.1)) ** 2, 1e-6)


@pytest.mark.parametrize(
    ("amplitude", "exponent"),
    [("0.1 * sin(2*pi*t)", 1), ("3 * exp(-((t - 50.25) / 0.2)^2)", 0.18 * np.sqrt(np.pi / 2))],
)
def test_the_averaged_prediction_follows_the_drive(run, amplitude, exponent):
    drives = [{"operator": {"pauli": {"X": 1}}, "amplitude": amplitude}]
    system = {"hamiltonian": {"diag": [0, 0]}, "state": [1, 0], "subspace": 1, "drives": drives}
    result = run(zeno("dynamics", system=system, measurement={"count": 20_000, "interval": 0.1}))
    assert_allclose(result["p_averaged"], np.exp(-exponent), 1e-6)
