import itertools
import math

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats
from support import CONFIGS, assert_sampled, random_hermitian, random_matrix, seeds

from noisecli import InputError
from noisecli.engines.zeno.return_probability import CoherentReturn
from noisecli.probability import multinomial

TWO = {"discrete": {"values": [0.1, 0.3], "probabilities": [0.7, 0.3]}}
THREE = {"discrete": {"values": [0.1, 0.2, 0.37], "probabilities": [0.3, 0.5, 0.2]}}
TAUS, ODDS = (np.array(values) for values in THREE["discrete"].values())


def qubit(task, interval, count, **extra):
    """H = X, for which q = cos²τ."""
    system = {"hamiltonian": {"pauli": {"X": 1}}, "state": {"basis": 0}}
    measurement = {"count": count, "interval": interval}
    return {"engine": "zeno", "task": task, "system": system, "measurement": measurement} | extra


def log_q(tau):
    return 2 * np.log(np.abs(np.cos(tau)))


def test_the_distribution_is_binomial_for_two_intervals(run):
    result = run(qubit("survival", TWO, 60, bins=20), trials=20_000)
    long = np.arange(60, -1, -1)
    logs = long * log_q(0.3) + (60 - long) * log_q(0.1)
    assert_allclose(result["log_p_values"], logs, 1e-13)
    assert_allclose(result["log_p_weights"], stats.binom.pmf(long, 60, 0.3), 1e-10)
    nearest = np.abs(logs[:, None] - result["log_p_bins"]) < np.diff(result["log_p_bins"])[0] / 2
    assert_allclose(result["distribution"], stats.binom.pmf(long, 60, 0.3) @ nearest, atol=1e-13)
    assert_allclose(result["distribution_gaussian"], result["distribution"], atol=0.01)
    assert np.all(
        np.abs(result["distribution_mc"] - result["distribution"])
        < 5 * np.sqrt(result["distribution"] / 20_000) + 1e-4
    )


def test_the_convolution_agrees_with_the_listing(run, monkeypatch):
    listed = run(qubit("survival", THREE, 400, bins=25))["distribution"]
    monkeypatch.setattr(multinomial, "MAX_WAYS", 0)
    assert_allclose(
        run(qubit("survival", THREE, 400, bins=25), force=True)["distribution"], listed, atol=1e-3
    )


@pytest.mark.parametrize("interval", [THREE, {"exponential": {"mean": 0.2}}])
def test_curves_are_the_results_of_shorter_runs(run, interval):
    whole = run(qubit("survival", interval, 40, curve_points=4))
    short = run(qubit("survival", interval, 30))
    for name in ("p_typical", "p_mean", "p_quenched"):
        assert_allclose(whole[f"{name}_m"][2], short[name], 1e-7)


def test_the_time_average_of_single_runs(run):
    result = run(qubit("survival", THREE, 50, realisations=3))
    assert_allclose(
        result["time_average"], (result["runs_m"] ** (50 / np.arange(1, 51))).mean(axis=1), 1e-12
    )
    steps = np.diff(np.log(result["runs_m"]))
    assert np.abs(steps[..., None] - log_q(TAUS)).min(axis=-1).max() < 1e-12


def test_the_limits_and_the_discrepancy(run):
    def at(scale):
        return run(qubit("survival", {"uniform": {"low": 0, "high": scale}}, 100))

    short, middle, long = at(1e-3), at(0.1), at(0.5)
    assert_allclose(short["discrepancy"], 100**2 / 2 * 1e-12 * (1 / 5 - 1 / 9), 1e-3)
    assert_allclose(short["discrepancy_fourth_order"], short["discrepancy"], 1e-3)
    assert_allclose(
        [middle["p_strong"], middle["p_weak"], middle["p_even"]],
        [2 / 3, np.exp(-1 / 3), np.cos(0.05) ** 200],
    )
    verdicts = [[r["strong_limit_holds"], r["weak_limit_holds"]] for r in (short, middle, long)]
    assert verdicts == [[1, 1], [0, 1], [0, 0]]
    assert middle.notes == ("The strong Zeno limit does not hold; the weak one holds.",)


def test_a_fixed_duration_against_its_renewal_equation(run):
    def mean(left):  # In hundredths.
        return sum(
            p * (np.cos(t) ** 2 * mean(left - n) if (n := round(100 * t)) <= left else 1)
            for t, p in zip(TAUS, ODDS, strict=True)
        )

    result = run(qubit("survival", THREE, None), {"measurement.duration": 1.2}, trials=20_000)
    assert_allclose(result["p_mean"], mean(120), 1e-12)
    assert_allclose(result["p_quenched"], ODDS @ np.cos(TAUS) ** [24, 12, 6], 1e-12)
    for name in ("p_mean", "count_mean"):
        assert_sampled(result, f"{name}_mc", result[name])
    poisson = run(
        qubit("survival", {"exponential": {"mean": 0.1}}, None),
        {"measurement.duration": 3},
        trials=5000,
    )
    assert_sampled(poisson, "count_mean_mc", 30)


