"""How the time grows with the size of the problem."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import chdir
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import estimators, quantum, transport
from benchmarks.contest import Side, engine_side, in_words, scenario_side, time_side


def _estimator(method: str, horizon: int) -> Side:
    return partial(estimators.our_oscillator, method, horizon, 5 * horizon + 500)


def _steady(statistics: str, sites: int) -> Side:
    return engine_side(transport.chain(statistics, sites), "transmission")


def _zeno(count: int) -> Side:
    return scenario_side(quantum.zeno(count, 10**8 // count), "p_mean_mc")


SERIES: dict[str, tuple[tuple[int, ...], Callable[[int], Side]]] = {
    "Piecewise step, against the horizon": ((50, 100, 400, 1600), partial(_estimator, "pwmhe")),
    "MH-MAP step, against the horizon": ((50, 100, 400, 1600), partial(_estimator, "mhmap")),
    "Bosonic steady state, against sites": ((125, 250, 500, 1000), partial(_steady, "boson")),
    "Two-level steady state, against sites": ((8, 9, 10, 11), partial(_steady, "two_level")),
    "Zeno run, against measurements": ((10**3, 10**4, 10**5, 10**6), _zeno),
}


def table(wanted: Callable[[str], bool]) -> Iterator[str]:
    yield "| growth | sizes | times | power, from the last two |"
    yield "|---|---|---|---:|"
    for label, (sizes, side) in SERIES.items():
        if wanted(f"growth {label}"):
            with tempfile.TemporaryDirectory() as folder, chdir(folder), threadpool_limits(1):
                times = [time_side(side(size)).seconds for size in sizes]
            power = np.log(times[-1] / times[-2]) / np.log(sizes[-1] / sizes[-2])
            listed = "; ".join(f"{size:,}" for size in sizes), "; ".join(map(in_words, times))
            yield f"| {label} | {' | '.join(listed)} | {power:.1f} |"
