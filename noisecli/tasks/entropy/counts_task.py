"""The `counts` task."""

import math
from typing import TYPE_CHECKING, Annotated, ClassVar

import numpy as np
from pydantic import Field

from noisecli.engines.entropy.counted import exp_average_range, mean_production, production_of_pairs
from noisecli.probability.rare_pairs import JointDraws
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
        return production_of_pairs(first, last, weights)

    def extreme_outcomes(self) -> np.ndarray:
        tally, extremes = self.settings._tally, []
        for outcomes in (tally.first, tally.last):
            seen, places = np.unique(outcomes, return_inverse=True)
            by_count = seen[np.argsort(np.bincount(places, tally.counts), kind="stable")]
            unseen = np.setdiff1d(np.arange(min(len(seen) + 1, tally.size)), seen)
            extremes += [by_count[:3], by_count[-3:], unseen[:1]]
        return np.unique(np.concatenate(extremes))

    def _subsystems(
        self, first: np.ndarray, last: np.ndarray
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        """Each subsystem's own first and last outcomes; none if the system is not divided."""
        shape = self.settings.dimensions or [2] * self.settings._bits
        if len(shape) < 2:
            return []
        return list(zip(np.unravel_index(first, shape), np.unravel_index(last, shape), strict=True))

    def scalars(
        self, first: np.ndarray, last: np.ndarray, weights: np.ndarray, values: np.ndarray
    ) -> dict[str, float]:
        found = {"exp_average": weights @ np.exp(-values)}
        if subsystems := self._subsystems(first, last):
            found["sigma_local_mean"] = sum(
                weights @ production_of_pairs(*outcomes, weights) for outcomes in subsystems
            )
        return found

    def ranges(self, joint: JointDraws) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        mean = mean_production(joint.first, joint.last, joint.weights)
        found = {
            "sigma_mean": (mean, mean),
            "exp_average": exp_average_range(joint, self.settings._tally.size),
        }
        if subsystems := self._subsystems(joint.first, joint.last):
            local = np.sum(
                [mean_production(*outcomes, joint.weights) for outcomes in subsystems], 0
            )
            found["sigma_local_mean"] = (local, local)
        return found

    @staticmethod
    def draw(figure: "Figure", result: Result) -> None:
        stems = {"measured": ("sigma_values", "sigma_probabilities")}
        draw_with_distribution(
            figure, result, {"⟨σ⟩": ("sigma_mean",)}, stems, "entropy production σ"
        )


TASK = EntropyCounts
