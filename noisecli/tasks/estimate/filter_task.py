"""The `filter` task: an estimator on a recorded or a live log."""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from pydantic import PrivateAttr, ValidationInfo, model_validator

from noisecli.engines.estimate.estimator import Estimator, Status
from noisecli.errors import RunError
from noisecli.probability.distributions import is_fixed
from noisecli.report.timestamps import time_column
from noisecli.runner.task import Cost, Findings, Progress, Quantity, Review, Task
from noisecli.scenario.fields import Problem, at, scope_of
from noisecli.store.result import Result
from noisecli.tasks.estimate import review, scoring
from noisecli.tasks.estimate.figures import draw_track
from noisecli.tasks.estimate.logs.data import DataSection
from noisecli.tasks.estimate.logs.log import Log
from noisecli.tasks.estimate.logs.quantities import LOG_TIMES
from noisecli.tasks.estimate.settings.design import Design, PlantSettings
from noisecli.tasks.estimate.settings.estimator import ScoredSettings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STATES, _OUTPUTS = ("time", "state"), ("time", "sensor")


class FilterSettings(PlantSettings, ScoredSettings):
    data: DataSection
    _log: Log | None = PrivateAttr(None)

    @model_validator(mode="after")
    def _parts_fit(self, info: ValidationInfo) -> Self:
        if self.data.inputs and self.system.inputs:
            raise Problem("the inputs are also given under `system`; keep one", "data", "inputs")
        design = self.design()
        design.check_plant(1)
        design.check_estimator()
        if not all(map(is_fixed, design.prior)):
            raise Problem(
                "expected numbers; only a simulation's prior can be random", "estimator", "prior"
            )
        with at("data"):
            self.data.columns(design.sensors, self.system.dt)
            if self.data.live:
                return self
            self._log = self.data.read(scope_of(info).files, design.sensors, self.system.dt)
        if design.horizon >= (rows := len(self._log.sensed)):
            raise Problem(
                f"must be below the log's {rows} rows, found {design.horizon}",
                "estimator",
                "horizon",
            )
        design.check_plant(rows)
        self.require_samples(rows)
        return self

    def design(self) -> Design:
        return Design(self, len(self.data.inputs or self.system.inputs or ()))


