"""The `counts` task."""

from typing import TYPE_CHECKING, Annotated, ClassVar

import numpy as np

from noisecli.probability.rare_pairs import JointDraws
from noisecli.report.distributions import draw_with_distribution
from noisecli.scenario.fields import IS_RATE, InverseTemperature, RealList
from noisecli.store.result import Result
from noisecli.tasks.counting.counts_task import CountsTask, count_quantities
from noisecli.tasks.counting.settings import TallySettings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LARGEST_EXPONENT = 600.0
"""Keeps exp(−βQ) finite, for a pair that never occurred."""


class HeatCountsSettings(TallySettings):
    energies: Annotated[RealList, IS_RATE]
    """Of each outcome."""
    beta: InverseTemperature | None = None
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

    def extreme_outcomes(self) -> np.ndarray:
        by_energy = np.argsort(self.settings.energies)
        return np.unique([by_energy[:4], by_energy[-4:]])

    def ranges(self, joint: JointDraws) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        heat = self.quantity(joint.first, joint.last, joint.weights)
        mean = joint.weights @ heat
        found = {"heat_mean": mean, "heat_variance": joint.weights @ heat**2 - mean**2}
        if self.settings.beta is not None:
            factors = np.exp(np.minimum(-self.settings.beta * heat, _LARGEST_EXPONENT))
            found["exp_average"] = joint.weights @ factors
        for name in found.keys() - {"heat_mean"}:
            found[name] = np.maximum(found[name], 0)
        return {name: (values, values) for name, values in found.items()}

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
