"""Units inside parentheses, and the warnings for a unit that scales more than was meant."""

import pytest

from noisecli.scenario.expressions import parse


def dimer(loss, **params):
    return {
        "engine": "transport",
        "task": "efficiency",
        "params": params,
        "network": {"hamiltonian": [[0, 6e4], [6e4, 0]], "loss": loss},
        "initial": {"basis": 0},
        "sink": {"site": 1, "rate": 1e4},
    }


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1/(50 us)", 2e4),
        ("1/50 us", 2e-8),
        ("1/(50 us) + (2 kHz)", 2.2e4),
        ("(3 + 2 ms)*(4 kHz)", 20),
        ("max(1 ms, 2 us)", 1e-3),
        ("-(2 ms)^2", -4e-6),
    ],
)
def test_a_unit_scales_its_parenthesis(text, value):
    assert parse(text).evaluate({}) == pytest.approx(value, rel=1e-15)


@pytest.mark.parametrize("text", ["1/(50 us) + 2 kHz", "(5 us * 2)", "((5 us) ms)"])
def test_no_part_is_scaled_by_two_units(text):
    with pytest.raises(ValueError, match="put that part and its unit in parentheses"):
        parse(text)


@pytest.mark.parametrize(
    ("loss", "params", "remedy"),
    [
        ("1/50 us", {}, "'1/(50 us)'"),
        ([0, "2*pi/50 us"], {}, "'2*pi/(50 us)'"),
        ("50 us", {}, "'1/(50 us)'"),
        ("gamma/2", {"gamma": "1/T1 us", "T1": 50}, "'1/(T1 us)'"),
        ("T1", {"T1": "50 us"}, "'1/(50 us)'"),
        ("gamma + 5 kHz", {"gamma": "2 kHz"}, "'gamma + (5 kHz)'"),
    ],
)
def test_a_misplaced_unit_is_doubted(run, loss, params, remedy):
    (warning,) = run(dimer(loss, **params)).warnings
    assert remedy in warning


@pytest.mark.parametrize(
    ("loss", "params"),
    [
        ("1/(50 us)", {}),
        ("1/T1", {"T1": "100/2 us"}),
        ("variance * tau", {"variance": 2e10, "tau": "1 us"}),
        ("offset + 15 kHz", {"offset": 5}),
    ],
)
def test_a_proper_rate_is_not(run, loss, params):
    result = run(dimer(loss, **params))
    assert not result.warnings
    assert result["efficiency"] == pytest.approx(run(dimer(2e4))["efficiency"], rel=1e-12)


def test_the_doubted_meaning_is_kept(run):
    assert run(dimer("1/50 us"))["efficiency"] == pytest.approx(run(dimer(2e-8))["efficiency"])


def test_a_frequency_in_place_of_a_time_is_doubted(run):
    scenario = {
        "engine": "zeno",
        "task": "survival",
        "system": {"hamiltonian": [[0, 1], [1, 0]], "state": [1, 0]},
        "measurement": {"count": 2, "interval": "1/5 kHz"},
    }
    assert any("'1/(5 kHz)'" in warning for warning in run(scenario).warnings)
