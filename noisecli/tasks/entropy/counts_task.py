"""The `counts` task."""

import math
from typing import TYPE_CHECKING, Annotated, ClassVar

import numpy as np
from pydantic import Field

from noisecli.report.distributions import draw_with_distribution
from noisecli.scenario.fields import Count
from noisecli.store.result import Result
from noisecli.tasks.counting.counts_task import CountsTask, count_quantities
from noisecli.tasks.counting.settings import TallySettings

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class EntropyCountsSettings(TallySettings):
    dimensions: Annotated[list[Count], Field(min_length=1, max_length=30)] | None = None
    """The size of each subsystem. Bit strings make each bit one."""

    def levels(self) -> int | None:
        return (self.dimensions and math.prod(self.dimensions)) or None


def _sigma(first: np.ndarray, last: np.ndarray, weights: np.ndarray) -> np.ndarray:
    logs = []
    for outcomes in (first, last):
        places = np.unique(outcomes, return_inverse=True)[1]
        logs.append(np.log(np.bincount(places, weights)[places]))
    return np.where(weights > 0, logs[0] - logs[1], 0)


class EntropyCounts(CountsTask[EntropyCountsSettings]):
    model = EntropyCountsSettings
    name = "sigma"
    quantities: ClassVar = count_quantities(
        name,
        {
            "sigma_mean": "mean entropy production",
            "sigma_local_mean": "sum of the subsystems' means",
            "exp_average": "mean of exp(-sigma)",
        },
    )
    headline = (
        "sigma_mean",
        "sigma_mean_corrected",
        "sigma_mean_low",
        "sigma_mean_high",
        "exp_average",
        "shots",
    )

    def quantity(self, first: np.ndarray, last: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return _sigma(first, last, weights)

    def exponents(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        tally = self.settings._tally
        outcomes, places = np.unique([tally.first, tally.last], return_inverse=True)
        first, last = (
            np.log(np.maximum(np.bincount(own, tally.counts, len(outcomes)), 1))
            for own in places.reshape(2, -1)
        )
        return outcomes, -first, last

    def scalars(
        self, first: np.ndarray, last: np.ndarray, weights: np.ndarray, values: np.ndarray
    ) -> dict[str, float]:
        found = {"exp_average": weights @ np.exp(-values)}
        shape = self.settings.dimensions or [2] * self.settings._bits
        if len(shape) > 1:
            parts = zip(np.unravel_index(first, shape), np.unravel_index(last, shape), strict=True)
            found["sigma_local_mean"] = sum(weights @ _sigma(m, k, weights) for m, k in parts)
        return found

    @staticmethod
    def draw(figure: "Figure", result: Result) -> None:
        stems = {"measured": ("sigma_values", "sigma_probabilities")}
        draw_with_distribution(
            figure, result, {"⟨σ⟩": ("sigma_mean",)}, stems, "entropy production σ"
        )


TASK = EntropyCounts
