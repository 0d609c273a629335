"""Computing units of work, the same way in any process."""

from dataclasses import dataclass

import numpy as np

from noisecli.errors import NoisecliError, RunError
from noisecli.probability.moments import Moments
from noisecli.runner.plan import Unit, stream
from noisecli.runner.task import Findings, PairedTask, Progress, Task
from noisecli.scenario.scenario import Scenario


@dataclass(frozen=True)
class Batch:
    moments: dict[str, Moments]
    trials: dict[str, np.ndarray]
    """Each trial's scalar values, if the scenario keeps them."""


Outcome = Findings | Batch


class Computer:
    """Keeps the current point's task, so that its batches share their set-up."""

    def __init__(self, scenario: Scenario, kind: type[Task]) -> None:
        self.scenario, self.kind = scenario, kind
        self._current: tuple[int, Task] | None = None

    @np.errstate(all="ignore")  # What comes of an overflow is reported by name, later.
    def compute(self, unit: Unit, progress: Progress = lambda fraction: None) -> Outcome:
        try:
            task = self._task(unit.point)
            if unit.batch is None:
                return task.exact(progress)
            values = self._sample(task, unit, unit.batch)
        except (NoisecliError, ArithmeticError, MemoryError, ValueError) as error:
            where = self.scenario.describe_point(unit.point)
            cause = "the memory ran out" if isinstance(error, MemoryError) else error
            place = f"{self.scenario.document.name}: {f'at {where}: ' if where else ''}"
            raise RunError(f"{place}{cause}") from error
        keep = task.settings.keep_trials
        kept = {n: v for n, v in values.items() if keep and n in task.per_trial}
        return Batch({name: Moments.of(value) for name, value in values.items()}, kept)

    def _sample(self, task: Task, unit: Unit, batch: int) -> dict[str, np.ndarray]:
        seed = task.settings.seed
        if not isinstance(task, PairedTask):
            return task.batch(stream(seed, self.scenario.labels(unit.point), batch), unit.size)
        trials = [task.trial(stream(seed, {}, unit.first + j)) for j in range(unit.size)]
        return {name: np.array([trial[name] for trial in trials], float) for name in trials[0]}

    def _task(self, point: int) -> Task:
        if self._current is None or self._current[0] != point:
            self._current = None  # Frees the last point's matrices before the next are made.
            self._current = point, self.kind(self.scenario.settings(point))
        return self._current[1]
