"""The `infer` task: the memory of a noise, from a laboratory's counts of survivors."""

from typing import TYPE_CHECKING, Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import PrivateAttr, ValidationInfo, model_validator

from noisecli.engines.zeno.inference import (
    Inference,
    correlation_time,
    infer_gaussian,
    infer_renewal,
)
from noisecli.engines.zeno.step_series import Record, StepSeries, could_be_fresh, counting_of
from noisecli.runner.task import Cost, Findings, Progress, Quantity, Review, Task
from noisecli.scenario.fields import (
    Duration,
    Problem,
    Real,
    at,
    default,
    scope_of,
    within,
)
from noisecli.scenario.settings import Settings
from noisecli.store.result import Result
from noisecli.tasks.zeno import figures
from noisecli.tasks.zeno.runs_table import RunsData, read_runs

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WIDEST_LIMITS = 0.7
"""Limits of the update probability that are further apart than this say next to nothing."""
_MAX_STORED_RUNS = 200


class InferSettings(Settings):
    """The counts, and what is assumed about the noise behind them."""

    data: RunsData
    """The table of survivors."""
    interval: Duration = default("1")
    """The time between measurements, in which the correlation time is given."""
    process: Literal["renewal", "ornstein_uhlenbeck"] = "renewal"
    """How the field changes. A `renewal` field keeps its value until it is drawn anew.

    An `ornstein_uhlenbeck` field is Gaussian, and wanders all the time.
    """
    field_offset: Real | None = None
    """For `ornstein_uhlenbeck`: the field's mean, in units of its standard deviation.

    By default the estimate takes it as 0, and the limits allow every value that fits the data.
    """
    confidence: Annotated[Real, within(0.5, 0.9999)] = default("0.95")
    """The probability with which the limits hold the true value."""
    _records: list[Record] = PrivateAttr()

    @model_validator(mode="after")
    def _read(self, info: ValidationInfo) -> Self:
        if self.field_offset is not None and self.process == "renewal":
            raise Problem(
                "this is for `process: ornstein_uhlenbeck`; the result for a renewal field "
                "does not depend on its mean",
                "field_offset",
            )
        data = self.data
        with at("data", "file"):
            names = data.run, data.measurement, data.survivors, data.shots
            self._records = scope_of(info).files.parse(data.file, read_runs, names, data.sheet)
        if data.counting == "tracked" and counting_of(self._records) == "fresh":
            raise Problem(
                "tracked survivors cannot rise, nor their shots change; use `fresh`",
                "data",
                "counting",
            )
        return self

    @property
    def counting(self) -> str:
        """What a row counts, as the scenario says or else as the data suggest."""
        return self.data.counting or counting_of(self._records)