def test_rates_of_two_intervals_are_a_relative_entropy(run):
    shares = np.array([0, 0.01, 0.3, 0.8, 1])
    points = [*(shares * log_q(0.3) + (1 - shares) * log_q(0.1)), -0.1, -0.001]
    expected = [stats.entropy([s, 1 - s], [0.3, 0.7]) for s in shares]
    assert_allclose(
        run(qubit("deviations", TWO, 10, rate_at=points))["rate"],
        [*expected, np.inf, np.inf],
        1e-9,
        1e-13,
    )


def test_the_joint_rate_of_three_intervals(run):
    shares = np.array([0.6, 0.1, 0.3])
    grid = {"log_survival": [shares @ log_q(TAUS)], "mean_interval": [shares @ TAUS, 0.36]}
    result = run(qubit("deviations", THREE, 10, joint_at=grid))
    assert_allclose(result["joint_rate"], [[stats.entropy(shares, ODDS), np.inf]], 1e-9)


@pytest.mark.parametrize(("high", "point"), [(0.5, -0.2), (0.5, -0.01), (2, -3.0)])
def test_rates_of_continuous_intervals_against_quadrature(run, high, point):
    def dual(k):
        mean = integrate.quad(
            lambda t: np.exp(k * log_q(t)) / high, 0, high, points=[min(high, np.pi / 2)], limit=200
        )
        return np.log(mean[0]) - k * point

    best = optimize.minimize_scalar(
        dual, bounds=(-0.4 if high > 1 else -60, 200), options={"xatol": 1e-9}
    )
    result = run(qubit("deviations", {"uniform": {"low": 0, "high": high}}, 10, rate_at=[point]))
    assert_allclose(result["rate"], -best.fun, 1e-6)


@pytest.mark.parametrize(
    ("key", "edge"), [("tail_below", -0.075), ("tail_above", -0.015), ("tail_below", -0.033)]
)
def test_tails_against_the_binomial(run, key, edge):
    result = run(qubit("deviations", TWO, 250, **{key: edge}), trials=20_000)
    long = 250 * (edge - log_q(0.1)) / (log_q(0.3) - log_q(0.1))
    expected = (stats.binom.sf if key == "tail_below" else stats.binom.cdf)(
        math.floor(long), 250, 0.3
    )
    assert_allclose(result["tail_probability"], expected, 1e-9)
    assert_sampled(result, "tail_probability_mc", expected)
    assert result["tail_probability_mc_se"] < 0.03 * expected


def test_a_continuous_tail_against_a_ball_s_volume(run):
    """For short intervals ln P = −Στ², so the upper tail is the part of a cube inside a ball."""
    result = run(
        qubit("deviations", {"uniform": {"low": 0, "high": 1e-3}}, 40, tail_above=-1e-6 / 40),
        trials=20_000,
    )
    assert_sampled(result, "tail_probability_mc", np.pi**20 / math.factorial(20) / 2**40)
    assert not result.warnings


@given(seeds)
@mp.workdps(40)
def test_the_series_of_ln_q_against_mpmath(seed):
    rng = np.random.default_rng(seed)
    decay = CoherentReturn.of(random_hermitian(rng, 3), random_matrix(rng, 1, 3)[0])

    def logarithm(tau):
        pairs = itertools.product(zip(decay.levels, decay.weights, strict=True), repeat=2)
        return mp.log(
            sum(v * mp.mpf(w) * mp.cos((mp.mpf(a) - b) * tau) for (a, v), (b, w) in pairs)
        )

    expected = np.array(mp.taylor(logarithm, 0, 8)[1:], float)
    assert_allclose(decay.log_q_series(8), expected, 1e-9, 1e-11)


def test_fisher_information_in_closed_form(run):
    result = run(
        qubit("fisher", {"uniform": {"low": 0, "high": 0.2}}, 30, parameter="high", order=4)
    )
    typical = np.exp(30 * integrate.quad(log_q, 0, 0.2)[0] / 0.2)
    factor, mean = 30**2 * typical / (1 - typical), 0.5 + np.sin(0.4) / 0.8
    assert_allclose(result["fisher_matrix"][1], factor * np.array([0, 1, 0, 1 / 6]), 1e-10, 1e-10)
    assert_allclose(
        result["operator_eigenvalue"],
        factor * integrate.quad(lambda t: log_q(t) ** 2, 0, 0.2)[0],
        1e-9,
    )
    slope = 30 * mean**29 * (np.cos(0.2) ** 2 - mean) / 0.2
    assert_allclose(result["fisher_information"], slope**2 / (mean**30 * (1 - mean**30)), 1e-7)


@pytest.mark.parametrize("parameter", ["probabilities.0", "values.1"])
def test_maximum_likelihood_reaches_the_bound(run, parameter):
    result = run(
        CONFIGS / "zeno-fisher.yaml",
        {"measurement.count": 200, "parameter": parameter},
        trials=1500,
    )
    assert_sampled(result, "mle_std", result["cramer_rao_std"])
    assert_sampled(result, "mle_mean", result["parameter_value"])


def test_an_unknown_parameter_is_refused(run):
    with pytest.raises(InputError, match="did you mean 'mean'"):
        run(qubit("fisher", {"exponential": {"mean": 0.1}}, 3, parameter="meen"))
