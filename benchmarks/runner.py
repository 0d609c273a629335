"""What the command, the runner and the store add to the engines' time."""

import subprocess
import sys
import tempfile
import time
import timeit
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from threadpoolctl import threadpool_limits

import noisecli
from benchmarks.commands import CONFIGS, heater_log, thermodynamic_cases
from benchmarks.contest import ROOT, in_words
from noisecli.runner.plan import make_plan
from noisecli.runner.work_units import chunks

PROGRAM, TABLE = str(Path(sys.executable).with_name("noisecli")), str(CONFIGS / "zeno-table.yaml")
CHAIN, LONG_SECONDS = str(CONFIGS / "zeno-chain.yaml"), 40
HEATER = str(CONFIGS / "estimate-heater.yaml")
Row = tuple[str, str, str]


def seconds(*command: str, repeats: int = 1) -> float:
    times = []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as folder:
            start = time.perf_counter()
            subprocess.run(command, cwd=folder, check=True, capture_output=True)
            times.append(time.perf_counter() - start)
    return min(times)


def start_up() -> Iterator[Row]:
    for words, module, goal in ((["zeno", TABLE], "qutip", 1), (["--help"], "click", 2)):
        ours = seconds(PROGRAM, *words, repeats=15)
        theirs = seconds(sys.executable, "-c", f"import {module}", repeats=15)
        label = f"`noisecli {' '.join(Path(word).name for word in words)}`"
        found = f"{ours:.3f} s / {theirs:.3f} s = {ours / theirs:.2f}"
        yield f"{label} over `import {module}`", found, f"below {goal}"


def over_importing_qutip(ours: Callable[[], float]) -> str:
    """The two take three turns, so that a slow spell of the machine meets both."""
    turns = [(ours(), seconds(sys.executable, "-c", "import qutip")) for _ in range(3)]
    mine, theirs = np.median(turns, axis=0)
    return f"{mine:.1f} s / {theirs:.2f} s = {mine / theirs:.1f}"


def cold_start() -> Iterator[Row]:
    def first_run() -> float:
        with tempfile.TemporaryDirectory() as cache:
            return seconds("env", f"NUMBA_CACHE_DIR={cache}", PROGRAM, "estimate", HEATER)

    label = "The first `estimate`, with compiling, over `import qutip`"
    yield label, over_importing_qutip(first_run), "below 5"


def in_memory() -> Iterator[Row]:
    def fastest(work: Callable[[], Any], repeats: int) -> float:
        with threadpool_limits(1):
            return min(timeit.repeat(work, number=1, repeat=repeats))

    small = yaml.safe_load(Path(TABLE).read_text("utf-8")) | {"sweep": {}, "trials": 0}
    yield (
        "`noisecli.evaluate` of one point of `zeno-table`",
        in_words(fastest(lambda: noisecli.evaluate(small), 500)),
        "",
    )
    with tempfile.TemporaryDirectory() as folder:
        log = {"data.file": str(heater_log(Path(folder), 10**6)), "estimator.arrival": "adaptive"}
        yield (
            "Reading a log of a million rows",
            in_words(fastest(lambda: make_plan(HEATER, log), 3)),
            "",
        )
    given = next(case[2] for case in thermodynamic_cases() if "10 qubits" in case[0])
    scenario = {"engine": "entropy", "task": "production"} | {
        key: given[key] for key in ("system", "channel")
    }
    ours = fastest(lambda: noisecli.evaluate(scenario), 3)
    matrix = np.random.default_rng(0).normal(size=(1024, 1024, 2)) @ [1, 1j]
    theirs = fastest(lambda: np.linalg.eigh(matrix), 3)
    yield (
        "Entropy of 10 qubits over one complex `eigh` of that size",
        f"{ours:.2f} s / {theirs:.2f} s = {ours / theirs:.2f}",
        "",
    )


def long_run() -> Iterator[Row]:
    command = PROGRAM, "zeno", CHAIN, "--workers=1"
    idle = seconds(*command, "--trials=100", repeats=2)
    trials = round(LONG_SECONDS * 5e5 / (seconds(*command, "--trials=5e5") - idle))
    command = *command, f"--trials={trials}"

    def halves() -> float:
        with ThreadPoolExecutor() as pool:
            return max(pool.map(lambda _: seconds(*command, f"--trials={trials // 2}"), range(2)))

    turns = [(seconds(*command), seconds(*command, "--workers=2"), halves()) for _ in range(3)]
    one, two, apart = np.median(turns, axis=0)
    yield (
        "One worker over two, on `zeno-chain`",
        f"{one:.1f} s / {two:.1f} s = {one / two:.2f}",
        "1.9",
    )
    yield "The same over two separate commands with half the trials", f"{one / apart:.2f}", ""
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        timed = [sys.executable, "-m", __name__, *command[1:], "--quiet", "-o", f"{folder}/a.h5"]
        inside = float(subprocess.check_output(timed, cwd=ROOT).split()[-1])
        share = 1 - inside / (time.perf_counter() - start)
    yield "Its share outside the batches, start-up included", f"{share:.1%}", "below 5%"


def _print_batch_seconds() -> None:
    """Run the command, with a clock round each batch."""
    from noisecli.cli import main
    from noisecli.tasks.zeno.dynamics_task import TASK

    times, batch = [], TASK.batch

    def timed(*given: Any) -> Any:
        start = time.perf_counter()
        values = batch(*given)
        times.append(time.perf_counter() - start)
        return values

    TASK.batch = timed
    main(standalone_mode=False)
    print(sum(times))


def cheap_points() -> Iterator[Row]:
    given = {"sweep.p1": {"linspace": ["0", "1", "10000"]}, "trials": "0"}
    tasks = sum(1 for _ in chunks(make_plan(TABLE, given).units()))
    command = [
        PROGRAM,
        "zeno",
        TABLE,
        "--set=sweep.p1={linspace: [0, 1, 10000]}",
        "--trials=0",
        "--workers=1",
    ]
    with tempfile.TemporaryDirectory() as folder:
        files = set()
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        with subprocess.Popen(command, cwd=folder, **quiet) as job:
            while job.poll() is None:
                files |= set(Path(folder).glob("results/*.parts/*/*.part"))
                time.sleep(0.1)
        assert job.returncode == 0
    label = "A sweep of 10,000 cheap points over `import qutip`"
    yield label, over_importing_qutip(lambda: seconds(*command)), "below 5"
    yield "Its tasks for workers, and its files", f"{tasks}; {len(files)}", "far below 10,000"


def table(wanted: Callable[[str], bool]) -> Iterator[str]:
    yield "| runner | measured | goal |"
    yield "|---|---|---|"
    for part in (start_up, cold_start, in_memory, long_run, cheap_points):
        if wanted(f"runner {part.__name__}"):
            yield from (f"| {' | '.join(row)} |" for row in part())


if __name__ == "__main__":
    _print_batch_seconds()
