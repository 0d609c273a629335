"""Running `noisecli fit`: its plan, its workers and its store."""

import sys
import time
from collections.abc import Callable, Mapping
from concurrent.futures import BrokenExecutor, as_completed
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from noisecli import tasks
from noisecli.disk import write_whole
from noisecli.errors import InputError, RunError
from noisecli.fitting.search import Misfit
from noisecli.runner import machine
from noisecli.runner.assembly import provenance_of, stack
from noisecli.runner.blas import one_blas_thread
from noisecli.runner.execution import Options
from noisecli.runner.fingerprint import digest_of
from noisecli.runner.finishing import Clock
from noisecli.runner.plan import engine_and_task
from noisecli.runner.progress import Meter
from noisecli.runner.task import Findings, Quantity
from noisecli.runner.worker_pool import WorkerPool
from noisecli.scenario.document import Document, Key
from noisecli.scenario.edits import with_value
from noisecli.scenario.files import InputFiles
from noisecli.scenario.scenario import Scenario
from noisecli.store.placing import fingerprint_at, require_writable
from noisecli.store.reading import load
from noisecli.store.result import Result
from noisecli.store.writing import Writer
from noisecli.tasks.fit import saving, solution
from noisecli.tasks.fit.problem import FitProblem, fit_problem

_WORTH_A_WORKER = 6.0
"""Seconds of work. A worker takes about two to start."""
_EVALUATIONS_PER_START = 100
_LONG_FIT = 120.0


@dataclass(frozen=True)
class FitPlan:
    """One fit for each point of the sweep."""

    written: Document
    """As the user wrote it."""
    overrides: Mapping[str, Any]
    scenario: Scenario
    engine: str
    problems: list[FitProblem]
    quantities: dict[str, Quantity]

    @property
    def names(self) -> tuple[str, ...]:
        return self.problems[0].misfit.model.names

    @property
    def description(self) -> str:
        return f"fit of {', '.join(self.names)} to {self.problems[0].rows:,} observations"

    @property
    def warnings(self) -> list[str]:
        return self.scenario.files.warnings

    @property
    def fingerprint(self) -> str:
        return digest_of(
            [tasks.FIT, self.written.data, self.overrides, self.scenario.files.hashes()]
        ).hex()


def plan_fit(written: Document, files: InputFiles, overrides: Mapping[str, Any]) -> FitPlan:
    """Check everything that can be checked before the search."""
    engine, task = engine_and_task(written)
    kind, data = tasks.task_class(engine, task), written.data
    for name, value in overrides.items():
        if name.startswith("fit."):
            try:
                data = with_value(data, _fit_key(name), value)
            except ValueError as error:
                raise InputError(f"{written.name}: override {name}: {error}") from None
    if not isinstance(section := data.get("fit"), dict):
        raise written.error(
            ("fit",), "this section is required: the parameters to fit, and the data"
        )
    # A key that is fitted, or read from the data, is no longer swept.
    taken = {
        key
        for part in ("params", "at")
        if isinstance(section.get(part), dict)
        for key in section[part]
    }
    if isinstance(sweep := data.get("sweep"), dict):
        data = data | {
            "sweep": {
                key: raw for key, raw in sweep.items() if key.removeprefix("params.") not in taken
            }
        }
    others = {name: value for name, value in overrides.items() if not name.startswith("fit.")}
    scenario = Scenario(replace(written, data=data), kind.model, files, others)
    with one_blas_thread():
        problems = [fit_problem(scenario, kind, point) for point in range(scenario.size)]
    return FitPlan(
        written, overrides, scenario, engine, problems, solution.quantities_of(problems[0])
    )


def _fit_key(name: str) -> Key:
    """Split an override of the `fit` section. A key under `at` may have dots of its own."""
    return tuple(name.split(".", 2) if name.startswith("fit.at.") else name.split("."))


class _Workers:
    """Calls functions of one misfit for many items, here or in `count` other processes."""

    def __init__(self, misfit: Misfit, count: int, meter: Meter, shares: list[float]) -> None:
        """`shares` are what each call that is expected adds to the meter. Later calls
        add nothing.
        """
        self._misfit, self._meter, self._shares = misfit, meter, shares
        self._pool = WorkerPool(misfit, count) if count > 1 else None

    def __call__(self, function: Callable[[Misfit, Any], Any], items: list) -> list:
        per_item = (self._shares.pop(0) if self._shares else 0.0) / len(items)
        if self._pool is None:
            answers = []
            for item in items:
                answers.append(function(self._misfit, item))
                self._meter.add(per_item)
            return answers
        futures = [self._pool.submit(function, item) for item in items]
        for _ in as_completed(futures):
            self._meter.add(per_item)
        try:
            return [future.result() for future in futures]
        except BrokenExecutor:
            raise RunError(
                "a worker process died; try --workers 1. (A Python script that uses workers needs "
                "an `if __name__ == '__main__':` guard.)"
            ) from None

    def restart(self, count: int) -> None:
        """Give the workers the misfit as it is now."""
        if self._pool is not None:
            self._pool.close()
            self._pool = WorkerPool(self._misfit, count)

    def close(self) -> None:
        if self._pool is not None:
            self._pool.close()


def _predicted_seconds(problem: FitProblem) -> float:
    """Judge a whole fit's processor time from one evaluation of the model."""
    before = time.perf_counter()
    problem.misfit.residuals(problem.misfit.box.values(problem.start))
    evaluations = _EVALUATIONS_PER_START * (problem.section.starts + 2 * problem.misfit.box.size)
    return evaluations * (time.perf_counter() - before)


