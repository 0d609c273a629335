"""The `infer` task."""

from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import PrivateAttr, ValidationInfo, model_validator

from noisecli.engines.zeno import inference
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

_WIDEST = 0.7
_MAX_SHOWN = 200


class InferSettings(Settings):
    data: RunsData
    interval: Duration = default("1")
    """The time between measurements, in which the correlation time is given."""
    confidence: Annotated[Real, within(0.5, 0.9999)] = default("0.95")
    _records: list[inference.Record] = PrivateAttr()

    @model_validator(mode="after")
    def _read(self, info: ValidationInfo) -> Self:
        data = self.data
        with at("data", "file"):
            names = data.run, data.measurement, data.survivors, data.shots
            self._records = scope_of(info).files.parse(data.file, read_runs, names, data.sheet)
        if data.counting == "tracked" and inference.counting_of(self._records) == "fresh":
            raise Problem(
                "tracked survivors cannot rise, nor their shots change; use `fresh`",
                "data",
                "counting",
            )
        return self

    @property
    def counting(self) -> str:
        return self.data.counting or inference.counting_of(self._records)


class Infer(Task[InferSettings]):
    model = InferSettings
    sampled = False
    quantities: ClassVar = {
        f"{name}{end}": Quantity(f"{part}{meaning}")
        for name, meaning in (
            ("update_probability", "the chance that the noise is drawn anew before a measurement"),
            ("correlation_time", "the time in which its correlation falls by e"),
        )
        for end, part in (
            ("", ""),
            ("_low", "lower confidence limit of "),
            ("_high", "upper confidence limit of "),
        )
    } | {
        "informative": Quantity("1 if the interval of the update probability is narrower than 0.7"),
        "pairs": Quantity("pairs of steps that had enough survivors to be used"),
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
        return Cost(1e7 + 200.0 * rows, 1e-6 * rows)

    def exact(self, progress: Progress) -> Findings:
        settings, records, warnings = self.settings, self.settings._records, []
        found = inference.update_probability(records, settings.counting, settings.confidence)
        informative = found.high - found.low < _WIDEST and found.consistent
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
        if guessed and inference.could_be_fresh(records):
            warnings.append(
                "the counts are taken as `tracked`, but could as well be `fresh`, which gives "
                "another result; set `data.counting`"
            )
        odds = np.array([found.estimate if informative else np.nan, found.low, found.high])
        times = np.abs(settings.interval / np.log1p(-odds))[[0, 2, 1]]
        values: dict[str, Any] = dict(zip(list(self.quantities)[:6], (*odds, *times), strict=True))
        shown = np.full(
            (min(len(records), _MAX_SHOWN), max(len(record.shots) for record in records)), np.nan
        )
        for row, record in zip(shown, records, strict=False):
            shares = record.survivors / record.shots
            row[: len(shares)] = np.cumprod(shares) if settings.counting == "per_step" else shares
        values |= {"informative": informative, "pairs": found.pairs, "runs_m": shown}
        return Findings(values, {"measurements": np.arange(1, shown.shape[1] + 1)}, warnings)

    def review(self, result: Result) -> Review:
        settings = self.settings
        return Review(
            notes=[
                f"The limits are for {settings.confidence:.4g} confidence; the counts "
                f"are taken as `{settings.counting}`."
            ]
        )

    @staticmethod
    def draw(figure: "Figure", result: Result) -> None:
        figures.draw_inference(figure, result)


TASK = Infer