class Infer(Task[InferSettings]):
    """Estimates the correlation time of the noise, with confidence limits."""

    model = InferSettings
    sampled = False
    quantities: ClassVar = {
        "update_probability": Quantity(
            "the share of its correlation that the field loses in one interval; for a renewal "
            "field, the chance that it is drawn anew"
        ),
        "update_probability_low": Quantity("lower confidence limit of update_probability"),
        "update_probability_high": Quantity("upper confidence limit of update_probability"),
        "correlation_time": Quantity("the time in which the field's correlation falls by e"),
        "correlation_time_low": Quantity("lower confidence limit of correlation_time"),
        "correlation_time_high": Quantity("upper confidence limit of correlation_time"),
        "informative": Quantity(
            "1 if the limits of update_probability are under 0.7 apart; else 0, and the "
            "estimates are left out"
        ),
        "pairs": Quantity("pairs of consecutive steps that had enough survivors to be used"),
        "runs_m": Quantity("survivors over shots in the first runs", ("run", "measurements")),
        "run": Quantity("run"),
        "measurements": Quantity("measurements"),
    }
    headline = (
        "update_probability",
        "update_probability_low",
        "update_probability_high",
        "correlation_time",
    )

    def cost(self) -> Cost:
        rows = sum(len(record.shots) for record in self.settings._records)
        return Cost(
            memory=1e7 + 400.0 * rows, exact_seconds=0.05 + min(3e-5 * rows, 6) + 1e-6 * rows
        )

    def exact(self, progress: Progress) -> Findings:
        settings = self.settings
        series = StepSeries.of(settings._records, settings.counting)
        if settings.process == "renewal":
            found = infer_renewal(series, settings.confidence)
        else:
            found = infer_gaussian(series, settings.confidence, settings.field_offset)
        informative = found.consistent and found.high - found.low < _WIDEST_LIMITS
        estimate = found.estimate if informative else np.nan
        curves = self._survival_curves()
        values = {
            "update_probability": estimate,
            "update_probability_low": found.low,
            "update_probability_high": found.high,
            "correlation_time": correlation_time(estimate, settings.interval),
            # The more often the field changes, the shorter is its memory.
            "correlation_time_low": correlation_time(found.high, settings.interval),
            "correlation_time_high": correlation_time(found.low, settings.interval),
            "informative": informative,
            "pairs": found.pairs,
            "runs_m": curves,
        }
        warnings = self._doubts_about_data(found, informative)
        if informative:
            warnings += self._doubts_about_process(found)
        return Findings(values, {"measurements": np.arange(1, curves.shape[1] + 1)}, warnings)

    def _survival_curves(self) -> np.ndarray:
        """(runs, measurements) the share of the shots that has survived; NaN after a run's end."""
        records = self.settings._records
        longest = max(len(record.shots) for record in records)
        stored = records[:_MAX_STORED_RUNS]
        curves = np.full((len(stored), longest), np.nan)
        for curve, record in zip(curves, stored, strict=True):
            shares = record.survivors / record.shots
            if self.settings.counting == "per_step":
                shares = np.cumprod(shares)
            curve[: len(shares)] = shares
        return curves

    def _doubts_about_data(self, found: Inference, informative: bool) -> list[str]:
        """Warn of counts that say too little, or that may count something else."""
        settings, warnings = self.settings, []
        if not found.consistent:
            warnings.append(
                "no update probability fits these data; check `counting`, and "
                "whether the noise drifts or alternates"
            )
        elif not informative:
            warnings.append(
                "these data cannot tell the update probability: any fluctuation is lost in "
                "the shot noise, or the runs are too few or too short"
            )
        guessed = settings.data.counting is None and settings.counting == "tracked"
        if guessed and could_be_fresh(settings._records):
            warnings.append(
                "the counts are taken as `tracked`, but could as well be `fresh`, which gives "
                "another result; set `data.counting`"
            )
        return warnings

    def _doubts_about_process(self, found: Inference) -> list[str]:
        """Warn where the data contradict what is assumed about the field."""
        warnings = []
        if found.other_process and self.settings.process == "renewal":
            warnings.append(
                "the survival changes at more steps than a renewal field allows. If the field is "
                "Gaussian, its correlation time is up to twice this one; "
                "set `process: ornstein_uhlenbeck`"
            )
        elif found.other_process:
            warnings.append(
                "the survival changes in rare jumps, which a Gaussian field does not give. If the "
                "field keeps its value between jumps, its correlation time is down to half of "
                "this one; set `process: renewal`"
            )
        elif (mean := found.possible_mean) is not None:
            time = correlation_time(mean.update_probability, self.settings.interval)
            warnings.append(
                "the loss is steadier than a Gaussian field without a mean gives. The estimate "
                "takes the rest as a loss of another cause. If instead the field has a mean of "
                f"{mean.offset:.2g} standard deviations, the correlation time is {time:.3g}. "
                "The limits allow both; set `field_offset` to choose"
            )
        if found.strong_field:
            warnings.append(
                "a step loses so many shots that the result depends on how the system responds "
                "to the field; it is computed for a resonant qubit. Shorter intervals avoid this"
            )
        return warnings

    def review(self, result: Result) -> Review:
        settings = self.settings
        note = (
            f"The limits are for {settings.confidence:.4g} confidence; the counts "
            f"are taken as `{settings.counting}`, and the process as `{settings.process}`."
        )
        return Review(notes=[note])

    @staticmethod
    def draw(figure: "Figure", result: Result) -> None:
        figures.draw_inference(figure, result)


TASK = Infer
