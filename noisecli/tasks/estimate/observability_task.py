"""The `observability` task."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from pydantic import model_validator

from noisecli.engines.estimate.observability import Observability, Weights, stability
from noisecli.engines.estimate.plant import LinearPlant
from noisecli.probability.moments import Moments
from noisecli.report.curves import draw_panels
from noisecli.runner.task import Cost, Estimate, Findings, Progress, Quantity
from noisecli.scenario.fields import Problem, at
from noisecli.store.result import Result
from noisecli.tasks.estimate.settings.design import WEIGHTS
from noisecli.tasks.estimate.settings.simulated import SimulatedSettings, SimulatedTask

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class ObservabilitySettings(SimulatedSettings):
    @model_validator(mode="after")
    def _theorem_applies(self) -> Self:
        for section, name in (("system", "f"), ("sensors", "g")):
            if getattr(getattr(self, section), name) is not None:
                raise Problem("this task needs a linear system, given by A and C", section, name)
        with at("estimator"):
            self.estimator.require("horizon")
        if (
            self.estimator.process_weight is not None
            and np.isinf(self.estimator.process_weight).any()
        ):
            raise Problem("the stability bound needs finite weights", "estimator", "process_weight")
        self.weights()
        return self

    def weights(self) -> Weights | None:
        """P, Q and R, if the scenario gives any weights."""
        if all(getattr(self.estimator, name) is None for name in WEIGHTS):
            return None
        design = self.design()
        return Weights(
            design.weights[WEIGHTS[0]],
            design.weights[WEIGHTS[1]],
            design.per_sensor("sensor_weight"),
        )


class ObservabilityTask(SimulatedTask[ObservabilitySettings]):
    model = ObservabilitySettings
    quantities: ClassVar = {
        "delta": Quantity(
            "mean of a trial's smallest singular value of Theta over all its windows"
        ),
        "delta_min": Quantity("the least delta of any trial"),
        "observable_windows": Quantity("fraction of the windows in which Theta has full rank"),
        "a1": Quantity("contraction factor of Theorem 1.1, in the worst trial"),
        "a2": Quantity("offset of Theorem 1.1, in the worst trial"),
        "error_bound": Quantity("asymptotic bound on the error's norm, in the worst trial"),
        "max_arrival_weight": Quantity("arrival weight below which a1 < 1 in every trial"),
    }
    per_trial: ClassVar = {
        name: f"{name} of one trial"
        for name in ("delta", "a1", "a2", "error_bound", "max_arrival_weight")
    }
    headline = ("delta", "observable_windows", "a1", "error_bound", "max_arrival_weight", "a2")

    @cached_property
    def plant(self) -> LinearPlant:
        assert isinstance(self.design.plant, LinearPlant)
        return self.design.plant

    @cached_property
    def observability(self) -> Observability:
        return Observability(self.plant, self.design.horizon)

    @cached_property
    def weights(self) -> Weights | None:
        return self.settings.weights()

    def cost(self) -> Cost:
        steps, p, horizon = self.settings.samples, self.design.sensors.count, self.design.horizon
        memory = 24.0 * p * horizon**2 + 100.0 * steps * (p + self.plant.states)
        seconds = 1e-3 + steps * p * (5e-6 + 2e-7 * horizon)
        return Cost(memory, 0, seconds, remedy="use a shorter horizon")

    def exact(self, progress: Progress) -> Findings:
        return Findings({})

    def trial(self, rng: np.random.Generator) -> dict[str, Any]:
        run = self.run(rng.spawn(2)[0])  # The trajectories that `simulate` sees.
        deltas, phi = self.observability.measure(run.readings)
        values = {"delta": deltas.min(), "observable_windows": (deltas > 0).mean()}
        if self.weights is not None:
            horizon = self.design.horizon
            values |= vars(
                stability(self.plant, self.weights, horizon, deltas.min(), phi, run, self.inputs)
            )
        return values

    @staticmethod
    def summary(moments: Mapping[str, Moments]) -> dict[str, Estimate]:
        results = {name: Estimate.mean(moments[name]) for name in ("delta", "observable_windows")}
        results["delta_min"] = Estimate(moments["delta"].least, None)
        if "a1" in moments:
            results |= {n: Estimate(moments[n].most, None) for n in ("a1", "a2", "error_bound")}
            results["max_arrival_weight"] = Estimate(moments["max_arrival_weight"].least, None)
        return results

    @staticmethod
    def draw(figure: "Figure", result: Result) -> None:
        panels = {
            "observability measure δ": ("delta",),
            "fraction of observable windows": ("observable_windows",),
        }
        draw_panels(figure, result, panels)


TASK = ObservabilityTask
