"""What the tasks that simulate a plant share."""

from functools import cached_property
from typing import Annotated, Self, TypeVar

import numpy as np
from pydantic import PrivateAttr, ValidationInfo, model_validator

from noisecli.engines.estimate.simulation import Run, Truth, simulate
from noisecli.runner.task import PairedTask
from noisecli.scenario.fields import Integer, Problem, Scope, at, default, scope_of, within
from noisecli.scenario.settings import Trials
from noisecli.tasks.estimate.logs.data import DataSection
from noisecli.tasks.estimate.logs.log import Log
from noisecli.tasks.estimate.settings.design import Design, PlantSettings, design_for

Steps = Annotated[Integer, within(2, 1e8)]
SomeTrials = Annotated[Trials, within(1)]


class SimulatedSettings(PlantSettings):
    """A plant whose trajectories are drawn at random."""

    trials: SomeTrials = default("100")
    """The number of random trajectories."""
    steps: Steps | None = None
    """The samples in each trial. Required, unless `data` gives a log, whose length it then is."""
    data: DataSection | None = None
    """A log from which every trial takes its `inputs` and `thresholds`."""
    _log: Log | None = PrivateAttr(None)

    @model_validator(mode="after")
    def _can_be_simulated(self, info: ValidationInfo) -> Self:
        if self.system.initial is None:
            raise Problem("this key is required: the true first state", "system", "initial")
        design = self.design()
        if self.data is not None:
            self._read_log(self.data, design, scope_of(info))
        elif self.steps is None:
            raise Problem("this key is required", "steps")
        design.check_plant(self.samples)
        if design.horizon >= self.samples:
            raise Problem(
                f"must be below the {self.samples} steps, found {design.horizon}",
                "estimator",
                "horizon",
            )
        return self

    def _read_log(self, data: DataSection, design: Design, scope: Scope) -> None:
        sensors = design.sensors
        with at("data"):
            if data.live:
                raise Problem("a simulation needs a file, not standard input", "file")
            if not (data.inputs or data.thresholds):
                raise ValueError("a simulation takes `inputs` or `thresholds` from a log; name one")
            if data.readings or data.signals:
                scope.warn("a simulation draws its own readings, and passes over those of the log")
            self._log = data.read(scope.files, sensors, self.system.dt)
        if (self.steps or 0) > len(self._log.inputs):
            raise Problem(f"the log has only {len(self._log.inputs)} samples", "steps")

    @property
    def samples(self) -> int:
        """The length of each trial."""
        return self.steps or (0 if self._log is None else len(self._log.inputs))

    def design(self) -> Design:
        return design_for(self, self.data)


ItsSettings = TypeVar("ItsSettings", bound=SimulatedSettings)


class SimulatedTask(PairedTask[ItsSettings]):
    @cached_property
    def design(self) -> Design:
        return self.settings.design()

    @cached_property
    def times(self) -> np.ndarray:
        return self.settings.system.step * np.arange(self.settings.samples)

    @cached_property
    def inputs(self) -> np.ndarray:
        system, log = self.settings.system, self.settings._log
        if system.inputs or log is None:
            return system.input_values(self.times)
        return log.inputs[: len(self.times)]

    @cached_property
    def setpoints(self) -> np.ndarray | None:
        log = self.settings._log
        return None if log is None or log.thresholds is None else log.thresholds[: len(self.times)]

    @cached_property
    def truth(self) -> Truth:
        return self.settings.system.truth()

    def run(self, rng: np.random.Generator) -> Run:
        """Simulate one trial."""
        design = self.design
        return simulate(design.plant, design.sensors, self.truth, self.inputs, rng, self.setpoints)
