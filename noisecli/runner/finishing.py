"""From a ledger to the store."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from noisecli.errors import RunError
from noisecli.runner.assembly import assemble, provenance_of
from noisecli.runner.ledger import Ledger
from noisecli.runner.plan import Plan
from noisecli.runner.records import decode_sums
from noisecli.runner.work_units import Unit
from noisecli.store.placing import fingerprint_at
from noisecli.store.reading import load
from noisecli.store.result import PARTIAL, Result, stored_name
from noisecli.store.writing import Writer, redescribe


class Clock:
    def __init__(self) -> None:
        self._started, self._zero = datetime.now(UTC), time.monotonic()

    def timing(self, workers: int) -> dict[str, Any]:
        return {
            "started": self._started.isoformat(timespec="seconds"),
            "seconds": time.monotonic() - self._zero,
            "workers": workers,
        }


def reopen(plan: Plan, path: Path) -> Result:
    """A store that is current."""
    stored, scenario = load(path), plan.scenario
    result = replace(stored, title=scenario.title, figures=plan.figures)
    with suppress(OSError):
        if stored.figures != plan.figures or (plan.figures and stored.title != scenario.title):
            redescribe(result)
        path.touch()  # So that `make` sees that it is up to date.
    return result


def finish(
    ledger: Ledger, path: Path, timing: dict[str, Any], tell: Callable[[str], None]
) -> Result:
    """Write the store, which is partial unless the ledger is complete."""
    plan, partial = ledger.plan, not ledger.complete
    provenance = provenance_of(plan.scenario, plan.scenario.settings(0).seed)
    try:
        moved = _write(ledger, path, provenance | timing)
    except BaseException as error:
        if isinstance(error, RunError) and fingerprint_at(path) == plan.fingerprint:
            return reopen(plan, path)  # Another run finished first.
        with suppress(RunError):
            ledger.parts.save()
        raise
    if not partial:
        ledger.parts.clear()
    ledger.reductions.clear()  # Frees the results before they are read back.
    for aside in moved:
        tell(f"{path} held the results of other settings, data or code; they are now in {aside}")
    return load(path)


def _write(ledger: Ledger, path: Path, provenance: dict[str, Any]) -> list[Path]:
    plan, reductions, partial = ledger.plan, ledger.reductions, not ledger.complete
    whole, ends = (
        [reduction.complete for reduction in reductions],
        [reduction.trials for reduction in reductions],
    )
    later: list[Unit] = []
    for unit, record in ledger.beyond_gaps() if partial else ():
        reductions[unit.point].add(record, unit.size)
        later.append(unit)
    with Writer(path, PARTIAL * partial + plan.fingerprint) as writer:
        _write_trials(ledger, writer, ends, later)
        if not partial:
            writer.add_sums(
                np.array([np.frombuffer(point.key, "u1") for point in plan.points]),
                np.array([point.rel_error or 0.0 for point in plan.points]),
                b"".join(piece for reduction in reductions for piece in reduction.worth_keeping()),
            )
        findings = [
            reduction.findings(done if partial else None)
            for reduction, done in zip(reductions, whole, strict=True)
        ]
        return writer.finish(assemble(plan, findings, path, provenance, partial))


def _write_trials(ledger: Ledger, writer: Writer, ends: list[int], later: list[Unit]) -> None:
    plan = ledger.plan
    sweep = {axis.key: axis.labels for axis in plan.scenario.axes}
    meanings = {stored_name(name, sweep): text for name, text in plan.kind.per_trial.items()}
    kept = [index for index, point in enumerate(plan.points) if point.keep_trials]
    length = max([0, *(ends[index] for index in kept), *(unit.first + unit.size for unit in later)])

    def write(name: str, point: int, first: int, values: np.ndarray) -> None:
        writer.declare_trials(name, meanings[name], sweep, length)
        writer.add_trials(name, point, first, values)

    for index in kept:
        point = plan.points[index]
        for name, first, values in ledger.earlier.trials(point):
            write(name, index, first, values)
        units = point.units(index, ledger.earlier.kept(point).trials, ends[index])
        for unit in (*units, *(saved for saved in later if saved.point == index)):
            if (record := ledger.parts.get(ledger.label(unit))) is None:
                raise RunError("some batches have just been lost; run the same command again")
            for name, values in decode_sums(record).trials.items():
                write(stored_name(name, sweep), index, unit.first, values)