def _worthwhile_workers(problem: FitProblem, seconds: float) -> int:
    return max(min(machine.cores(), int(seconds / _WORTH_A_WORKER), problem.section.starts), 1)


def _slow_notice(problem: FitProblem, seconds: float) -> str:
    remedies = "fewer rows"
    if problem.section.starts > 1:
        remedies += ", more --workers or `--set fit.starts=1`"
    return f"this model is slow, so a fit may take up to {seconds / 60:.0f} minutes; try {remedies}"


@np.errstate(all="ignore")
def _solve(problem: FitProblem, count: int, meter: Meter) -> Findings:
    # The shares of the time that the scan, the descents, the last descent and the profiles take.
    shares = [0.15, 0.45, 0.05, 0.35] if problem.section.starts > 1 else [0.15, 0.1, 0.75]
    with closing(_Workers(problem.misfit, count, meter, shares)) as workers:
        minima, z, std = solution.find_minima(problem, workers)
        if std is not None:
            workers.restart(count)
        return solution.findings_of(problem, minima, z, std, workers)


def fit_in_memory(plan: FitPlan, workers: int | None, label: str, quiet: bool) -> Result:
    """Do every fit of the plan. The number of workers changes no bit of the result."""
    clock = Clock()
    with one_blas_thread(), closing(Meter(label, len(plan.problems), quiet)) as meter:
        seconds = _predicted_seconds(plan.problems[0])
        count = workers or _worthwhile_workers(plan.problems[0], seconds)
        if seconds / count > _LONG_FIT and not quiet:
            print(_slow_notice(plan.problems[0], seconds / count), file=sys.stderr)
        findings = [_solve(problem, count, meter) for problem in plan.problems]
    result = stack(plan.scenario, plan.quantities, findings)
    scores = (
        "chi2",
        "deviance",
        "dof",
        "p_value",
        "p_value_validation",
        "output_rmse",
        "output_rmse_validation",
    )
    provenance = provenance_of(plan.scenario, plan.problems[0].seed) | clock.timing(count)
    provenance["overrides"] |= {
        key: str(value) for key, value in plan.overrides.items() if key.startswith("fit.")
    }
    return replace(
        result,
        engine=plan.engine,
        task=tasks.FIT,
        headline=(*plan.names, *(name for name in scores if name in result)),
        notes=() if result.sweep else _notes(plan, result),
        warnings=(*plan.warnings, *result.warnings),
        provenance=provenance,
    )


def _notes(plan: FitPlan, result: Result) -> tuple[str, ...]:
    """Each parameter's limits in words, for under the table."""
    confidence = f"{100 * plan.problems[0].section.confidence:.4g}%"
    return tuple(
        f"{name}: {result[name]:.6g}, with {confidence} limits {result[f'{name}_low']:.6g} to "
        f"{result[f'{name}_high']:.6g}"
        for name in plan.names
    )


def fit_to_store(plan: FitPlan, path: Path, options: Options) -> Result:
    """Do the fits unless the store is current, and read it."""
    if fingerprint_at(path) == plan.fingerprint and not options.force:
        options.report(f"{path} is up to date; --force computes it again")
        path.touch()  # So that `make` sees that too.
        return load(path)
    require_writable(path)
    result = fit_in_memory(plan, options.workers, path.stem, options.quiet)
    with Writer(path, plan.fingerprint) as writer:
        moved = writer.finish(result)
    for aside in moved:
        options.tell(
            f"{path} held the results of other settings, data or code; they are now in {aside}"
        )
    options.report(f"wrote {path}")
    return load(path)


def require_saveable(plan: FitPlan, path: Path, store: Path | None) -> None:
    """Asked before the fit, so that a `--save` that cannot work costs no time."""
    if plan.scenario.size > 1:
        raise InputError("--save needs one fit, but the sweep has several; pin it with --set")
    files = plan.scenario.files
    protected = [
        Path(plan.written.name),
        *(files.folder / name for name in files.contents),
        *filter(None, [store]),
    ]
    if (
        path.is_dir()
        or path.suffix.lower() in (".h5", ".hdf5")
        or any(path.resolve() == other.resolve() for other in protected)
    ):
        raise InputError(
            f"--save {path}: that is an input, a store or a folder, and is left alone; choose "
            f"another name"
        )
    require_writable(path)
    _saved_text(plan, path, dict.fromkeys(plan.names, 1.0))


def save_scenario(plan: FitPlan, result: Result, path: Path) -> None:
    """Write the scenario with the fitted values, in a form that runs from where it is put."""
    values = {name: result[name].item() for name in plan.names}
    write_whole(path, [_saved_text(plan, path, values).encode()])


def _saved_text(plan: FitPlan, path: Path, fitted: Mapping[str, float]) -> str:
    scenario, changes = plan.scenario, {}
    for name, value in plan.overrides.items():
        if name.startswith(("fit.", "sweep.")) or name == "title":
            changes[_fit_key(name) if name.startswith("fit.") else tuple(name.split(".", 1))] = (
                value
            )
        elif name in (plan.written.data.get("sweep") or {}):
            changes["sweep", name] = [value]
        else:
            changes[scenario.path_of(name, None)] = value
    box = plan.problems[0].misfit.box
    for (name, value), low, high in zip(fitted.items(), box.low, box.high, strict=True):
        short = f"{value:.10g}"
        changes["params", name] = short if low <= float(short) <= high else repr(value)
    changes |= saving.moved_files(scenario.data_at(0), scenario.files.folder, path.parent)
    return saving.with_values(plan.written, changes)
