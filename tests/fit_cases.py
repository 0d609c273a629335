"""Three experiments with a known truth, simulated without noisecli, and the fits to them."""

from pathlib import Path

import numpy as np

RABI, DETUNING = 2.0, 1.2
POLE, GAIN, THRESHOLD = 0.9, 0.5, 3.0


def write_table(name, **columns):
    table = np.column_stack(list(columns.values()))
    np.savetxt(name, table, "%.12g", ",", header=",".join(columns), comments="")
    return Path(name)


def survival(wait, rabi=RABI, detuning=DETUNING):
    """Rabi's formula."""
    frequency = np.hypot(rabi, detuning)
    return 1 - (rabi / frequency * np.sin(frequency * wait / 2)) ** 2


def qubit(**observed):
    return {
        "engine": "zeno",
        "task": "survival",
        "params": {"rabi": 1, "detuning": 0.3},
        "system": {
            "hamiltonian": {"pauli": {"X": "rabi / 2", "Z": "detuning / 2"}},
            "state": {"basis": 0},
        },
        "measurement": {"count": 1, "interval": 1},
        "fit": {
            "params": {"rabi": {"low": 0.1, "high": 6}, "detuning": {"low": 0, "high": 4}},
            "data": {"file": "data.csv"},
            "at": {"measurement.interval": "wait"},
            "observed": {"result": "p_mean"} | observed,
        },
    }


WAITS = np.linspace(0.3, 4, 12)


def gaussian(rng):
    """Write the data, and return the scenario that fits them and the true parameters."""
    write_table("data.csv", wait=WAITS, signal=rng.normal(survival(WAITS), 0.03))
    return qubit(values="signal", std=0.03), {"rabi": RABI, "detuning": DETUNING}


def binomial(rng):
    write_table("data.csv", wait=WAITS, survived=rng.binomial(100, survival(WAITS)))
    return qubit(successes="survived", shots=100), {"rabi": RABI, "detuning": DETUNING}


def on_off(rng, rows=400):
    """A heated room with two thermostats, whose pole and gain are unknown."""
    power = (np.arange(rows) % 40 < 22) * 1.0
    states = [rng.normal(1, 0.5)]
    for heating in power[:-1]:
        states.append(POLE * states[-1] + GAIN * heating + rng.normal(0, 0.05))
    low, high = (rng.normal(states, 0.3) >= threshold for threshold in (1.5, THRESHOLD))
    write_table("log.csv", time=np.arange(rows), power=power, low=low, high=high)
    scenario = {
        "engine": "estimate",
        "task": "filter",
        "params": {"pole": 0.7, "gain": 1, "threshold": THRESHOLD, "noise": 0.3},
        "system": {"A": [["pole"]], "B": [["gain"]]},
        "sensors": {
            "C": [[1], [1]],
            "thresholds": [1.5, "threshold"],
            "noise": {"normal": {"std": "noise"}},
        },
        "data": {"file": "log.csv", "readings": ["low", "high"], "inputs": ["power"]},
        "estimator": {
            "method": "mhmap",
            "arrival": "adaptive",
            "horizon": 5,
            "prior": 1,
            "arrival_weight": 4,
            "process_weight": 400,
        },
        "fit": {"params": {"pole": {"low": 0.5, "high": 0.99}, "gain": {"low": 0.1, "high": 2}}},
    }
    return scenario, {"pole": POLE, "gain": GAIN}


CASES = {"Gaussian errors": gaussian, "binomial counts": binomial, "on/off readings": on_off}
