"""From a scenario to validated points and batches. Bad input ends here, before any work."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from noisecli import tasks
from noisecli.errors import InputError, size_in_words, suggest
from noisecli.runner import machine
from noisecli.runner.blas import one_blas_thread
from noisecli.runner.compute import Computer
from noisecli.runner.fingerprint import digest_of
from noisecli.runner.task import COMMON, Task
from noisecli.runner.work_units import Point, Unit
from noisecli.scenario.document import Document
from noisecli.scenario.fields import Problem, describe
from noisecli.scenario.files import InputFiles
from noisecli.scenario.scenario import Scenario
from noisecli.scenario.settings import Settings
from noisecli.scenario.sources import Source, read_source

PROCESS_MEMORY = 200e6
_SMALL_POINT, _MOST_KEPT = 2e4, 20_000
"""The settings of points that need so few bytes are kept, up to this many of them."""


@dataclass(frozen=True)
class Plan:
    scenario: Scenario
    engine: str
    task: str
    kind: type[Task]
    points: list[Point]
    fingerprint: str
    warnings: list[str]
    live: bool
    figures: list[dict[str, Any]]

    def units(self, stops: Sequence[int] | None = None) -> Iterator[Unit]:
        """All the work in order, or at each point that which starts before its stop."""
        for index, point in enumerate(self.points):
            yield Unit(index, 0, 0, point.exact_seconds)
            yield from point.units(index, 0, stops[index] if stops else point.trials)

    def computer(self) -> Computer:
        return Computer(self.scenario, self.kind, [point.batch_size for point in self.points])

    def describe_failure(self, point: int, cause: str) -> str:
        where = self.scenario.describe_point(point)
        return f"{self.scenario.document.name}: {f'at {where}: ' if where else ''}{cause}"

    @property
    def seconds(self) -> float:
        return sum(p.exact_seconds + p.trials * p.trial_seconds for p in self.points)

    @property
    def worker_memory(self) -> float:
        return PROCESS_MEMORY + max(point.memory for point in self.points)

    @property
    def memory(self) -> float:
        """For one process, which also holds the results, stacks them and reads them back."""
        return self.worker_memory + 3 * sum(point.cost.result_memory for point in self.points)

    def require_memory(self) -> None:
        # Asking the system takes longer than a small scenario does.
        if self.memory > 1.1 * PROCESS_MEMORY and self.memory > (available := machine.memory()):
            largest = max(self.points, key=lambda point: point.memory)
            remedy = largest.cost.remedy if self.worker_memory > available else "split the sweep"
            raise InputError(
                f"{self.scenario.document.name}: this needs about {size_in_words(self.memory)} "
                f"of memory, but there is {size_in_words(available)}; {remedy}"
            )


def make_plan(source: Source, overrides: Mapping[str, Any], command: str | None = None) -> Plan:
    """Validate every sweep point. With `command`, the scenario must be for that engine."""
    document, folder = read_source(source)
    return plan_of(document, InputFiles(folder), overrides, command)


def plan_of(
    document: Document, files: InputFiles, overrides: Mapping[str, Any], command: str | None = None
) -> Plan:
    """Do the same for a document that has been read."""
    engine, task = engine_and_task(document, command)
    kind = tasks.task_class(engine, task)
    scenario = Scenario(document, kind.model, files, overrides)
    figures, points, unused_trials = _figures(scenario, kind), [], False
    with one_blas_thread():
        for index in range(scenario.size):
            job = kind(settings := scenario.settings(index))
            if job.live and scenario.size > 1:
                raise document.error(
                    ("sweep",), "standard input can be read once; pin the sweep with --set"
                )
            trials = settings.trials * kind.sampled
            if settings.rel_error and not trials:
                need = "`trials` as its cap" if kind.sampled else "a task with Monte Carlo trials"
                raise document.error(("rel_error",), f"this needs {need}")
            key = _point_key(scenario, index, settings)
            cost = job.cost()
            points.append(Point(key, trials, settings.rel_error, settings.keep_trials, cost))
            if cost.memory < _SMALL_POINT and 0 < index < _MOST_KEPT:
                scenario.keep(index, settings)
            unused_trials |= settings.trials > trials
    shared = repr([engine, task, sorted(files.hashes().items())]).encode()
    points = [replace(p, key=hashlib.sha256(p.key + shared).digest()[:16]) for p in points]
    sweep = [(axis.key, axis.labels) for axis in scenario.axes]
    try:
        job.check_sweep(dict(sweep))
    except Problem as problem:
        raise document.error(problem.key, str(problem)) from None
    work = [(point.key.hex(), point.trials, f"{point.rel_error or 0:.10g}") for point in points]
    fingerprint = digest_of([[key for key, _ in sweep], scenario.shape, work]).hex()
    warnings = scenario.warnings() + [
        f"the parameter '{name}' is swept or set, but no setting uses it"
        for name in scenario.idle_params()
    ]
    if unused_trials:
        warnings.append(f"the {task} task has no Monte Carlo trials, so `trials` does nothing")
    return Plan(scenario, engine, task, kind, points, fingerprint, warnings, job.live, figures)


def engine_and_task(document: Document, command: str | None = None) -> tuple[str, str]:
    """Return the two that the document names. With `command`, it must name that engine."""
    engine = _choice(document, "engine", tasks.ENGINES)
    if command not in (None, engine):
        advice = f"run it with `noisecli {engine}` or `noisecli run`"
        raise document.error(("engine",), f"this scenario is for {engine}, not {command}; {advice}")
    return engine, _choice(document, "task", tasks.about(engine).TASKS)


def _point_key(scenario: Scenario, point: int, settings: Settings) -> bytes:
    """Digest all that decides a point's batches. A task may ask only whether there are trials."""
    written = scenario.as_written(point)
    written |= {"trials": settings.trials > 0, "rel_error": None, "seed": settings.seed}
    return digest_of(written)


def _figures(scenario: Scenario, kind: type[Task]) -> list[dict[str, Any]]:
    """Return the figures that the scenario describes, once their names have been checked."""
    if (written := scenario.document.data.get("figures")) is None:
        return []
    from noisecli.scenario.figures import check_figures

    axes = {axis for quantity in kind.quantities.values() for axis in quantity.axes}
    results = [name for name in (*kind.quantities, *COMMON) if name not in axes]
    values = [name + end for name in results for end in ("", "_mc", "_se", "_mc_se")]
    check_figures(scenario.document, values, [*(axis.key for axis in scenario.axes), *sorted(axes)])
    return written if isinstance(written, list) else [written]


def _choice(document: Document, key: str, choices: tuple[str, ...]) -> str:
    """Return the value of a top-level key, which must be one of the choices."""
    if key not in document.data:
        for other in document.data:
            if suggest(other, [key]).startswith("did"):
                raise document.error((other,), f"unknown key; did you mean '{key}'?")
        raise document.error((key,), f"this key is required; choose from {', '.join(choices)}")
    value = document.data[key]
    if value not in choices:
        raise document.error((key,), f"found {describe(value)}; {suggest(str(value), choices)}")
    return value
