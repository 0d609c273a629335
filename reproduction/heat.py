"""Quantum heat under repeated measurements."""

import numpy as np

from noisecli import Result
from reproduction.checks import below, misfit
from reproduction.claim import Chapter, Checks, Runs

claims = Chapter()
_FAULTS = {
    "a qubit that decays": {"system.jumps": [{"operator": [[0, 0], [1, 0]], "rate": 0.3}]},
    "a population that is not c₁": {"system.state": {"diag": ["excited^2", "1 - excited^2"]}},
}


def _straight_lines(store: Result, lines: str) -> Checks:
    excited, exact = store.sweep["excited"], store["exp_average"]
    slopes, starts = np.polyfit(excited, exact.T, 1)
    yield below(
        lines,
        "Distance from a straight line",
        misfit(np.outer(slopes, excited) + starts[:, None], exact),
        1e-9,
    )
    yield below(
        lines,
        "Distance from 1 at the thermal state",
        np.abs(starts + slopes / (1 + np.e**2) - 1).max(),
        1e-9,
    )


def _closed_form(store: Result, flip: np.ndarray) -> np.ndarray:
    """Return ⟨exp(−βQ)⟩ after five measurements, if an outcome changes with the chance `flip`."""
    excited, a = store.sweep["excited"], store.sweep["a"][:, None]
    turned = (1 - (1 - 2 * a**2) ** 2 * (1 - 2 * flip) ** 4) / 2
    return 1 + turned * (excited * np.expm1(2) + (1 - excited) * np.expm1(-2))


def _agrees_with_closed_form(store: Result, lines: str, intervals: dict[float, float]) -> Checks:
    a = store.sweep["a"][:, None]
    mixing = a**2 * (1 - a**2)
    printed = sum(odds * 2 * mixing * np.sin(2 * tau) ** 2 for tau, odds in intervals.items())
    right = sum(odds * 4 * mixing * np.sin(tau) ** 2 for tau, odds in intervals.items())
    as_printed, corrected = (
        misfit(_closed_form(store, flip), store["exp_average"]) for flip in (printed, right)
    )
    yield below(lines, "Misfit of the printed closed form", as_printed, 1e-9).or_else(
        below(lines, "With ν = 4|a|²|b|² sin²(Eτ)", corrected, 1e-9)
    )


@claims("fig:QJI", "heat-fixed-intervals", faults=_FAULTS)
def _(runs: Runs) -> Checks:
    """⟨exp(−βQ)⟩ is linear in the excited population, is 1 at the thermal state for every
    observable, and agrees with the closed form."""
    yield from _straight_lines(runs("heat-fixed-intervals", {"trials": 0}), "2493-2500")
    for interval in (0.3, 1, 2.103):  # The thesis does not give it.
        store = runs("heat-fixed-intervals", {"trials": 0, "measurement.interval": interval})
        yield from _agrees_with_closed_form(store, "2493", {interval: 1})


@claims(
    "fig:QJIrand",
    "heat-random-intervals",
    "heat-slope",
    faults=_FAULTS
    | {
        "an observable that is tilted": {
            "measurement.observable": {"pauli": {"Z": "a**2 + 0.3", "X": 1}}
        }
    },
)
def _(runs: Runs) -> Checks:
    """Random intervals change only the slope. It is symmetric about |a|² = ½, and the same as for
    fixed intervals at 0 and ½."""
    store = runs("heat-random-intervals", {"trials": 0})
    yield from _straight_lines(store, "2546")
    yield from _agrees_with_closed_form(store, "2543", {0.01: 0.3, 3: 0.7})
    values = runs("heat-slope")["exp_average"]
    yield below("2546", "Asymmetry of the slope", misfit(values, values[:, ::-1]), 1e-9)
    yield below("2546", "Difference at 0 and ½", misfit(*values[:, [0, 50]]), 1e-9)
