"""Zeno tasks with decay and imperfect tests, against closed forms and brute force with QuTiP."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose
from open_systems import RandomSystem, after_test
from scipy.linalg import expm, sqrtm
from support import assert_sampled, seeds

from noisecli import InputError

WAITS, CHANCES = [0.1, 0.35], [0.6, 0.4]
INTERVAL = {"discrete": {"values": WAITS, "probabilities": CHANCES}}
DETECTORS = {
    "perfect": ({}, (1, 1, 0)),
    "false alarms": ({"confusion": [[0.97, 0], [0.03, 1]]}, (1, 0.97, 0)),
    "all faults": ({"efficiency": 0.7, "confusion": [[0.97, 0.2], [0.03, 0.8]]}, (0.7, 0.97, 0.2)),
}
DECAY = {
    "hamiltonian": {"diag": [0, 3]},
    "state": {"basis": 1},
    "jumps": [{"operator": [[0, 1], [0, 0]], "rate": 0.4}],
}


def zeno(task, system, measurement, **keys):
    return {"engine": "zeno", "task": task, "system": system, "measurement": measurement} | keys


def every_run(system, start, step, count=3):
    """Each sequence of waits, with its probability and its last state."""
    for picks in itertools.product(range(2), repeat=count):
        state, now = start, 0.0
        for pick in picks:
            state, now = step(system.evolve(state, now, now + WAITS[pick])), now + WAITS[pick]
        yield picks, np.prod(np.take(CHANCES, picks)), state


@pytest.mark.parametrize("detector", DETECTORS)
@settings(max_examples=3)
@given(seeds)
def test_survival_against_every_run(run, detector, seed):
    system, (keys, faults) = RandomSystem(seed), DETECTORS[detector]
    vector = np.array([1, 1j, 0.5]) / 1.5
    projector = np.outer(vector, vector.conj())
    scenario = zeno(
        "survival", system.keys() | {"state": vector}, {"count": 3, "interval": INTERVAL} | keys
    )
    result = run(scenario, trials=4000)
    runs = [
        (p, w, s.trace().real)
        for p, w, s in every_run(system, projector, lambda s: after_test(s, projector, *faults))
    ]
    unread = every_run(system, projector, lambda s: after_test(s, projector, faults[0], 1, 1))
    expected = {
        "p_mean": sum(weight * p for _, weight, p in runs),
        "p_quenched": sum(CHANCES[picks[0]] * p for picks, _, p in runs if len(set(picks)) == 1),
        "p_unread": sum(weight * (projector @ state).trace().real for _, weight, state in unread),
    }
    assert_allclose([result[name] for name in expected], list(expected.values()), 1e-9)
    assert_sampled(result, "p_mean_mc", expected["p_mean"])
    assert_sampled(result, "p_quenched_mc", expected["p_quenched"])
    assert_sampled(result, "log_p_typical_mc", sum(weight * np.log(p) for _, weight, p in runs))
    assert not result.warnings


@pytest.mark.parametrize("count", [1, 1000, 10**9])
def test_no_number_of_tests_stops_a_decay(run, count):
    result = run(
        zeno("survival", DECAY, {"count": count, "interval": {"exponential": {"mean": 2 / count}}})
    )
    assert result["log_p_typical"] == pytest.approx(-0.8, 1e-8)
    assert result["log_p_mean"] == pytest.approx(-count * np.log1p(0.8 / count), 1e-8)
    assert result["p_quenched"] == pytest.approx(1 / 1.8, 1e-8)
    assert result["p_weak"] == pytest.approx(np.exp(-0.8))


def test_a_long_run_of_imperfect_tests_does_not_underflow(run):
    """Once decayed, a run goes on while its tests are skipped. That outlasts this decay."""
    result = run(zeno("survival", DECAY, {"count": 10**5, "interval": 10, "efficiency": 0.5}))
    staying, decayed = np.exp(-4), 0.5 * -np.expm1(-4)
    assert result["log_p_mean"] == pytest.approx(
        10**5 * np.log(0.5) + np.log(decayed / (0.5 - staying)), 1e-12
    )


@pytest.mark.parametrize("efficiency", [1, 0.5])
def test_a_fixed_duration(run, efficiency):
    tests = {"interval": 0.3, "efficiency": efficiency}
    timed = run(
        zeno("survival", RandomSystem(0).keys() | {"state": {"basis": 0}}, tests | {"duration": 1}),
        trials=4000,
    )
    counted = run(
        zeno("survival", RandomSystem(0).keys() | {"state": {"basis": 0}}, tests | {"count": 3})
    )
    assert timed["p_mean"] == pytest.approx(counted["p_mean"], 1e-12)
    assert_sampled(timed, "p_mean_mc", counted["p_mean"])


def test_a_duration_that_only_trials_can_give_is_refused_without_them(run):
    tests = {"duration": 1, "interval": INTERVAL, "efficiency": 0.5}
    with pytest.raises(InputError, match=r"trials.*no exact value"):
        run(zeno("survival", DECAY, tests))


def test_one_number_for_the_readout_errors_is_answered_with_the_matrix(run):
    with pytest.raises(InputError, match=r"confusion.*\[\[0.98, 0.02\]"):
        run(zeno("survival", DECAY, {"count": 2, "interval": 1, "confusion": 0.02}))


def test_deviations_and_fisher_information_of_a_decay(run):
    """ln q = −γτ, so both are those of the exponential intervals themselves."""
    tests = {"count": 5, "interval": {"exponential": {"mean": 0.5}}}
    ratios = np.array([0.5, 1, 2])
    rates = run(zeno("deviations", DECAY, tests, rate_at=-0.2 * ratios))["rate"]
    assert_allclose(rates, ratios - 1 - np.log(ratios), atol=1e-7)
    result, survival = run(zeno("fisher", DECAY, tests, parameter="mean")), 1.2**-5
    assert result["fisher_information"] == pytest.approx(
        (5 * 0.4 * 1.2**-6) ** 2 / (survival * (1 - survival)), 1e-6
    )
    assert_allclose(result["fisher_direction"], [-0.4, 0, 0, 0, 0, 0], atol=1e-14)


def test_fisher_information_with_imperfect_tests_bounds_its_estimator(run):
    def tests(wait):
        return {"count": 4, "interval": wait} | DETECTORS["all faults"][0]

    below, here, above = (
        run(zeno("survival", DECAY, tests(wait)))["p_mean"] for wait in (0.499, 0.5, 0.501)
    )
    result = run(zeno("fisher", DECAY, tests(0.5), parameter="values.0", shots=2000), trials=200)
    assert result["fisher_information"] == pytest.approx(
        ((above - below) / 0.002) ** 2 / (here * (1 - here)), 1e-4
    )
    assert_sampled(result, "mle_std", result["cramer_rao_std"])


@pytest.mark.parametrize("driven", [False, True])
@pytest.mark.parametrize("kind", ["projective", "pulsed"])
def test_dynamics_against_every_run(run, kind, driven):
    system, projector = RandomSystem(1, 3, driven), np.diag([1.0, 1, 0])
    coupling, start = np.array([[0, 0, 0], [0, 0, 0], [0, 0, 2.0]]), np.diag([1.0, 0, 0])
    keys, faults = DETECTORS["all faults"] if kind == "projective" else ({"efficiency": 0.7}, None)

    def step(state):
        kick = expm(-0.5j * np.pi * coupling)
        return (
            after_test(state, projector, *faults)
            if faults
            else 0.3 * state + 0.7 * kick @ state @ kick.conj().T
        )

    def survival(state):
        return (state if faults else projector @ state).trace().real

    def scenario(interval):
        own_keys = system.keys() | {"state": {"basis": 0}, "subspace": 2}
        protocol = {"kind": kind, "coupling": coupling}
        return zeno(
            "dynamics", own_keys, {"count": 3, "interval": interval} | keys, protocol=protocol
        )

    runs = list(every_run(system, start, step))
    mean = sum(weight * survival(state) for _, weight, state in runs)
    result = run(scenario(INTERVAL), trials=1500)
    assert_sampled(result, "p_mean_mc", mean)
    assert driven or result["p_mean"] == pytest.approx(mean, 1e-9)
    fixed, last = run(scenario(WAITS[0])), runs[0][2]
    assert fixed["p_mean"] == pytest.approx(survival(last), 1e-8)
    if not driven:
        ideal = expm(-0.3j * projector @ system.hamiltonian @ projector)[:, :1]
        assert fixed["fidelity"] == pytest.approx(
            sqrtm(ideal.conj().T @ last @ ideal / last.trace()).real.item(), 1e-8
        )


@pytest.mark.parametrize(
    ("task", "tests", "keys", "blamed"),
    [
        ("survival", {"approximation": "quadratic"}, {}, "measurement.approximation"),
        ("survival", {"efficiency": 0.5}, {"bins": 5}, "bins"),
        ("survival", {"confusion": [[0.9, 0.1], [0.3, 0.7]]}, {}, "transpose"),
        ("deviations", {"efficiency": 0.5}, {}, "measurement.efficiency"),
        ("fisher", {"efficiency": 0.5}, {}, "parameter"),
    ],
)
def test_what_has_no_meaning_is_refused_by_name(run, task, tests, keys, blamed):
    with pytest.raises(InputError, match=blamed):
        run(zeno(task, DECAY, {"count": 3, "interval": 0.1} | tests, **keys))
