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


WAVENUMBER = 1.883651567e11  # 2π c, in rad/s


@pytest.mark.parametrize(
    ("text", "value"),
    [
        *((f"35 cm{power}", 35 * WAVENUMBER) for power in ("^-1", "-1", "⁻¹", "^(-1)", "**-1")),
        ("100+50cm^-1", 150 * WAVENUMBER),
        ("1 eV", 8065.543937 * WAVENUMBER),
        ("2 meV", 16.131087874 * WAVENUMBER),
        ("300 K", 300 * 0.695034800 * WAVENUMBER),
        ("1/(20 mK)", 1 / (0.02 * 0.695034800 * WAVENUMBER)),
        ("1/(50 fs)", 2e13),
        ("2 /ps", 2e12),
        ("1 + 2/us", 3e6),
        ("(2 kHz) + 1/ms", 3e3),
        ("(1 /ns) + (5 MHz)", 1.005e9),
    ],
)
def test_energies_temperatures_and_rates(text, value):
    assert parse(text).evaluate({}) == pytest.approx(value, rel=1e-8)


def test_a_parameter_wins_over_a_rates_unit():
    assert parse("1 + 2/s").evaluate({"s": 4}) == 1.5
    assert parse("cm^-1").evaluate({"cm": 4}) == 0.25
    assert parse("2*cm^-1").evaluate({"cm": 4}) == 0.5


def test_a_temperature_in_place_of_its_inverse_is_doubted(run):
    scenario = {
        "engine": "heat",
        "task": "statistics",
        "system": {"hamiltonian": {"diag": [0, "2*pi*5 GHz"]}, "state": {"thermal": "20 mK"}},
        "measurement": {"observable": {"pauli": {"X": 1}}, "count": 1, "interval": "1 ns"},
    }
    assert any("did you mean '1/(20 mK)'" in text for text in run(scenario).warnings)
    assert not run(scenario, {"system.state.thermal": "1/(20 mK)"}).warnings
