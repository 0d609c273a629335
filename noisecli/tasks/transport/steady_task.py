"""The `steady` task."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from noisecli.engines.transport.batched_disorder import Solved
from noisecli.engines.transport.network import Network, Steady
from noisecli.engines.transport.single_particle import boson_steady_state
from noisecli.engines.transport.two_level import two_level_steady_state
from noisecli.probability.moments import Moments
from noisecli.runner.task import Cost, Estimate, Findings, Progress, Quantity, Review
from noisecli.scenario.lists import OneOrEach
from noisecli.store.result import Result
from noisecli.tasks.transport import network_adapter
from noisecli.tasks.transport.figures import draw_transport
from noisecli.tasks.transport.reference import Reference, locate, relative
from noisecli.tasks.transport.settings import SourceSection, TransportSettings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from noisecli.engines.transport.trajectories import Cycles, OneExcitation

_RESULTS = {
    "transmission": Quantity("excitations per unit time into the sinks"),
    "populations": Quantity("mean number of excitations on each site", ("site",)),
    "currents": Quantity("net flow from each link's first site to its second", ("link",)),
}


class SteadySettings(TransportSettings):
    source: OneOrEach[SourceSection]
    reference: Reference | None = None
    """Values of swept keys: the point to which the transmission is normalised."""


class SteadyState(network_adapter.TransportTask[SteadySettings]):
    model = SteadySettings
    quantities: ClassVar = network_adapter.with_clean(_RESULTS) | {
        "transmission_relative": Quantity("transmission over that at the reference point"),
        "residual": Quantity("largest entry of the state's derivative, over the injection rate"),
    }
    per_trial: ClassVar = {
        "transmission": "transmission of one draw of the disorder or the fluctuation",
        "flux": "bosons: the injection rate if this one reached the sink, else 0",
        "clicks": "two-level sites: detections in one cycle from empty to empty",
        "duration": "two-level sites: the length of that cycle",
    }
    headline = ("transmission", "transmission_relative", "transmission_mc", "transmission_clean")

    def solve(self, network: Network) -> Steady:
        solver = two_level_steady_state if self.settings.two_level else boson_steady_state
        return solver(network, self.source)

    def check_sweep(self, sweep: Mapping[str, np.ndarray]) -> None:
        locate(self.settings.reference or {}, sweep)

    def cost(self) -> Cost:
        return self.cost_with_trials(*self.solver_cost(), together=True)

    def exact(self, progress: Progress) -> Findings:
        steady = self.solve(self.network)
        warnings = network_adapter.doubts(
            f"transmission{self.suffix}", steady.transmission, steady.error
        )
        if steady.almost_dark:
            warnings.append(f"{network_adapter.ALMOST_DARK}; only the populations are affected")
        elif not warnings and not steady.population_error < 10 * network_adapter.ACCURACY:
            warnings.append(
                f"some populations may be off by {steady.population_error:.1g} of the largest, "
                "because part of the network is almost cut off"
            )
        values = self._values(steady) | {"residual": steady.residual}
        return self.findings(values, warnings, floors={"transmission": 1e-12 * self._inflow})

    def _values(self, steady: Steady) -> dict[str, Any]:
        numbers = steady.transmission, steady.populations, self.on_links(steady.currents)
        return dict(zip(_RESULTS, numbers, strict=True))

    @property
    def _inflow(self) -> float:
        return float(self.source.injection.sum())

    @cached_property
    def sampler(self) -> "OneExcitation | Cycles":
        from noisecli.engines.transport.trajectories import Cycles, OneExcitation  # Loads numba.

        if self.settings.two_level:
            return Cycles(self.network, self.source)
        return OneExcitation(self.network, self.feed, self.source.rate)

    def batch(self, rng: np.random.Generator, size: int) -> dict[str, np.ndarray]:
        if self.settings.network.random:
            return self.random_batch(rng, size, self._random_trial, self._random_trials)
        if not self._inflow:
            return {"flux": np.zeros(size)}
        runs = self.sampler.run(rng, size)
        clicks = runs.clicks if runs.finished else np.full(size, np.nan)
        if not self.settings.two_level:
            return {"flux": self._inflow * clicks}
        return {"clicks": clicks, "duration": runs.time, "product": clicks * runs.time}

    def _random_trials(self, solved: Solved) -> dict[str, np.ndarray]:
        numbers = solved.dwell @ self.network.sink, solved.dwell, self.on_links(solved.currents)
        return dict(zip(_RESULTS, numbers, strict=True))

    def _random_trial(self, network: Network, rng: np.random.Generator) -> dict[str, Any]:
        if self.settings.network.fluctuation:
            populations = self.noisy_run(network, rng)[1, 0]
            return {"transmission": network.sink @ populations, "populations": populations}
        steady = self.solve(network)
        values = self._values(steady)
        if (
            not steady.error
            <= 10 * network_adapter.ACCURACY * steady.transmission + 1e-14 * self._inflow
        ):
            values["transmission"] = np.nan
        if steady.almost_dark or not steady.population_error < 1e-3:
            values["populations"] = np.full(network.size, np.nan)
        return values

    @staticmethod
    def summary(moments: Mapping[str, Moments]) -> dict[str, Estimate]:
        if "transmission" in moments:
            return {name: Estimate.mean(own) for name, own in moments.items()}
        if "flux" in moments:
            return {"transmission_mc": Estimate.mean(moments["flux"])}
        cycle = moments["clicks"], moments["duration"], moments["product"]
        return {"transmission_mc": Estimate.ratio(*cycle)}

    def review(self, result: Result) -> Review:
        if not self.settings.reference or "transmission" not in result:
            return Review()
        values = relative(result, "transmission", self.settings.reference)
        finite = np.isfinite(values["transmission_relative"]).all()
        return Review(
            values, warnings=[] if finite else ["nothing is transmitted at the reference point"]
        )

    @staticmethod
    def draw(figure: "Figure", result: Result) -> None:
        shown = "transmission_relative" if "transmission_relative" in result else "transmission"
        draw_transport(figure, result, [shown], "populations")


TASK = SteadyState
