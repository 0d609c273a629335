"""The time and peak memory of whole commands.

Each runs in its own process with one worker, after a first run has compiled the kernels.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from benchmarks.contest import ROOT, megabytes

CONFIGS = ROOT / "configs"
Case = tuple[str, str, dict[str, object], Path | None]
# A child's peak memory starts from its parent's, so the parent must be small.
_LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def heater_log(folder: Path, rows: int) -> Path:
    """The bundled log's last two periods, repeated."""
    lines = (CONFIGS / "heater.csv").read_text().splitlines()[-560:]
    path = folder / f"{rows}.csv"
    with path.open("w") as file:
        file.write("time,power,temperature\n")
        file.writelines(f"{t},{lines[t % 560].partition(',')[2]}\n" for t in range(rows))
    return path


def cases(folder: Path) -> Iterator[Case]:
    heater: dict[str, object] = {"estimator.arrival": "adaptive"}
    for rows in (10_000, 100_000, 1_000_000):
        log = {"data.file": str(heater_log(folder, rows))}
        yield f"log of {rows:,} rows, horizon 30", "estimate-heater", heater | log, None
    for rows in (10_000, 100_000):
        live = heater | {"data.file": "-"}
        yield f"live, {rows:,} rows", "estimate-heater", live, heater_log(folder, rows)
    mesh = {"rectangle": {"width": 3, "cells": 100}}
    for method in ("fast_mhmap", "mhmap"):
        large = {"field.mesh": mesh, "estimator.mesh": mesh, "sensors.count": 100, "trials": 0}
        label = f"field, 10,201 vertices, 100 sensors, 121 samples, {method}"
        yield label, "estimate-field", large | {"estimator.method": method}, None
    for trials in (10**7, 10**8):
        yield f"zeno, {trials:,} trials", "zeno-table", {"p1": 0.5, "trials": trials}, None
    yield from transport_cases()
    yield from thermodynamic_cases()


def transport_cases() -> Iterator[Case]:
    def chain(statistics: str, sites: int, dephasing: float) -> dict[str, object]:
        links = [[i, i + k, 0.5 / k**2] for k in (1, 2) for i in range(sites - k)]
        network = {"statistics": statistics, "hamiltonian": {"graph": {"couplings": links}}}
        return {
            "network": network | {"dephasing": dephasing},
            "sink": {"site": sites - 1, "rate": 1},
        }

    source = {"source": {"site": 0, "rate": 0.5, "occupation": 0.4}}
    for statistics, sites, dephasing in (
        *(("two_level", 10, dephasing) for dephasing in (0, 0.01, 0.6, 1e4)),
        *(("two_level", 12, dephasing) for dephasing in (0, 0.6)),
        *(("boson", 1000, dephasing) for dephasing in (0, 0.01, 0.6)),
    ):
        label = f"steady, {statistics}, {sites:,} sites, dephasing {dephasing:g}"
        yield label, "transport-lattice", chain(statistics, sites, dephasing) | source, None
    fast = {"source.rate": 100, "sink": {"site": 9, "rate": 100}}
    label = "steady, two_level, 10 sites, dephasing 0.01, source and sink of rate 100"
    yield label, "transport-lattice", chain("two_level", 10, 0.01) | source | fast, None
    yield (
        "efficiency, 1,000 sites, dephasing 0.6",
        "transport-fmo",
        chain("boson", 1000, 0.6) | {"dephasing": 0},
        None,
    )
    for dephasing, end in ((0.6, 40), (1e4, 1e6)):
        given = chain("two_level", 10, dephasing) | {"times": {"linspace": [0, end, 21]}}
        label = f"dynamics, two_level, 10 sites, dephasing {dephasing:g}, to t = {end:g}"
        yield label, "transport-dynamics", given | {"detuning": 0, "dephasing": 0}, None


def thermodynamic_cases() -> Iterator[Case]:
    levels = {"diag": [k**1.1 / 100 for k in range(256)]}
    yield (
        "heat, 256 levels, a million measurements",
        "heat-limit",
        {
            "a": 0,
            "curve_points": 0,
            "trials": 0,
            "system": {"hamiltonian": levels, "state": {"thermal": 1}},
            "measurement": {
                "observable": {"chain": {"sites": 256, "coupling": 1}},
                "count": 10**6,
                "interval": 0.3,
            },
        },
        None,
    )
    for qubits, rate in ((10, 0), (6, 0.2)):

        def word(letters: str, place: int, qubits: int = qubits) -> str:
            return ("I" * place + letters).ljust(qubits, "I")

        terms = {word("XX", i): 0.5 for i in range(qubits - 1)}
        terms |= {word("Z", i): 0.3 + 0.1 * i for i in range(qubits)}
        jumps = [{"operator": {"pauli": {word("Z", i): 1}}, "rate": rate} for i in range(qubits)]
        given = {
            "Gamma": 0,
            "phi": 0,
            "trials": 0,
            "system": {"dimensions": [2] * qubits, "state": {"thermal": 0.5}},
            "channel": {"hamiltonian": {"pauli": terms}, "duration": 3}
            | ({"jumps": jumps} if rate else {}),
        }
        yield (
            f"entropy, {qubits} qubits, {'dephased' if rate else 'unitary'}",
            "entropy-gate",
            given,
            None,
        )


def measure(config: str, overrides: dict[str, object], stdin: Path | None) -> tuple[float, float]:
    """Seconds and peak megabytes."""
    command = [sys.executable, "-m", "noisecli", "run", str(CONFIGS / f"{config}.yaml")]
    command += [f"--set={key}={json.dumps(value)}" for key, value in overrides.items()]
    with tempfile.TemporaryDirectory() as folder, (stdin or Path(os.devnull)).open() as source:
        launcher = [sys.executable, "-c", _LAUNCHER, *command, "--workers=1"]
        done = subprocess.run(launcher, stdin=source, cwd=folder, capture_output=True, check=False)
    if done.returncode:
        sys.exit(f"{config} failed, with settings for {', '.join(overrides)}")
    seconds, peak = done.stdout.split()
    return float(seconds), megabytes(int(peak))


def table(wanted: Callable[[str], bool]) -> Iterator[str]:
    yield "| command | seconds | peak MB |"
    yield "|---|---:|---:|"
    warm = set()
    with tempfile.TemporaryDirectory() as folder:
        for label, config, *rest in cases(Path(folder)):
            if wanted(f"command {label}"):
                if config not in warm:
                    measure(config, {}, None)
                    warm.add(config)
                seconds, peak = measure(config, *rest)
                yield f"| {label} | {seconds:.1f} | {peak:,.0f} |"
