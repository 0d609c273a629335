"""Timing noisecli beside a peer. Each side runs in a process of its own, on one thread."""

import os
import pickle
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

ROOT = Path(__file__).parents[1]
ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_SECONDS, _LONG = 6.0, 15.0


class Answer(NamedTuple):
    value: Any
    units: int = 1
    """The steps or trials that it took."""
    error: Any = 0.0
    """Its standard error."""


# Sets the problem up, and returns the work that is timed.
Side = Callable[[], Callable[[], Answer]]


@dataclass(frozen=True)
class Contest:
    work: str
    peer_name: str
    goal: float
    ours: Side
    peer: Side
    tolerance: float
    """Of the largest value. Five standard errors are allowed besides."""


class Timing(NamedTuple):
    answer: Answer
    seconds: float
    """For one unit, in the fastest repeat."""
    first: float
    """The first run, with set-up, imports and compiling."""
    megabytes: float


def scenario_side(scenario: dict[str, Any], name: str) -> Side:
    """All of `noisecli.run`: reading the scenario, computing, and writing the store."""

    def side() -> Callable[[], Answer]:
        import noisecli

        def work() -> Answer:
            result = noisecli.run(scenario, f"{name}.h5", force=True)
            return Answer(result[name], scenario.get("trials") or 1, result.get(f"{name}_se", 0.0))

        return work

    return side


def memory_side(scenario: dict[str, Any], name: str) -> Side:
    """All of `noisecli.evaluate`: reading the scenario and computing, without a store."""

    def side() -> Callable[[], Answer]:
        import noisecli

        return lambda: Answer(noisecli.evaluate(scenario)[name])

    return side


def engine_side(scenario: dict[str, Any], name: str) -> Side:
    """Only the exact computation, for work so short that the store would be most of it."""

    def side() -> Callable[[], Answer]:
        from noisecli.runner.plan import make_plan

        plan = make_plan(scenario, {})
        settings = plan.scenario.settings
        np.seterr(all="ignore")  # As the runner does.
        return lambda: Answer(plan.kind(settings(0)).exact(lambda _: None).values[name])

    return side


def time_side(side: Side) -> Timing:
    start = time.process_time()
    work, times = side(), []
    while not times or (times[0] < _LONG and (len(times) < 3 or sum(times[1:]) < _SECONDS)):
        before = time.process_time()
        answer = work()
        times.append(time.process_time() - before)
    first = time.process_time() - start - sum(times[1:])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return Timing(answer, min(times) / answer.units, first, megabytes(peak))


def megabytes(maxrss: int) -> float:
    return maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def _in_own_process(index: int, side: str, cache: str) -> Timing:
    with tempfile.TemporaryDirectory() as folder:
        env = os.environ | ONE_THREAD | {"NUMBA_CACHE_DIR": cache, "PYTHONPATH": str(ROOT)}
        command = [sys.executable, "-m", "benchmarks.side", str(index), side]
        subprocess.run(command, cwd=folder, env=env, check=True, stdout=subprocess.DEVNULL)
        return pickle.loads(Path(folder, "timing").read_bytes())


def in_words(seconds: float) -> str:
    unit, scale = ("s", 1) if seconds >= 1 else ("ms", 1e3) if seconds >= 1e-3 else ("µs", 1e6)
    return f"{seconds * scale:.3g} {unit}"


def table(contests: list[Contest], wanted: Callable[[str], bool]) -> Iterator[str]:
    yield "| work | peer | ours | peer's | ratio | goal | MB, ours | MB, peer | compiling |"
    yield "|---|---|---:|---:|---:|---:|---:|---:|---:|"
    timed: dict[str, list[Timing]] = {}
    compiles: dict[str, bool] = {}
    for index, contest in enumerate(contests):
        if not wanted(f"{contest.work} {contest.peer_name}"):
            continue
        with tempfile.TemporaryDirectory() as cache:
            if contest.work not in timed:
                timed[contest.work] = [_in_own_process(index, "ours", cache) for _ in range(2)]
                compiles[contest.work] = any(Path(cache).rglob("*.nbc"))
            (cold, ours), peer = timed[contest.work], _in_own_process(index, "peer", cache)
        a, b = ours.answer, peer.answer
        allowed = contest.tolerance * np.abs(a.value).max() + 5 * np.hypot(a.error, b.error)
        if not np.all((gap := np.abs(a.value - b.value)) <= allowed):
            sys.exit(f"{contest.work}: {contest.peer_name} differs by {np.max(gap):.2g}")
        compiling = f"{max(cold.first - ours.first, 1):.0f} s" if compiles[contest.work] else "none"
        cells = [contest.work, contest.peer_name, in_words(ours.seconds), in_words(peer.seconds)]
        cells += [f"{float(f'{peer.seconds / ours.seconds:.3g}'):,g}×", f"{contest.goal:,}×"]
        cells += [f"{ours.megabytes:,.0f}", f"{peer.megabytes:,.0f}"]
        yield f"| {' | '.join([*cells, compiling])} |"
