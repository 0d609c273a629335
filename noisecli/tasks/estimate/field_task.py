"""The `field` task."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from scipy.sparse import csr_array

from noisecli.engines.estimate.estimator import Status, Track
from noisecli.engines.estimate.field.diffusion import Diffusion
from noisecli.probability.moments import Moments
from noisecli.runner.task import Cost, Estimate, Findings, PairedTask, Progress, Quantity, Review
from noisecli.store.result import Result
from noisecli.tasks.estimate import review, scoring
from noisecli.tasks.estimate.field.experiment import FieldSettings, Layout, true_field
from noisecli.tasks.estimate.field.figures import draw_field
from noisecli.tasks.estimate.logs.log import Log
from noisecli.tasks.estimate.logs.quantities import LOG_TIMES

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAPS, _TIME = ("time", "vertex"), ("time",)


class Field(PairedTask[FieldSettings]):
    model = FieldSettings
    quantities: ClassVar = (
        review.QUANTITIES
        | LOG_TIMES
        | {
            "estimate": Quantity("the estimated field in one run, on the field's mesh", _MAPS),
            "truth": Quantity("the true field", _MAPS),
            "rmse": Quantity(
                "RMS error over the area, the trials and the samples after the burn-in"
            ),
            "rmse_open_loop": Quantity("the same for the model run without sensors"),
            "rmse_t": Quantity("RMS error over the area and the trials", _TIME),
            "rmse_open_loop_t": Quantity("the same for the model run without sensors", _TIME),
            "run_rmse_t": Quantity(
                "RMS error over the area in the run that `estimate` shows", _TIME
            ),
            "field_mean": Quantity("the true field's area mean at the end"),
            "estimate_mean_t": Quantity("area mean of `estimate`", _TIME),
            "open_loop_mean_t": Quantity("area mean of the model run without sensors", _TIME),
            "readings": Quantity("the readings of that run; NaN if missing", ("time", "sensor")),
            "output_rmse": Quantity("RMS of the estimate at the sensors less their signals"),
            "output_rmse_open_loop": Quantity("the same without sensors"),
            "mismatch_rate": Quantity("fraction of the readings that the estimate contradicts"),
            "mismatch_rate_open_loop": Quantity("the same without sensors"),
            "vertices": Quantity("the field's mesh", ("vertex", "coordinate")),
            "triangles": Quantity("the vertices of its triangles", ("triangle", "corner")),
            "sensor_positions": Quantity(
                "where the sensors of that run are", ("sensor", "coordinate")
            ),
            "thresholds": Quantity("their thresholds", ("sensor",)),
        }
        | {
            name: Quantity(name)
            for name in ("time", "vertex", "coordinate", "triangle", "corner", "sensor")
        }
    )
    per_trial: ClassVar = {"mse": "mean square error over the area, after the burn-in"}
    headline = (
        *("rmse", "rmse_open_loop", "field_mean"),
        *("output_rmse", "output_rmse_open_loop", "mismatch_rate", "mismatch_rate_open_loop"),
    )

    def cost(self) -> Cost:
        settings, given = self.settings, self.settings.estimator
        fine, coarse = len(settings.field.mesh.points), len(settings.filter_mesh.points)
        samples, terms = settings.samples, settings.sensors.size * (given.horizon + 1)
        dense = 5e-4 + 1e-10 * terms**3 if given.method == "mhmap" else 2e-9 * terms**2
        seconds = samples * (dense + given.horizon * (1e-4 + 3e-7 * coarse) + 5e-8 * fine)
        covariance_entries = coarse**2 * (given.method == "fast_kalman")
        seconds += 4e-4 * settings.sensors.size + 1e-7 * samples * covariance_entries
        truth = (settings.field.duration or 0) / (settings.field.dt or 1) * (2e-5 + 1e-7 * fine)
        return Cost(
            memory=4000.0 * (fine + coarse)
            + 24.0 * coarse * terms
            + 56.0 * (terms**2 + covariance_entries)
            + 64.0 * samples * fine,
            exact_seconds=seconds + truth + 2e-5 * fine,
            trial_seconds=seconds,
            trial_memory=64.0 * samples,
            result_memory=16.0 * samples * fine + 64.0 * fine,
            remedy="use fewer sensors, a shorter horizon, a longer estimator.dt or a coarser mesh",
        )

    @cached_property
    def times(self) -> np.ndarray:
        return self.settings.step * np.arange(self.settings.samples)

    @property
    def first_scored(self) -> int:
        return self.settings.scored_from(self.settings.estimator.horizon)

    @cached_property
    def model_plant(self) -> Diffusion:
        field, mesh = self.settings.field, self.settings.filter_mesh
        return Diffusion(mesh, field.diffusivity, field.fixed_values(mesh), self.settings.step)

    @cached_property
    def truth(self) -> tuple[Diffusion, np.ndarray, float]:
        return true_field(self.settings)

    @cached_property
    def onto_field_mesh(self) -> csr_array:
        return self.settings.filter_mesh.interpolation(self.settings.field.mesh.points)

    @cached_property
    def onto_error_points(self) -> csr_array:
        mesh = self.settings.field.mesh
        return mesh.interpolation(mesh.even_points(self.settings.error_points or 1))

    @cached_property
    def first_layout(self) -> Layout:
        return self._layout(self._own_stream(0))

    def _own_stream(self, purpose: int) -> np.random.Generator:
        sequence = np.random.SeedSequence(self.settings.seed, spawn_key=(purpose,))
        return np.random.Generator(np.random.PCG64DXSM(sequence))

    def _layout(self, rng: np.random.Generator) -> Layout:
        positions, sensors = self.settings.sensors.place(self.settings.field.mesh, rng)
        return Layout(self.settings, positions, sensors, self.model_plant.watched_at(positions))

    def _readings(self, layout: Layout, rng: np.random.Generator) -> np.ndarray:
        values = self.settings.field.mesh.interpolation(layout.positions) @ self.truth[1].T
        return layout.sensors.read(
            values.T + layout.sensors.draw_noise(rng, len(self.times)), self.times
        )

    def _fields(self, track: Track) -> np.ndarray:
        return (self.onto_field_mesh @ self.model_plant.whole(track.estimate).T).T

    def _mean_square_error(self, track: Track) -> np.ndarray:
        plant, fields, _ = self.truth
        errors = self._fields(track) - fields
        if self.settings.error_points is None:
            return plant.mean_square(errors)
        return ((self.onto_error_points @ errors.T) ** 2).mean(axis=0)

    def exact(self, progress: Progress) -> Findings:
        layout, log, given = self.first_layout, self.settings._log, self.settings.estimator
        readings = (
            self._readings(layout, self._own_stream(1))
            if log is None
            else log.readings(layout.sensors, self.times)
        )
        track = layout.estimator(given.method).run(readings, progress=progress)
        blind = layout.estimator("open_loop").run(readings)
        mesh, plant = self.settings.field.mesh, self.model_plant
        values: dict[str, Any] = {"estimate": self._fields(track)}
        values |= (
            self._against_truth(track, blind)
            if log is None
            else self._against_log(log, track, blind)
        )
        values |= {
            "estimate_mean_t": plant.mean(plant.whole(track.estimate)),
            "open_loop_mean_t": plant.mean(plant.whole(blind.estimate)),
            "readings": readings,
            "vertices": mesh.points,
            "triangles": mesh.triangles,
            "sensor_positions": layout.positions,
            "thresholds": layout.thresholds,
            "scored_from": self.first_scored,
            "sensor_noise_std": review.noise_level(layout.sensors.noise),
        }
        warnings = scoring.status_warnings(track.status, self.times, given.method)
        values |= log.own_times if log else {}
        return Findings(
            values, {"time": self.times, "coordinate": np.array(["x", "y"], object)}, warnings
        )

    def _against_truth(self, track: Track, blind: Track) -> dict[str, Any]:
        squares = self._mean_square_error(blind)
        return {
            "truth": self.truth[1],
            "field_mean": self.truth[2],
            "rmse_open_loop": np.sqrt(squares[self.first_scored :].mean()),
            "rmse_open_loop_t": np.sqrt(squares),
            "run_rmse_t": np.sqrt(self._mean_square_error(track)),
        }

    def _against_log(self, log: Log, track: Track, blind: Track) -> dict[str, Any]:
        layout = self.first_layout
        outputs = {
            "": layout.plant.outputs(track.estimate),
            "_open_loop": layout.plant.outputs(blind.estimate),
        }
        readings = log.readings(layout.sensors, self.times)
        return scoring.against_log(
            log, readings, layout.sensors, self.times, self.first_scored, outputs
        )

    def trial(self, rng: np.random.Generator) -> dict[str, Any]:
        places, noise = rng.spawn(2)
        layout = self._layout(places) if self.settings.sensors.redraw else self.first_layout
        given = self.settings.estimator
        track = layout.estimator(given.method).run(self._readings(layout, noise))
        squares = self._mean_square_error(track)
        return {
            "mse_t": squares,
            "mse": squares[self.first_scored :].mean(),
            "unconverged_windows": (track.status == Status.UNCONVERGED).sum(),
        }

    @staticmethod
    def summary(moments: Mapping[str, Moments]) -> dict[str, Estimate]:
        errors = {f"r{name}": Estimate.mean(moments[name]).root() for name in ("mse", "mse_t")}
        return errors | review.counts(moments)

    def review(self, result: Result) -> Review:
        return review.review_errors(result)

    @staticmethod
    def draw(figure: "Figure", result: Result) -> None:
        draw_field(figure, result)


TASK = Field
