"""The entropy that flows into thermal baths."""

import numpy as np
import pytest
from support import assert_sampled

LOWER = [[0, 1], [0, 0]]


def production(populations, channel):
    return {
        "engine": "entropy",
        "task": "production",
        "system": {"state": {"diag": populations}},
        "channel": channel,
    }


def bath(rate, occupation):
    return {"operator": LOWER, "rate": rate, "occupation": occupation}


def test_a_steady_flow_of_heat_between_two_baths(run):
    excited = (0.3 * 2 + 0.5 * 0.1) / (0.3 * 5 + 0.5 * 1.2)
    quanta = 3 * 0.5 * (1.2 * excited - 0.1)  # Into the cold bath, in the duration 3.
    channel = {
        "hamiltonian": {"diag": [0, 1]},
        "jumps": [bath(0.3, 2), bath(0.5, 0.1)],
        "duration": 3,
    }
    result = run(production([1 - excited, excited], channel), trials=40_000)
    assert result["bath_quanta"] == pytest.approx([-quanta, quanta], 1e-10)
    assert result["sigma_total_mean"] == pytest.approx(quanta * np.log(11 / 1.5), 1e-10)
    assert result["sigma_mean"] == pytest.approx(0, abs=1e-10)
    assert result["total_relation_expected"] and result["exp_average_total"] == pytest.approx(
        1, 1e-10
    )
    for name in ("bath_quanta", "sigma_total_mean", "exp_average_total"):
        assert_sampled(result, f"{name}_mc", result[name])
    assert not result.warnings and "sigma_mean is only" in result.notes[0]


def test_a_driven_step_after_a_gate(run):
    drives = [{"operator": {"pauli": {"X": 0.8}}, "amplitude": "cos(t)"}]
    driven = {
        "hamiltonian": {"diag": [0, 1]},
        "drives": drives,
        "jumps": [bath(0.4, 0.8)],
        "duration": 3,
    }
    steps = [{"unitary": [[0, 1], [1, 0]]}, driven, {"jumps": [bath(0.2, 3)], "duration": 1}]
    result = run(production([0.7, 0.3], {"steps": steps}), trials=8000)
    assert result["exp_average_total"] == pytest.approx(1, 1e-9) and result["sigma_total_mean"] > 0
    assert result["entropy_flow"] == pytest.approx(result["bath_quanta"] @ np.log([2.25, 4 / 3]))
    for name in ("bath_quanta", "sigma_total_mean", "exp_average_total"):
        assert_sampled(result, f"{name}_mc", result[name])


def test_a_bath_at_zero_temperature_and_a_loss_that_is_no_bath_are_named(run):
    frozen = run(production([0.5, 0.5], {"jumps": [bath(1, 0)], "duration": 1}), trials=100)
    assert frozen["entropy_flow"] == np.inf and frozen["bath_quanta"] == pytest.approx(
        [-0.5 * np.expm1(-1)]
    )
    assert any("zero temperature" in text for text in frozen.warnings)
    mixed = run(production([0.7, 0.3], {"jumps": [bath(1, 1), {"operator": LOWER}], "duration": 1}))
    assert any("counts only the jumps" in text for text in mixed.warnings)


@pytest.mark.parametrize("wait", [1, 10, 400])
def test_a_laboratory_frame_gives_what_the_rotating_one_does(run, wait):
    """Two 5 GHz qubits turn through up to two million periods, in µs."""

    def production(scale):
        decays = [
            {"operator": {"pauli": {"XI": 0.5, "YI": "0.5j"}}, "rate": 1 / 40, "occupation": 0.1},
            {"operator": {"pauli": {"IX": 0.5, "IY": "0.5j"}}, "rate": 1 / 30, "occupation": 0.08},
        ]
        hamiltonian = {"pauli": {"ZI": -2.5, "IZ": -2.75}, "scale": scale}
        steps = [
            {"unitary": np.eye(4)[[0, 1, 3, 2]]},
            {"hamiltonian": hamiltonian, "jumps": decays, "duration": wait},
        ]
        system = {"dimensions": [2, 2], "state": {"thermal": 0.9 / scale}}
        return run(
            {
                "engine": "entropy",
                "task": "production",
                "system": system,
                "channel": {"steps": steps},
            }
        )

    laboratory, rotating = production(2e3 * np.pi), production(1e-3)
    for name in ("sigma_mean", "sigma_total_mean", "exp_average"):
        assert laboratory[name] == pytest.approx(rotating[name], rel=1e-6)
