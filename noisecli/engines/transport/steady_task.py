"""The `steady` task."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from noisecli.engines.transport import shared, two_level
from noisecli.engines.transport.network import Network, Source, Steady
from noisecli.engines.transport.settings import SteadySettings
from noisecli.engines.transport.single import boson_steady_state
from noisecli.probability.moments import Moments
from noisecli.report.curves import draw_panels
from noisecli.runner.task import Cost, Estimate, Findings, Progress, Quantity, Task
from noisecli.store.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from noisecli.engines.transport.trajectories import Cycles, OneExcitation


class SteadyState(Task[SteadySettings]):
    model = SteadySettings
    quantities: ClassVar = {
        "transmission": Quantity("excitations per unit time into the sink"),
        "populations": Quantity("mean number of excitations on each site", ("site",)),
        "transmission_clean": Quantity("transmission without the disorder"),
        "populations_clean": Quantity("populations without the disorder", ("site",)),
        "residual": Quantity("largest entry of the state's derivative, over the injection rate"),
        "site": Quantity("site of the network"),
    }
    per_trial: ClassVar = {
        "transmission": "transmission of one draw of the disorder",
        "flux": "bosons: the injection rate if this one reached the sink, else 0",
        "clicks": "two-level sites: detections in one cycle from empty to empty",
        "duration": "two-level sites: the length of that cycle",
    }
    headline = ("transmission", "transmission_mc", "transmission_clean")

    @cached_property
    def network(self) -> Network:
        return self.settings.build_network()

    @cached_property
    def source(self) -> Source:
        return self.settings.build_source()

    @property
    def bosons(self) -> bool:
        return self.settings.network.statistics == "boson"

    def solve(self, network: Network) -> Steady:
        solver = boson_steady_state if self.bosons else two_level.two_level_steady_state
        return solver(network, self.source)

    def cost(self) -> Cost:
        if self.bosons:
            return shared.single_cost(self.settings)
        sites = min(self.settings.size, 100)
        count = two_level.unknowns(sites)
        direct = count <= two_level.MAX_DIRECT
        seconds = 5e-4 + 1e-7 * count**2 if direct else 0.1 + 2e-7 * count**1.5
        remedy = (
            "use fewer sites, or `statistics: boson`, which is close when the occupation is low"
        )
        return shared.cost_with_trials(
            self.settings, two_level.memory(sites), seconds, count, remedy
        )

    def exact(self, progress: Progress) -> Findings:
        steady = self.solve(self.network)
        suffix = "" if self.settings.network.disorder is None else "_clean"
        warnings = shared.doubts(f"transmission{suffix}", steady.transmission, steady.error)
        if not warnings and not steady.population_error < 10 * shared.ACCURACY:
            warnings.append(
                f"some populations may be off by {steady.population_error:.1g} of the largest, "
                "because part of the network is almost cut off"
            )
        if suffix and not self.settings.trials:
            warnings.append(shared.NO_TRIALS)
        values = {
            f"transmission{suffix}": steady.transmission,
            f"populations{suffix}": steady.populations,
            "residual": steady.residual,
        }
        return Findings(values, warnings=warnings, floors={"transmission": 1e-12 * self._inflow})

    @property
    def _inflow(self) -> float:
        return float(self.source.injection.sum())

    @cached_property
    def sampler(self) -> "OneExcitation | Cycles":
        from noisecli.engines.transport.trajectories import Cycles, OneExcitation  # Loads numba.

        if self.bosons:
            return OneExcitation(self.network, np.diag(self.source.injection), self.source.rate)
        return Cycles(self.network, self.source)

    def batch(self, rng: np.random.Generator, size: int) -> dict[str, np.ndarray]:
        if self.settings.network.disorder is not None:
            found = list(map(self.solve, shared.disordered(self.settings, self.network, rng, size)))
            floor = 1e-14 * self._inflow
            good = [s.error <= 10 * shared.ACCURACY * s.transmission + floor for s in found]
            return {
                "transmission": np.where(good, [s.transmission for s in found], np.nan),
                "populations": np.array(
                    [s.populations * (1 if s.population_error < 1e-3 else np.nan) for s in found]
                ),
            }
        if not self._inflow:
            return {"flux": np.zeros(size)}
        runs = self.sampler.run(rng, size)
        clicks = runs.clicks if runs.finished else np.full(size, np.nan)
        if self.bosons:
            return {"flux": self._inflow * clicks}
        return {"clicks": clicks, "duration": runs.time, "product": clicks * runs.time}

    @staticmethod
    def summary(moments: Mapping[str, Moments]) -> dict[str, Estimate]:
        if "transmission" in moments:
            return {name: Estimate.mean(moments[name]) for name in ("transmission", "populations")}
        if "flux" in moments:
            return {"transmission_mc": Estimate.mean(moments["flux"])}
        cycle = moments["clicks"], moments["duration"], moments["product"]
        return {"transmission_mc": Estimate.ratio(*cycle)}

    @staticmethod
    def draw(figure: "Figure", result: Result) -> None:
        if result.sweep:
            draw_panels(figure, result, {"transmission": ("transmission", "transmission_clean")})
        else:
            shared.draw_sites(figure, result, "populations", "population", "transmission")


TASK = SteadyState
