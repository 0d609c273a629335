"""The `production` task."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from noisecli.engines.entropy.channels import Channel, LindbladChannel
from noisecli.engines.entropy.production import (
    ORDERS,
    Production,
    convolved_moments,
    exp_average,
    local_sigma,
)
from noisecli.engines.entropy.settings import ProductionSettings
from noisecli.probability.moments import Moments
from noisecli.quantum.spectrum import BLURRED, centred
from noisecli.report.curves import draw_panels
from noisecli.runner.task import Cost, Estimate, Findings, Progress, Quantity, Task
from noisecli.store.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class EntropyProduction(Task[ProductionSettings]):
    model = ProductionSettings
    quantities: ClassVar = {
        "sigma_mean": Quantity("mean entropy production of the whole system"),
        "sigma_local_mean": Quantity("sum of the subsystems' mean entropy productions"),
        "exp_average": Quantity("mean of exp(-sigma)"),
        "sigma_moments": Quantity("raw moments of the entropy production", ("order",)),
        "sigma_local_moments": Quantity(
            "raw moments of the convolution of the subsystems' distributions", ("order",)
        ),
        "order": Quantity("order of the moment"),
    }
    per_trial: ClassVar = {"sigma": "the entropy production of one run"}
    headline = ("sigma_mean", "sigma_mean_mc", "sigma_local_mean", "exp_average", "exp_average_mc")

    @cached_property
    def channel(self) -> Channel:
        return self.settings.channel.build()

    @cached_property
    def initial(self) -> np.ndarray:
        return self.settings.populations()

    @cached_property
    def transitions(self) -> np.ndarray:
        return np.maximum(self.channel.transitions(), 0)

    @cached_property
    def whole(self) -> Production:
        return Production.of(self.initial[:, None] * self.transitions)

    @cached_property
    def parts(self) -> list[Production]:
        return self.whole.subsystems(self.settings.dimensions)

    def cost(self) -> Cost:
        given, size = self.settings.channel, self.settings.channel.size
        memory, seconds, trial_seconds = 200.0 * size**2, 3e-9 * size**3, 3e-7 + 1e-8 * size
        if (jumps := given.scaled_jumps) and isinstance(self.channel, LindbladChannel):
            memory += self.channel.equation.memory + 1600 * size**2 * (self.settings.trials > 0)
            seconds += self.channel.equation.seconds
            rate = sum((np.abs(jump) ** 2).sum() for jump in jumps) / size
            trial_seconds += (1 + rate * (given.duration or 0)) * (1e-6 + 4e-8 * size**2)
        return Cost(memory, seconds, trial_seconds, trial_memory=300 + 40 * size)

    def exact(self, progress: Progress) -> Findings:
        moments, local = self.whole.moments(), convolved_moments(self.parts)
        given, warnings = self.settings.channel, []
        if (
            given.hamiltonian is not None
            and np.abs(centred(given.hamiltonian)).max() * (given.duration or 0) > 3e8
        ):
            warnings.append(BLURRED)
        if not (drift := np.abs(self.transitions.sum(axis=1) - 1).max()) < 1e-8:
            warnings.append(f"rounding changed the total probability by {drift:.1g}")
        if (excess := np.abs(self.transitions.sum(axis=0) - 1).max()) > 1e-8 + 10 * drift:
            warnings.append(
                f"the channel is not unital (by {excess:.2g}): sigma leaves out the entropy that "
                "flows to the environment, and exp_average need not be 1"
            )
        return Findings(
            {
                "sigma_mean": moments[0],
                "sigma_local_mean": local[0],
                "exp_average": exp_average(self.initial, self.transitions),
                "sigma_moments": moments,
                "sigma_local_moments": local,
            },
            {"order": ORDERS},
            warnings,
            floors={"sigma_mean": 1e-10, "sigma_local_mean": 1e-10},
        )

    def batch(self, rng: np.random.Generator, size: int) -> dict[str, np.ndarray]:
        first = rng.choice(len(self.initial), size, p=self.initial)
        last = self.channel.sample(rng, first)
        valid, last = np.where(last < 0, np.nan, 1), np.maximum(last, 0)
        sigma = valid * self.whole.sigma[first, last]
        return {
            "sigma": sigma,
            "local": valid * local_sigma(self.parts, first, last),
            "exp": np.exp(-sigma),
            "powers": sigma[:, None] ** ORDERS,
        }

    @staticmethod
    def summary(moments: Mapping[str, Moments]) -> dict[str, Estimate]:
        return {
            "sigma_mean_mc": Estimate.mean(moments["sigma"]),
            "sigma_local_mean_mc": Estimate.mean(moments["local"]),
            "exp_average_mc": Estimate.mean(moments["exp"]),
            "sigma_moments_mc": Estimate.mean(moments["powers"]),
        }

    @staticmethod
    def draw(figure: "Figure", result: Result) -> None:
        means = ("sigma_mean", "sigma_local_mean")
        draw_panels(
            figure, result, {"mean entropy production ⟨σ⟩": means, "⟨exp(−σ)⟩": ("exp_average",)}
        )


TASK = EntropyProduction
