"""What the tasks that simulate a plant share."""

from functools import cached_property
from typing import Annotated, Self, TypeVar

import numpy as np
from pydantic import model_validator

from noisecli.engines.estimate.simulation import Run, Truth, simulate
from noisecli.runner.task import PairedTask
from noisecli.scenario.fields import Integer, Problem, default, within
from noisecli.scenario.settings import Trials
from noisecli.tasks.estimate.settings.design import Design, PlantSettings

Steps = Annotated[Integer, within(2, 1e8)]
SomeTrials = Annotated[Trials, within(1)]


class SimulatedSettings(PlantSettings):
    trials: SomeTrials = default("100")
    steps: Steps
    """The samples in each trial."""

    @model_validator(mode="after")
    def _can_be_simulated(self) -> Self:
        if self.system.initial is None:
            raise Problem("this key is required: the true first state", "system", "initial")
        design = self.design()
        design.check_plant(self.steps)
        if design.horizon >= self.steps:
            raise Problem(
                f"must be below the {self.steps} steps, found {design.horizon}",
                "estimator",
                "horizon",
            )
        return self

    def design(self) -> Design:
        return Design(self, len(self.system.inputs or ()))


Own = TypeVar("Own", bound=SimulatedSettings)


class SimulatedTask(PairedTask[Own]):
    @cached_property
    def design(self) -> Design:
        return self.settings.design()

    @cached_property
    def times(self) -> np.ndarray:
        return self.settings.system.step * np.arange(self.settings.steps)

    @cached_property
    def inputs(self) -> np.ndarray:
        return self.settings.system.input_values(self.times)

    @cached_property
    def truth(self) -> Truth:
        return self.settings.system.truth()

    def run(self, rng: np.random.Generator) -> Run:
        return simulate(self.design.plant, self.design.sensors, self.truth, self.inputs, rng)
