"""Computing units of work, the same way in any process."""

import os
import time
from typing import NamedTuple

import numpy as np

from noisecli.errors import FAULT_ADVICE, NoisecliError
from noisecli.probability.moments import Moments, merge_each
from noisecli.runner.records import Record, Sums, encode_findings, encode_sums
from noisecli.runner.task import PairedTask, Progress, Task
from noisecli.runner.work_units import Unit, stream
from noisecli.scenario.scenario import Scenario


class Outcome(NamedTuple):
    unit: Unit
    record: Record | str
    """Text is the cause of a failure."""


class Computer:
    """Keeps the current point's task, so that its batches share their set-up."""

    def __init__(self, scenario: Scenario, kind: type[Task], batch_sizes: list[int]) -> None:
        self.scenario, self.kind, self.batch_sizes = scenario, kind, batch_sizes
        self._current: tuple[int, Task] | None = None

    @np.errstate(all="ignore")  # What comes of an overflow is reported by name, later.
    def compute(self, unit: Unit, progress: Progress = lambda fraction: None) -> Outcome:
        try:
            task = self._task(unit.point)
            if unit.size:
                return Outcome(unit, encode_sums(self._sums(task, unit, progress)))
            findings = task.exact(progress)
            if task.settings.timing:
                self._current = None
                start, task = time.thread_time(), self.kind(task.settings)
                task.exact(progress)
                findings.values["exact_seconds"] = time.thread_time() - start
            return Outcome(unit, encode_findings(findings))
        except MemoryError:
            return Outcome(unit, "the memory ran out")
        except (NoisecliError, ArithmeticError, ValueError) as error:
            return Outcome(unit, str(error))
        except Exception as error:
            if os.environ.get("NOISECLI_TRACEBACK"):
                raise
            return Outcome(unit, f"{type(error).__name__}: {error} ({FAULT_ADVICE})")

    def compute_all(self, units: list[Unit]) -> list[Outcome]:
        """For a worker, whose records must travel as plain bytes."""
        return [
            Outcome(unit, bytes(record) if isinstance(record, memoryview) else record)
            for unit, record in map(self.compute, units)
        ]

    def _sums(self, task: Task, unit: Unit, progress: Progress) -> Sums:
        """Run a unit's batches in order, and merge their moments."""
        moments: dict[str, Moments] = {}
        step, end = self.batch_sizes[unit.point], unit.first + unit.size
        for first in range(unit.first, end, step):
            progress((first - unit.first) / unit.size)
            values = self._sample(task, unit.point, first, min(step, end - first))
            if task.settings.timing:  # The first time includes loading and compiling.
                start, size = time.thread_time(), min(step, end - first)
                self._sample(task, unit.point, first, size)
                values["trial_seconds"] = np.full(size, (time.thread_time() - start) / size)
            moments = merge_each(
                moments, {name: Moments.of(of_trials) for name, of_trials in values.items()}
            )
        keep = task.settings.keep_trials  # Then a unit is a single batch.
        return Sums(moments, {n: v for n, v in values.items() if keep and n in task.per_trial})

    def _sample(self, task: Task, point: int, first: int, size: int) -> dict[str, np.ndarray]:
        """Return the values of `size` trials from number `first` on, by their own
        random numbers.
        """
        seed = task.settings.seed
        if not isinstance(task, PairedTask):
            batch = first // self.batch_sizes[point]
            return task.batch(stream(seed, self.scenario.labels(point), batch), size)
        trials = [task.trial(stream(seed, {}, first + j)) for j in range(size)]
        return {name: np.array([trial[name] for trial in trials], float) for name in trials[0]}

    def _task(self, point: int) -> Task:
        if self._current is None or self._current[0] != point:
            self._current = None  # Frees the last point's matrices before the next are made.
            self._current = point, self.kind(self.scenario.settings(point))
        return self._current[1]
