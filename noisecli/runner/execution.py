"""From a plan to a store."""

import platform
import sys
import time
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from noisecli.runner import local
from noisecli.runner.assembly import assemble
from noisecli.runner.compute import Batch
from noisecli.runner.plan import Plan
from noisecli.runner.progress import Meter
from noisecli.runner.reduction import Reduction
from noisecli.runner.task import Findings
from noisecli.scenario.document import as_yaml
from noisecli.store.placing import fingerprint_at
from noisecli.store.reading import load
from noisecli.store.result import Result, stored_name
from noisecli.store.writing import Writer

_LIBRARIES = ("numpy", "scipy", "numba", "h5py", "pydantic")


def execute(
    plan: Plan,
    path: Path,
    *,
    workers: int | None,
    force: bool,
    quiet: bool,
    tell: Callable[[str], None],
) -> Result:
    """Compute the store unless it is current, and read it. `tell` hears of a store moved aside."""
    if fingerprint_at(path) == plan.fingerprint and not force:
        with suppress(OSError):
            path.touch()  # So that `make` sees that it is up to date.
        if not quiet:
            print(f"{path} is up to date; --force computes it again", file=sys.stderr)
        return replace(load(path), title=plan.scenario.title)
    plan.require_memory()
    workers = local.worker_count(plan, workers)
    started, clock = datetime.now(UTC), time.monotonic()
    with Writer(path, plan.fingerprint) as writer:
        with threadpool_limits(1), closing(Meter(path.stem, plan.seconds, quiet)) as meter:
            findings = _compute(plan, workers, writer, meter)
        timing = {
            "started": started.isoformat(timespec="seconds"),
            "seconds": time.monotonic() - clock,
            "workers": workers,
        }
        moved = writer.finish(assemble(plan, findings, path, _provenance(plan) | timing))
    for aside in moved:
        tell(f"{path} held the results of other settings, data or code; they are now in {aside}")
    if not quiet:
        print(f"wrote {path}", file=sys.stderr)
    return load(path)


def _compute(plan: Plan, workers: int, writer: Writer, meter: Meter) -> list[Findings]:
    findings: list[Findings] = []
    done = 0.0
    longest = max(point.trials * point.keep_trials for point in plan.points)
    sweep = {axis.key: axis.labels for axis in plan.scenario.axes}

    def within_exact_part(fraction: float) -> None:
        meter.reach(done + fraction * plan.points[len(findings)].exact_seconds)

    with closing(local.outcomes(plan, workers, within_exact_part)) as outcomes:
        for unit, outcome in outcomes:
            point = plan.points[unit.point]
            if not isinstance(outcome, Batch):
                reduction = Reduction(outcome)
            else:
                reduction.add(outcome)
                for name, values in outcome.trials.items():
                    stored = stored_name(name, sweep)
                    writer.declare_trials(stored, plan.kind.per_trial[name], sweep, longest)
                    writer.add_trials(stored, unit.point, unit.first, values)
            if unit.first + unit.size == point.trials:
                findings.append(reduction.finish(plan.kind, point.trials))
            done += unit.seconds
            meter.reach(done)
    return findings


def _provenance(plan: Plan) -> dict[str, Any]:
    scenario = plan.scenario
    loaded = [name for name in _LIBRARIES if name in sys.modules]
    versions = {name: sys.modules[name].__version__ for name in loaded}
    return {
        "scenario": scenario.document.text,
        "scenario_file": scenario.document.name,
        "overrides": {k: as_yaml(v, one_line=True) for k, v in scenario.overrides.items()},
        "seed": str(scenario.settings(0).seed),
        "input_files": scenario.files.hashes(),
        "versions": {"python": platform.python_version()} | versions,
    }
