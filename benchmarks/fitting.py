"""Fits, beside the same search with QuTiP inside SciPy."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import least_squares
from scipy.special import xlogy
from scipy.stats import qmc

from benchmarks.commands import CONFIGS, heater_log
from benchmarks.contest import Answer, Contest

Work = Callable[[], Answer]
LOW, HIGH, STARTS, SHOTS = np.array([0.1, 0]), np.array([10, 6]), 10, 500
TESTS, WAITS = np.repeat([1, 2, 4, 8], 6), np.tile([0.1, 0.25, 0.5, 0.8, 1.3, 2], 4)


def _survived() -> np.ndarray:
    frequency = np.hypot(4.2, 1.1)
    once = 1 - (4.2 / frequency * np.sin(frequency * WAITS / 2)) ** 2
    return np.random.default_rng(0).binomial(SHOTS, once**TESTS)


def _fit_work(scenario: Any, overrides: dict[str, Any], name: str) -> Work:
    import noisecli

    warnings.simplefilter("ignore", noisecli.NoisecliWarning)
    return lambda: Answer(noisecli.fit(scenario, overrides=overrides)[name])


def our_qubit() -> Work:
    """All of `noisecli.fit`, the profile limits included."""
    table = np.column_stack([TESTS, WAITS, _survived()])
    np.savetxt("counts.csv", table, "%g", ",", header="tests,wait,survived", comments="")
    bounds = {
        name: {"low": low, "high": high}
        for name, low, high in zip(("rabi", "detuning"), LOW, HIGH, strict=True)
    }
    scenario = {
        "engine": "zeno",
        "task": "survival",
        "params": {"rabi": 1, "detuning": 0.3},
        "system": {
            "hamiltonian": {"pauli": {"X": "rabi / 2", "Z": "detuning / 2"}},
            "state": [1, 0],
        },
        "measurement": {"count": 1, "interval": 1},
        "fit": {
            "params": bounds,
            "data": {"file": "counts.csv"},
            "at": {"measurement.count": "tests", "measurement.interval": "wait"},
            "observed": {"result": "p_mean", "successes": "survived", "shots": SHOTS},
        },
    }
    return _fit_work(scenario, {}, "rabi")


def qutip_qubit(each_row: bool) -> Work:
    """A scan, descents from its best points, and ten points of each profile.

    With `each_row`, `sesolve` is called for every row. Otherwise one call gives all the waits.
    """
    import qutip

    survived, ground, times = _survived(), qutip.basis(2, 0), np.unique(np.r_[0, WAITS])

    def residuals(values: np.ndarray) -> np.ndarray:
        hamiltonian = (values[0] * qutip.sigmax() + values[1] * qutip.sigmaz()) / 2

        def returns(at: Any) -> np.ndarray:
            solved = qutip.sesolve(
                hamiltonian, ground, at, e_ops=[ground.proj()], options={"method": "diag"}
            )
            return solved.expect[0]

        if each_row:
            once = np.array([returns([0, wait])[-1] for wait in WAITS])
        else:
            once = returns(times)[np.searchsorted(times, WAITS)]
        expected, lost = SHOTS * np.clip(once**TESTS, 1e-12, 1 - 1e-12), SHOTS - survived
        deviances = xlogy(survived, survived / expected) + xlogy(lost, lost / (SHOTS - expected))
        return np.sign(survived - expected) * np.sqrt(2 * np.abs(deviances))

    def held(free: np.ndarray, index: int, value: float) -> np.ndarray:
        return residuals(np.insert(free, index, value))

    def work() -> Answer:
        scan = qmc.scale(qmc.Sobol(2, rng=0).random(256), LOW, HIGH)
        starts = sorted(scan, key=lambda point: np.sum(residuals(point) ** 2))[:STARTS]
        descents = [least_squares(residuals, start, bounds=(LOW, HIGH)) for start in starts]
        best = min(descents, key=lambda descent: descent.cost)
        for index, std in enumerate(np.diag(np.linalg.inv(best.jac.T @ best.jac)) ** 0.5):
            for value in best.x[index] + std * np.linspace(-2, 2, 10):
                least_squares(held, np.delete(best.x, index), args=(index, value))
        return Answer(best.x[0])

    return work


def our_heater(rows: int) -> Work:
    """Three constants and their limits, from the bundled log or a longer one like it."""
    overrides = {"data.file": str(heater_log(Path.cwd(), rows)), "estimator.prior": [50, 50, 22]}
    return _fit_work(CONFIGS / "fit-heater.yaml", overrides, "slow")


_QUBIT = "Fit of a qubit to 24 rows of counts, with limits"
CONTESTS = [
    Contest(
        _QUBIT, "SciPy, with `sesolve` for each row", 20, our_qubit, lambda: qutip_qubit(True), 1e-4
    ),
    Contest(
        _QUBIT,
        "SciPy, with one `sesolve` for all rows",
        20,
        our_qubit,
        lambda: qutip_qubit(False),
        1e-4,
    ),
]