class Filter(Task[FilterSettings]):
    model = FilterSettings
    sampled = False
    quantities: ClassVar = (
        review.SCORED_FROM
        | LOG_TIMES
        | {
            "estimate": Quantity("x(t|t), the state given the readings so far", _STATES),
            "estimate_std": Quantity("root mean square error to expect of the estimate", _STATES),
            "smoothed": Quantity("x(t|t+N); the last N rows come from the last window", _STATES),
            "open_loop": Quantity("the model run from the prior, without sensors", _STATES),
            "output": Quantity("the sensed quantity according to the estimate", _OUTPUTS),
            "output_open_loop": Quantity("the same without sensors", _OUTPUTS),
            "signals": Quantity("the log's analog values", _OUTPUTS),
            "readings": Quantity("the number of thresholds reached; NaN if missing", _OUTPUTS),
            "thresholds": Quantity("each sensor's thresholds", (*_OUTPUTS, "level")),
            "status": Quantity("0 solved, 1 not converged, 2 or 3 infeasible", ("time",)),
            "output_rmse": Quantity("RMS of output less signal, after the burn-in"),
            "output_rmse_open_loop": Quantity("the same without sensors"),
            "mismatch_rate": Quantity("fraction of readings that the estimate contradicts"),
            "mismatch_rate_open_loop": Quantity("the same without sensors"),
            "readings_missing": Quantity("number of missing readings"),
            "unconverged_windows": Quantity("number of steps whose solver did not converge"),
            "infeasible_windows": Quantity("number of steps whose bounds contradicted each other"),
            "time": Quantity("time since the first row"),
            "state": Quantity("state of the plant"),
            "sensor": Quantity("sensor"),
            "level": Quantity("number of the threshold"),
        }
    )
    headline = (
        *("output_rmse", "output_rmse_open_loop"),
        *("mismatch_rate", "mismatch_rate_open_loop", "readings_missing"),
    )

    @cached_property
    def design(self) -> Design:
        return self.settings.design()

    @property
    def live(self) -> bool:
        return self.settings.data.live

    def cost(self) -> Cost:
        seconds, memory = self.design.step_cost()
        rows = 1 if self.settings._log is None else len(self.settings._log.sensed)
        sensors = self.design.sensors
        width = 4 * self.design.plant.states + sensors.count * (4 + sensors.top_levels.max())
        return Cost(
            memory + 16.0 * rows * width,
            rows * seconds,
            result_memory=8.0 * rows * width,
            remedy='shorten the horizon or the log, or stream the log with data.file: "-"',
        )

    def _estimators(self) -> tuple[Estimator, Estimator]:
        return self.design.estimators(np.random.Generator(np.random.PCG64DXSM(self.settings.seed)))

    def _samples(self, log: Log, first: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The times, readings and inputs of a log that starts at step `first`."""
        system = self.settings.system
        times = system.step * np.arange(first, first + len(log.sensed))
        inputs = system.input_values(times) if system.inputs else log.inputs
        return times, log.readings(self.design.sensors, times), inputs

    def exact(self, progress: Progress) -> Findings:
        log, design, method = self.settings._log, self.design, self.settings.estimator.method
        assert log is not None
        plant, sensors = design.plant, design.sensors
        times, readings, inputs = self._samples(log, 0)
        estimator, blind = self._estimators()
        track = estimator.run(readings, inputs, progress)
        open_loop = blind.run(readings, inputs).estimate
        thresholds = sensors.edges(times)[:, :, 1:-1]
        values: dict[str, Any] = {
            "estimate": track.estimate,
            "estimate_std": track.std,
            "smoothed": track.smoothed,
            "open_loop": open_loop,
            "signals": log.sensed if log.analog else None,
            "readings": readings,
            "thresholds": np.where(np.isfinite(thresholds), thresholds, np.nan),
            "status": track.status,
        }
        outputs = plant.outputs(track.estimate), plant.outputs(open_loop)
        values["output"], values["output_open_loop"] = outputs
        first = values["scored_from"] = self.settings.scored_from(design.horizon)
        values |= scoring.against_log(log, sensors, times, first, *outputs)
        values |= {
            "readings_missing": np.isnan(readings).sum(),
            "unconverged_windows": (track.status == Status.UNCONVERGED).sum(),
            "infeasible_windows": (track.status > Status.UNCONVERGED).sum(),
        }
        values |= log.own_times
        warnings = list(design.warnings())
        warnings += scoring.status_warnings(track.status, times, method)
        if scoring.is_coarse(plant, track.estimate, inputs, times):
            warnings.append(scoring.COARSE)
        if not (np.fmax.reduce(readings) > np.fmin.reduce(readings)).any():
            warnings.append(
                "no reading ever changes, so the sensors say little; check the thresholds"
            )
        axes = {"time": times, "state": np.array(self.settings.system.state_names, object)}
        return Findings({n: v for n, v in values.items() if v is not None}, axes, warnings)

    def stream(
        self, arrivals: Iterable[list[str]], warn: Callable[[str], None]
    ) -> Iterator[dict[str, Any]]:
        estimator, names = self._estimators()[0], self.settings.system.state_names
        for warning in self.design.warnings():
            warn(warning)
        # One step on a spare estimator loads the kernels before the first row is waited for.
        self._estimators()[0].step(
            np.full(estimator.sensors.count, np.nan), np.zeros(estimator.plant.inputs)
        )
        sizes, coarse = np.abs(estimator.prior), False
        for log in self.settings.data.follow(
            arrivals, estimator.sensors, self.settings.system.dt, warn
        ):
            try:
                times, readings, inputs = self._samples(log, estimator.steps)
                time, state = times[0], estimator.step(readings[0], inputs[0])
            except ValueError as error:
                raise RunError(f"the scenario's thresholds or inputs fail: {error}") from None
            row = {"time": float(f"{time:.15g}")}
            row |= zip((f"estimate_{n}" for n in names), state.tolist(), strict=True)
            sizes = np.maximum(sizes, np.abs(state))
            if not coarse and (
                coarse := scoring.is_coarse(estimator.plant, state[None], inputs, times, sizes)
            ):
                warn(scoring.COARSE)
            if estimator.std is not None:
                row |= zip(
                    (f"estimate_std_{n}" for n in names), estimator.std.tolist(), strict=True
                )
            if estimator.status:
                trouble = scoring.trouble(estimator.status, self.settings.estimator.method)
                warn(f"{trouble} at t = {time:g}")
            row["status"] = int(estimator.status)
            yield row | {name: cells[0] for name, cells in time_column(log.own_times).items()}

    def review(self, result: Result) -> Review:
        return Review(warnings=review.unequal_scoring(result))

    @staticmethod
    def draw(figure: "Figure", result: Result) -> None:
        draw_track(figure, result)


TASK = Filter
