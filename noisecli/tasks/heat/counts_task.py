"""The `counts` task."""

from typing import TYPE_CHECKING, Annotated, ClassVar

import numpy as np

from noisecli.report.distributions import draw_with_distribution
from noisecli.scenario.fields import IS_RATE, Real, RealList
from noisecli.store.result import Result
from noisecli.tasks.counting.counts_task import CountsTask, count_quantities
from noisecli.tasks.counting.settings import TallySettings

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class HeatCountsSettings(TallySettings):
    energies: Annotated[RealList, IS_RATE]
    """Of each outcome."""
    beta: Real | None = None
    """For ⟨exp(−βQ)⟩."""

    def levels(self) -> int:
        return len(self.energies)


class HeatCounts(CountsTask[HeatCountsSettings]):
    model = HeatCountsSettings
    name = "heat"
    quantities: ClassVar = count_quantities(
        name,
        {
            "heat_mean": "mean heat",
            "heat_variance": "variance of the heat",
            "exp_average": "mean of exp(-beta Q)",
        },
    )
    headline = (
        "heat_mean",
        "heat_mean_corrected",
        "heat_mean_low",
        "heat_mean_high",
        "exp_average",
        "shots",
    )

    def quantity(self, first: np.ndarray, last: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return self.settings.energies[last] - self.settings.energies[first]

    def exponents(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        scaled = (self.settings.beta or 0) * self.settings.energies
        return np.arange(len(scaled)), scaled, -scaled

    def scalars(
        self, first: np.ndarray, last: np.ndarray, weights: np.ndarray, values: np.ndarray
    ) -> dict[str, float]:
        found = {"heat_variance": weights @ (values - weights @ values) ** 2}
        beta = self.settings.beta
        seen = weights > 0
        return (
            found
            if beta is None
            else found | {"exp_average": weights[seen] @ np.exp(-beta * values[seen])}
        )

    @staticmethod
    def draw(figure: "Figure", result: Result) -> None:
        stems = {"measured": ("heat_values", "heat_probabilities")}
        draw_with_distribution(figure, result, {"mean heat ⟨Q⟩": ("heat_mean",)}, stems, "heat Q")


TASK = HeatCounts
