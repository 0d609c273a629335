"""How the time grows with the size of the problem."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import chdir
from functools import partial

from threadpoolctl import threadpool_limits

from benchmarks import estimators, fitting, transport, zeno
from benchmarks.contest import Side, engine_side, in_words, scenario_side, time_side


def _estimator(method: str, horizon: int) -> Side:
    return partial(estimators.our_oscillator, method, horizon, 2 * horizon + 1000)


def _steady(statistics: str, sites: int) -> Side:
    return engine_side(transport.chain(statistics, sites), "transmission")


def _zeno(count: int) -> Side:
    return scenario_side(zeno.zeno(count, 10**8 // count), "p_mean_mc")


SERIES: dict[str, tuple[tuple[int, ...], Callable[[int], Side]]] = {
    "Piecewise step, against the horizon": ((100, 200, 1600, 3200), partial(_estimator, "pwmhe")),
    "MH-MAP step, against the horizon": ((100, 200, 1600, 3200), partial(_estimator, "mhmap")),
    "Bosonic steady state, against sites": ((125, 250, 500, 1000), partial(_steady, "boson")),
    "Two-level steady state, against sites": ((8, 9, 10, 11), partial(_steady, "two_level")),
    "Fit of the heater with its limits, against rows": (
        (900, 3600, 14_400),
        lambda rows: partial(fitting.our_heater, rows),
    ),
    "Zeno run, against measurements": ((10**3, 10**4, 10**5, 10**6), _zeno),
}


def _time(side: Side) -> str:
    with tempfile.TemporaryDirectory() as folder, chdir(folder), threadpool_limits(1):
        return in_words(time_side(side).seconds)


def table(wanted: Callable[[str], bool]) -> Iterator[str]:
    yield "| growth | sizes | times |"
    yield "|---|---|---|"
    for label, (sizes, side) in SERIES.items():
        if wanted(f"growth {label}"):
            listed = "; ".join(f"{size:,}" for size in sizes)
            yield f"| {label} | {listed} | {'; '.join(_time(side(size)) for size in sizes)} |"
