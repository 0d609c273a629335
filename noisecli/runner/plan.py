"""From a scenario to validated points and batches. Bad input ends here, before any work."""

import hashlib
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from noisecli import engines
from noisecli.errors import InputError, size_in_words, suggest
from noisecli.runner import machine
from noisecli.runner.fingerprint import Fingerprint
from noisecli.runner.task import Cost, Task
from noisecli.scenario.document import Document
from noisecli.scenario.fields import Problem, describe
from noisecli.scenario.files import InputFiles
from noisecli.scenario.scenario import Scenario
from noisecli.scenario.sources import Source, read_source

BATCH_SECONDS = 0.1
BATCH_MEMORY = 64e6
MAX_BATCH = 2**16
PROCESS_MEMORY = 200e6


@dataclass(frozen=True)
class Point:
    trials: int
    keep_trials: bool
    cost: Cost

    @property
    def batch_size(self) -> int:
        """A power of two that depends on neither the machine nor the number of trials."""
        fits = BATCH_MEMORY / self.cost.trial_memory, BATCH_SECONDS / self.trial_seconds
        return 2 ** int(math.log2(max(min(MAX_BATCH, *fits), 1)))

    @property
    def batches(self) -> int:
        return -(-self.trials // self.batch_size)

    @property
    def trial_seconds(self) -> float:
        return max(self.cost.trial_seconds, 1e-8)

    @property
    def exact_seconds(self) -> float:
        return self.cost.exact_seconds + 1e-3

    @property
    def memory(self) -> float:
        return self.cost.memory + min(self.trials, self.batch_size) * self.cost.trial_memory


class Unit(NamedTuple):
    """One batch of trials, or with `batch` None the exact part of a point."""

    point: int
    batch: int | None
    first: int
    size: int
    seconds: float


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

    def units(self) -> Iterator[Unit]:
        """All the work, in the order in which it is reduced."""
        for index, point in enumerate(self.points):
            yield Unit(index, None, 0, 0, point.exact_seconds)
            for batch in range(point.batches):
                first = batch * point.batch_size
                size = min(point.batch_size, point.trials - first)
                yield Unit(index, batch, first, size, size * point.trial_seconds)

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
        if self.memory > (available := machine.memory()):
            largest = max(self.points, key=lambda point: point.memory)
            remedy = largest.cost.remedy if self.worker_memory > available else "split the sweep"
            raise InputError(
                f"{self.scenario.document.name}: this needs about {size_in_words(self.memory)} "
                f"of memory, but there is {size_in_words(available)}; {remedy}"
            )


def make_plan(source: Source, overrides: Mapping[str, Any], command: str | None = None) -> Plan:
    """Validate every sweep point. With `command`, the scenario must be for that engine."""
    document, folder = read_source(source)
    engine = _choice(document, "engine", engines.NAMES)
    if command not in (None, engine):
        advice = f"run it with `noisecli {engine}` or `noisecli run`"
        raise document.error(("engine",), f"this scenario is for {engine}, not {command}; {advice}")
    task = _choice(document, "task", engines.about(engine).TASKS)
    kind = engines.task_class(engine, task)
    scenario = Scenario(document, kind.model, InputFiles(folder), overrides)
    fingerprint, points, unused_trials = Fingerprint(), [], False
    with threadpool_limits(1):
        for index in range(scenario.size):
            settings = scenario.settings(index)
            fingerprint.add(settings)
            job = kind(settings)
            if job.live and scenario.size > 1:
                raise document.error(
                    ("sweep",), "standard input can be read once; pin the sweep with --set"
                )
            points.append(Point(settings.trials * kind.sampled, settings.keep_trials, job.cost()))
            unused_trials |= settings.trials > points[-1].trials
    sweep = [(axis.key, axis.labels) for axis in scenario.axes]
    try:
        job.check_sweep(dict(sweep))
    except Problem as problem:
        raise document.error(problem.key, str(problem)) from None
    fingerprint.add([engine, task, sweep, scenario.files.hashes()])
    warnings = [
        f"the parameter '{name}' is swept or set, but no setting uses it"
        for name in scenario.idle_params()
    ]
    if unused_trials:
        warnings.append(f"the {task} task has no Monte Carlo trials, so `trials` does nothing")
    return Plan(scenario, engine, task, kind, points, fingerprint.text(), warnings, job.live)


def stream(seed: int, labels: Mapping[str, Any], batch: int) -> np.random.Generator:
    """The random numbers of one batch.

    They are keyed by the point's values rather than its position, so a point keeps its numbers
    when the sweep is extended, reordered or pinned.
    """
    named = sorted((k, v if isinstance(v, str) else float(v)) for k, v in labels.items())
    words = np.frombuffer(hashlib.sha256(repr(named).encode()).digest()[:16], "<u4").tolist()
    sequence = np.random.SeedSequence(seed, spawn_key=(*words, batch))
    return np.random.Generator(np.random.PCG64DXSM(sequence))


def _choice(document: Document, key: str, choices: tuple[str, ...]) -> str:
    if key not in document.data:
        for other in document.data:
            if suggest(other, [key]).startswith("did"):
                raise document.error((other,), f"unknown key; did you mean '{key}'?")
        raise document.error((key,), f"this key is required; choose from {', '.join(choices)}")
    value = document.data[key]
    if value not in choices:
        raise document.error((key,), f"found {describe(value)}; {suggest(str(value), choices)}")
    return value
