"""The `filter` task: an estimator on a recorded or a live log."""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from pydantic import PrivateAttr, ValidationInfo, model_validator

from noisecli import spool
from noisecli.engines.estimate.estimator import INFEASIBLE, Estimator, Samples, Status, Track
from noisecli.engines.estimate.horizon.bounds import Bounds
from noisecli.engines.estimate.sensors import Sensors
from noisecli.engines.estimate.weights import ModelWeights
from noisecli.errors import RunError
from noisecli.probability.distributions import is_fixed
from noisecli.report.timestamps import time_column
from noisecli.runner.task import Cost, Findings, Foreseen, Progress, Quantity, Review, Task
from noisecli.scenario.fields import Problem, at, scope_of
from noisecli.store.result import Result
from noisecli.tasks.estimate import review, scoring
from noisecli.tasks.estimate.figures import draw_track
from noisecli.tasks.estimate.logs.data import DataSection
from noisecli.tasks.estimate.logs.log import Log
from noisecli.tasks.estimate.logs.quantities import LOG_TIMES
from noisecli.tasks.estimate.settings.design import Design, PlantSettings, design_for
from noisecli.tasks.estimate.settings.estimator import ScoredSettings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STATES, _OUTPUTS = ("time", "state"), ("time", "sensor")


class FilterSettings(PlantSettings, ScoredSettings):
    """An estimator on a log."""

    data: DataSection
    """The log and its columns."""
    _log: Log | None = PrivateAttr(None)

    @model_validator(mode="after")
    def _parts_fit(self, info: ValidationInfo) -> Self:
        with at("data"):
            self.data.one_of("readings", "signals")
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
        return design_for(self, self.data)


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
            "status": Quantity(
                "0 solved, 1 not converged, 2 or 3 infeasible, 4 model rejected", ("time",)
            ),
            "model_evidence": Quantity(
                "evidence of the readings against the model; 3 rejects it", ("time",)
            ),
            "model_evidence_max": Quantity("the largest model_evidence"),
            "model_rejected": Quantity(
                "1 if the readings reject the model at the 5% level, else 0"
            ),
            "model_fails_from": Quantity("the time from which they contradict it, if they do"),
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

    def _times_and_inputs(self, log: Log, first: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the times and the inputs of a log that starts at step `first`."""
        system = self.settings.system
        times = system.step * np.arange(first, first + len(log.sensed))
        return times, system.input_values(times) if system.inputs else log.inputs

    def exact(self, progress: Progress) -> Findings:
        log, plant, sensors = self.settings._log, self.design.plant, self.design.sensors
        assert log is not None
        times, inputs = self._times_and_inputs(log, 0)
        readings = log.readings(sensors, times)
        estimator, without_sensors = self._estimators()
        track = estimator.run(readings, inputs, progress, thresholds=log.thresholds)
        open_loop = without_sensors.run(readings, inputs, thresholds=log.thresholds).estimate
        outputs = {
            "": self._outputs(track.estimate, inputs),
            "_open_loop": self._outputs(open_loop, inputs),
        }
        first_scored = self.settings.scored_from(self.design.horizon)
        values: dict[str, Any] = {
            "estimate": track.estimate,
            "estimate_std": track.std,
            "smoothed": track.smoothed,
            "open_loop": open_loop,
            "signals": log.sensed if log.analog else None,
            "readings": readings,
            "thresholds": _thresholds(sensors, times, log),
            "status": track.status,
            **{f"output{ending}": output for ending, output in outputs.items()},
            "scored_from": first_scored,
            **scoring.against_log(log, readings, sensors, times, first_scored, outputs),
            "readings_missing": np.isnan(readings).sum(),
            "unconverged_windows": (track.status == Status.UNCONVERGED).sum(),
            "infeasible_windows": np.isin(track.status, INFEASIBLE).sum(),
            **log.own_times,
        }
        warnings = self.design.warnings()
        warnings += scoring.status_warnings(track.status, times, self.settings.estimator.method)
        if track.model_evidence is not None:
            failures = estimator.model_failures
            values["model_evidence"] = track.model_evidence
            values["model_evidence_max"] = track.model_evidence.max()
            values["model_rejected"] = bool(failures)
            if failures:
                values["model_fails_from"] = failures[0].began
                warnings.append(scoring.model_warning(failures))
        if scoring.is_coarse(plant, track.estimate, inputs, times):
            warnings.append(scoring.COARSE)
        if not (np.fmax.reduce(readings) > np.fmin.reduce(readings)).any():
            warnings.append(
                "no reading ever changes, so the sensors say little; check the thresholds"
            )
        axes = {"time": times, "state": np.array(self.settings.system.state_names, object)}
        present = {name: value for name, value in values.items() if value is not None}
        return Findings(present, axes, warnings)

    def _outputs(self, states: np.ndarray, inputs: np.ndarray) -> np.ndarray:
        plant = self.design.plant
        return spool.by_rows(lambda rows: plant.outputs(states[rows], inputs[rows]), len(states))

    def foresee_log(self) -> Foreseen:
        from noisecli.engines.estimate.forecast import foresee_log  # Loads numba.
        from noisecli.engines.estimate.model_check import ModelCheck

        log, design, given = self.settings._log, self.design, self.settings.estimator
        plant, sensors, system = design.plant, design.sensors, self.settings.system
        assert log is not None
        with at("sensors", "noise"):
            sensors.smooth_noise()
        times, inputs = self._times_and_inputs(log, 0)
        readings = log.readings(sensors, times)
        low, high = sensors.intervals(readings, times, log.thresholds)
        tails = foresee_log(
            plant,
            sensors,
            prior=np.array([law.moment(1) for law in design.prior]),
            weights=ModelWeights.of(
                design.weights["arrival_weight"], design.weights["process_weight"], plant.states
            ),
            bounds=Bounds(given.limits("state", system), given.limits("disturbance", system)),
            samples=Samples(times, inputs, readings, low, high, np.empty((len(times), 0))),
        )

        def p_value() -> float:
            evidence, _ = ModelCheck(sensors.count, plant.dt).take(tails)
            return min(np.exp(-evidence.max()), 1.0)

        return Foreseen(readings, tails.log_chance, p_value)

    def stream(
        self, arrivals: Iterable[list[str]], warn: Callable[[str], None]
    ) -> Iterator[dict[str, Any]]:
        estimator, spare = self._estimators()[0], self._estimators()[0]
        sensors, method = estimator.sensors, self.settings.estimator.method
        for warning in self.design.warnings():
            warn(warning)
        # One step on a spare estimator loads the kernels before the first row is waited for.
        spare.step(
            np.full(sensors.count, np.nan),
            np.zeros(spare.plant.inputs),
            thresholds=np.zeros(sensors.setpoint_count),
        )
        last_levels = np.full(sensors.count, np.nan)
        sizes, is_coarse, failures_told = np.abs(estimator.prior), False, 0
        for log in self.settings.data.follow(arrivals, sensors, self.settings.system.dt, warn):
            try:
                times, inputs = self._times_and_inputs(log, estimator.steps)
                readings = log.readings(sensors, times, last_levels)
                track = estimator.run(readings, inputs, thresholds=log.thresholds)
            except ValueError as error:
                raise RunError(f"the scenario's thresholds or inputs fail: {error}") from None
            last_levels = np.where(np.isnan(readings[-1]), last_levels, readings[-1])

            sizes = np.maximum(sizes, np.abs(track.estimate).max(axis=0))
            if not is_coarse and scoring.is_coarse(
                estimator.plant, track.estimate, inputs, times, sizes
            ):
                is_coarse = True
                warn(scoring.COARSE)
            for warning in scoring.status_warnings(track.status, times, method):
                warn(warning)
            for failure in estimator.model_failures[failures_told:]:
                failures_told += 1
                warn(scoring.model_warning([failure]))
            yield from self._live_rows(log, times, track)

    def _live_rows(self, log: Log, times: np.ndarray, track: Track) -> Iterator[dict[str, Any]]:
        """Make the rows that are printed for these samples."""
        names = self.settings.system.state_names
        columns: dict[str, Any] = {"time": [float(f"{time:.15g}") for time in times]}
        for prefix, values in (("estimate", track.estimate), ("estimate_std", track.std)):
            if values is not None:
                columns |= zip(
                    (f"{prefix}_{name}" for name in names), values.T.tolist(), strict=True
                )
        columns["status"] = track.status.tolist()
        columns |= time_column(log.own_times)
        for cells in zip(*columns.values(), strict=True):
            yield dict(zip(columns, cells, strict=True))

    def review(self, result: Result) -> Review:
        return Review(warnings=review.unequal_scoring(result))

    @staticmethod
    def draw(figure: "Figure", result: Result) -> None:
        draw_track(figure, result)


def _thresholds(sensors: Sensors, times: np.ndarray, log: Log) -> np.ndarray:
    """Return the (T, p, levels) thresholds, with NaN where a sensor has fewer than another."""
    distinct_times = times if sensors.thresholds_move else times[:1]
    thresholds = sensors.edges(distinct_times, log.thresholds)[:, :, 1:-1]
    thresholds = np.where(np.isfinite(thresholds), thresholds, np.nan)
    return np.broadcast_to(thresholds, (len(times), *thresholds.shape[1:]))


TASK = Filter
