"""A system, its sensors and an estimator, checked against one another."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from noisecli.engines.estimate.estimator import Estimator
from noisecli.engines.estimate.horizon.bounds import Bounds
from noisecli.engines.estimate.plant import LinearPlant, Plant
from noisecli.engines.estimate.sensors import Sensors, draw_each
from noisecli.probability.distributions import Distribution
from noisecli.scenario.fields import Problem, at
from noisecli.scenario.lists import spread
from noisecli.scenario.settings import Settings
from noisecli.tasks.estimate.logs.data import DataSection
from noisecli.tasks.estimate.settings.estimator import EstimatorSection
from noisecli.tasks.estimate.settings.sensors import SensorsSection, listed
from noisecli.tasks.estimate.settings.system import SystemSection

WEIGHTS = ("arrival_weight", "process_weight")


class PlantSettings(Settings):
    """A plant, its sensors and an estimator."""

    system: SystemSection
    """The model of the plant."""
    sensors: SensorsSection
    """What is sensed, and at which thresholds."""
    estimator: EstimatorSection
    """The method and its weights."""


@dataclass
class Design:
    """Each part is made when first asked for, and a fault in it names its key."""

    settings: PlantSettings
    inputs: int
    logged_thresholds: bool = False

    @cached_property
    def plant(self) -> Plant:
        with at("sensors"):
            outputs = self.settings.sensors.outputs(self.settings.system, self.inputs)
        with at("system"):
            return self.settings.system.plant(outputs, self.inputs)

    @cached_property
    def sensors(self) -> Sensors:
        with at("sensors"):
            self.settings.sensors.outputs(self.settings.system, self.inputs)
            return self.settings.sensors.build(self.settings.system, self.logged_thresholds)

    @cached_property
    def prior(self) -> list[Distribution]:
        system = self.settings.system
        with at("estimator", "prior"):
            return spread(self.settings.estimator.prior or [], system.size, "state", system.nodes)

    @cached_property
    def weights(self) -> dict[str, np.ndarray]:
        given = self.settings.estimator
        with at("estimator"):
            given.require(*WEIGHTS)
            return {name: given.weight(name, self.settings.system) for name in WEIGHTS}

    def per_sensor(self, name: str) -> np.ndarray:
        settings = self.settings
        with at("estimator", name):
            given = getattr(settings.estimator, name)
            values = given if isinstance(given, list) else listed(given)
            return np.array(settings.sensors.for_each(values, settings.system))

    @cached_property
    def options(self) -> dict[str, Any]:
        """The arguments of the chosen estimator, besides the prior."""
        given, system = self.settings.estimator, self.settings.system
        if given.method == "open_loop":
            return {}
        if given.method in ("mhmap", "particle"):
            with at("sensors", "noise"):
                self.sensors.smooth_noise()
        if given.method == "particle":
            return self.weights | {"particles": given.particles}
        with at("estimator"):
            if given.method != "kalman":
                given.require("horizon")
            limits = given.limits("state", system), given.limits("disturbance", system)
        noise = None if given.noise_bound is None else self.per_sensor("noise_bound")
        window = {"method": given.method, "horizon": given.horizon, "arrival": given.arrival}
        if given.method == "kalman":
            # Least squares whose arrival weight is carried forward is a square-root Kalman filter.
            # A switch tells of the sample before it, so the shortest window has two samples.
            window = {"method": "lsmhe", "horizon": given.horizon or 1, "arrival": "adaptive"}
        return (
            self.weights
            | window
            | {
                "sensor_weight": self.per_sensor("sensor_weight"),
                "bounds": Bounds(*limits, noise),
            }
        )

    def check_plant(self, samples: int) -> None:
        """That the plant and the sensors can be made, and are defined at every sample."""
        times = self.plant.dt * np.arange(min(samples, 1_000_000 // self.sensors.count + 1))
        with at("system"):
            self.settings.system.input_values(times)
        if not self.logged_thresholds:
            with at("sensors", "thresholds"):
                self.sensors.edges(times)

    def check_estimator(self) -> None:
        with at("estimator"):
            self.settings.estimator.require("method", "prior")
        self.prior, self.options  # noqa: B018 (making them is the check)

    @property
    def horizon(self) -> int:
        return self.settings.estimator.horizon or 0

    @property
    def has_window(self) -> bool:
        return "horizon" in self.options

    @property
    def has_bounds(self) -> bool:
        return any(
            v is not None for k, v in self.settings.estimator if "bound" in k or "polyhedron" in k
        )

    def warnings(self) -> list[str]:
        """Name the settings that the chosen method cannot honour."""
        method, warnings = self.settings.estimator.method, []
        if self.has_bounds and not self.has_window:
            warnings.append(f"the method {method} ignores the bounds")
        if method == "particle" and np.isinf(self.weights["process_weight"]).any():
            warnings.append(
                "a state without process noise keeps only the values that the first particles "
                "had, and ever fewer of them, so its estimate_std is too small; mhmap avoids this"
            )
        return warnings

    def estimators(self, rng: np.random.Generator) -> tuple[Estimator, Estimator]:
        """The chosen estimator, and the model run without sensors from the same prior."""
        from noisecli.estimators import MovingHorizon, OpenLoop, ParticleFilter  # Loads numba.

        prior = draw_each(self.prior, rng, 1)[0]
        kind: Any = MovingHorizon if self.has_window else OpenLoop
        options = self.options
        if "particles" in options:
            kind, options = ParticleFilter, options | {"seed": rng}
        parts = self.plant, self.sensors
        return kind(*parts, prior=prior, **options), OpenLoop(*parts, prior=prior)

    def step_cost(self) -> tuple[float, float]:
        """The rough seconds of one step, and the estimator's bytes."""
        n, p, given = self.plant.states, self.sensors.count, self.settings.estimator
        linear = isinstance(self.plant, LinearPlant)
        if given.method == "particle":
            each = given.particles * (n + p)
            return 5e-5 + each * (4e-8 if linear else 2e-7), 64.0 * each
        stages = (self.horizon + 1) * self.has_window
        seconds = stages * (1e-7 * (p + 2) + 4e-9 * n**2 * (n + p))
        seconds = (5e-4 + 30 * seconds if self.has_bounds else seconds) + 2e-7 * p
        memory = stages * 8.0 * (n + p + 4) * (n + 4) * (40 if self.has_bounds or not linear else 4)
        return seconds if linear else 2e-3 + 6 * seconds, memory


def design_for(settings: PlantSettings, data: DataSection | None) -> Design:
    """Make the design, whose inputs and thresholds may come from a log."""
    if data is None:
        return Design(settings, len(settings.system.inputs or ()))
    if data.inputs and settings.system.inputs:
        raise Problem(
            "the inputs are also given under `system`; keep one. To add a known input to "
            "logged ones, give it a column of the log, or write it into `system.f`",
            "data",
            "inputs",
        )
    inputs = data.inputs or settings.system.inputs or ()
    return Design(settings, len(inputs), logged_thresholds=bool(data.thresholds))
