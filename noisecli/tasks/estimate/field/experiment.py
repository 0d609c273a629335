"""A whole `field` scenario, and the plants and filters that it describes."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Self

import numpy as np
from pydantic import PrivateAttr, ValidationInfo, model_validator

from noisecli.engines.estimate.estimator import Estimator
from noisecli.engines.estimate.field.diffusion import Diffusion
from noisecli.engines.estimate.field.mesh import Mesh
from noisecli.engines.estimate.sensors import Sensors
from noisecli.probability.distributions import is_fixed
from noisecli.scenario.fields import Integer, Problem, at, for_each, scope_of, within
from noisecli.tasks.estimate.field.settings import (
    FieldEstimator,
    FieldSection,
    FieldSensors,
    on_points,
    whole_steps,
)
from noisecli.tasks.estimate.logs.data import DataSection
from noisecli.tasks.estimate.logs.log import Log
from noisecli.tasks.estimate.settings.estimator import ScoredSettings

if TYPE_CHECKING:
    from noisecli.engines.estimate.field.reduced import ReducedWindow

# The fast filter's default standard deviations, as shares of the field's range: of the arrival, of
# a step, and of a first-stage value. The slope's are STEP_SHARE of the value's, per step.
ARRIVAL, PROCESS, PSEUDO, STEP_SHARE = 0.1, 0.02, 0.01, 0.02


class FieldSettings(ScoredSettings):
    """A diffusing field, its threshold sensors and its estimator."""

    field: FieldSection
    """The true field, or for a recorded log its model."""
    sensors: FieldSensors
    """Where they are, and when they switch."""
    estimator: FieldEstimator
    """The filter and its own, often coarser, model."""
    error_points: Annotated[Integer, within(1, 1e5)] | None = None
    """Average the error over this many evenly spread points, rather than over the whole area."""
    data: DataSection | None = None
    """Recorded readings. Without them the field and its readings are simulated."""
    _log: Log | None = PrivateAttr(None)

    @model_validator(mode="after")
    def _parts_fit(self, info: ValidationInfo) -> Self:
        given = self.estimator
        sensors = self.sensors.place(self.field.mesh, np.random.default_rng(0))[1]
        if self.data is None:
            self._check_simulation()
        else:
            self._check_recording()
            with at("data"):
                self._log = self.data.read(scope_of(info).files, sensors, self.step)
        self._check_geometry()
        self.require_samples(self.samples)
        with at("sensors", "noise"):
            if given.method != "open_loop":
                sensors.smooth_noise()
        with at("estimator"):
            if given.horizon >= self.samples:
                raise Problem(
                    f"must be below the {self.samples} samples, found {given.horizon}", "horizon"
                )
            counts = {
                "local_arrival_weight": (given.order + 1, "local state"),
                "local_process_weight": (given.order + 1, "local state"),
                "sensor_weight": (sensors.count, "sensor"),
            }
            for name, (count, what) in counts.items():
                with at(name):
                    if getattr(given, name) is not None:
                        for_each(getattr(given, name), count, what)
        return self

    def _check_simulation(self) -> None:
        field = self.field
        for name in ("initial", "dt", "duration"):
            if getattr(field, name) is None:
                raise Problem("this key is required, unless there is `data`", "field", name)
        assert field.initial and field.dt and field.duration
        with at("field", "initial"):
            on_points(field.initial, field.mesh.points)
        with at("field", "duration"):
            whole_steps(field.duration, field.dt)
        with at("estimator", "dt"):
            whole_steps(self.step, field.dt)

    def _check_recording(self) -> None:
        assert self.data is not None
        if self.sensors.positions is None:
            raise Problem("recorded readings need the sensors' `positions`", "sensors", "count")
        if not all(map(is_fixed, self.sensors.thresholds)):
            raise Problem(
                "recorded readings need the true thresholds, as numbers", "sensors", "thresholds"
            )
        if self.estimator.dt is None and self.field.dt is None:
            raise Problem("this key is required: the time between rows", "estimator", "dt")
        with at("data"):
            self.data.one_of("readings", "signals")
        if self.data.thresholds:
            raise Problem("a field's thresholds are fixed, under `sensors`", "data", "thresholds")
        if self.data.inputs or self.data.live:
            raise Problem("a field is read from a file, and has no inputs", "data")
        if self.error_points:
            raise Problem("recorded readings have no true field; remove this", "error_points")
        if self.trials:
            raise Problem("recorded readings have no trials; remove this, or `data`", "trials")

    def _check_geometry(self) -> None:
        fine, coarse = self.field.mesh, self.filter_mesh
        with at("field", "dirichlet"):
            self.field.fixed_values(fine)
        with at("estimator", "prior"):
            on_points(self.estimator.prior, coarse.points)
        if coarse is not fine:
            with at("estimator", "mesh"):
                try:
                    self.field.fixed_values(coarse)
                except ValueError as error:
                    raise ValueError(f"with `field.dirichlet`, {error}") from None
                extent = np.ptp(fine.points, axis=0).max()
                corners = [
                    np.r_[mesh.points.min(axis=0), mesh.points.max(axis=0)]
                    for mesh in (fine, coarse)
                ]
                if (
                    np.abs(corners[0] - corners[1]).max() > 0.1 * extent
                    or abs(coarse.areas.sum() / fine.areas.sum() - 1) > 0.15
                ):
                    raise ValueError("this mesh must cover the same region as the field's")
        if (positions := self.sensors.positions) is not None:
            outside = fine.distance_outside(positions) > 0.1 * np.sqrt(fine.areas.mean())
            if outside.any():
                x, y = positions[outside.argmax()]
                raise Problem(
                    f"({x:g}, {y:g}) is outside the mesh",
                    "sensors",
                    "positions",
                    int(outside.argmax()),
                )

    @property
    def filter_mesh(self) -> Mesh:
        return self.estimator.mesh or self.field.mesh

    @property
    def step(self) -> float:
        return self.estimator.dt or self.field.dt or 1.0

    @property
    def samples(self) -> int:
        if self._log is not None:
            return len(self._log.sensed)
        return int((self.field.duration or 0) / self.step * (1 + 1e-9)) + 1


@dataclass
class Layout:
    """The filter's model with one placement of the sensors."""

    settings: FieldSettings
    positions: np.ndarray
    sensors: Sensors
    plant: Diffusion

    @property
    def thresholds(self) -> np.ndarray:
        return np.array(self.sensors.thresholds).ravel()

    @cached_property
    def window(self) -> "ReducedWindow":
        from noisecli.engines.estimate.field.reduced import ReducedWindow  # Loads numba.

        given = self.settings.estimator
        return ReducedWindow(self.plant, given.horizon, given.arrival_weight, given.process_weight)

    def estimator(self, method: str) -> Estimator:
        from noisecli.engines.estimate.baselines import OpenLoop
        from noisecli.engines.estimate.field.filters import FastFilter, FullFilter
        from noisecli.engines.estimate.field.kalman import FieldKalmanFilter
        from noisecli.engines.estimate.horizon.random_walk_filters import LocalModel

        given, plant, sensors = self.settings.estimator, self.plant, self.sensors
        prior = on_points(given.prior, plant.mesh.points[plant.free])
        if method == "open_loop":
            return OpenLoop(plant, sensors, prior=prior)
        if method == "mhmap":
            return FullFilter(self.window, sensors, prior)
        known = np.r_[plant.whole(prior[None])[0], self.thresholds]
        span = max(np.ptp(known), *(np.sqrt(law.variance) for law in sensors.noise))
        noise = np.array([law.variance for law in sensors.noise])
        per_step = np.array([1, STEP_SHARE / plant.dt])[: given.order + 1]
        defaults = (
            (ARRIVAL * span * per_step) ** -2,
            (PROCESS * span * per_step) ** -2,
            1 / (noise + (PSEUDO * span) ** 2),
        )
        chosen = given.local_arrival_weight, given.local_process_weight, given.sensor_weight
        arrival, process, pseudo = (
            d if c is None else c for c, d in zip(chosen, defaults, strict=True)
        )
        local = LocalModel(given.order, arrival, process)
        if method == "fast_mhmap":
            return FastFilter(self.window, sensors, prior, local, pseudo, given.gating)
        return FieldKalmanFilter(
            plant,
            sensors,
            prior,
            horizon=given.horizon,
            arrival_weight=given.arrival_weight,
            process_weight=given.process_weight,
            local=local,
            sensor_weight=pseudo,
            gating=given.gating,
        )


def true_field(settings: FieldSettings) -> tuple[Diffusion, np.ndarray, float]:
    """The fine plant, its (T, V) fields at the filter's samples, and its area mean at the end."""
    field = settings.field
    assert field.initial and field.dt and field.duration
    plant = Diffusion(field.mesh, field.diffusivity, field.fixed_values(field.mesh), field.dt)
    state = on_points(field.initial, field.mesh.points[plant.free])
    kept, every = [state], whole_steps(settings.step, field.dt)
    for step in range(1, whole_steps(field.duration, field.dt) + 1):
        state = plant.next(state)
        if step % every == 0:
            kept.append(state)
    return plant, plant.whole(np.array(kept)), plant.mean(plant.whole(state[None]))[0]
