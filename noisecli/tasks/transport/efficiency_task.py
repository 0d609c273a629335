"""The `efficiency` task."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from noisecli.engines.transport.batched_disorder import Solved
from noisecli.engines.transport.network import Network
from noisecli.engines.transport.single_particle import NEGLIGIBLE, Transfer, transfer
from noisecli.probability.moments import Moments
from noisecli.runner.task import Cost, Estimate, Findings, Progress, Quantity
from noisecli.scenario.states import State
from noisecli.store.result import Result
from noisecli.tasks.transport import network_adapter
from noisecli.tasks.transport.figures import draw_transport
from noisecli.tasks.transport.settings import TransportSettings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from noisecli.engines.transport.trajectories import OneExcitation

_RESULTS = {
    "efficiency": Quantity("probability that the excitation reaches a sink"),
    "transfer_time": Quantity("mean time to reach a sink, given that it does"),
    "trapped": Quantity("probability to stay in a dark state for ever"),
    "dwell_time": Quantity("time spent on each site, dark states aside", ("site",)),
    "currents": Quantity(
        "net probability to pass from each link's first site to its second", ("link",)
    ),
}


class EfficiencySettings(TransportSettings):
    """One excitation in a network with sinks."""

    initial: State
    """The state of the excitation over the sites."""


class Efficiency(network_adapter.TransportTask[EfficiencySettings]):
    model = EfficiencySettings
    quantities: ClassVar = network_adapter.with_clean(_RESULTS)
    per_trial: ClassVar = {
        "efficiency": "efficiency of one draw of the disorder or the fluctuation",
        "transfer_time": "transfer time of one draw of the disorder",
        "arrived": "1 if this trajectory reached the sink, else 0",
        "arrival_time": "when it did, else 0",
    }
    headline = (
        *("efficiency", "efficiency_mc", "transfer_time", "transfer_time_mc"),
        *("efficiency_clean", "transfer_time_clean"),
    )

    @cached_property
    def sampler(self) -> "OneExcitation":
        from noisecli.engines.transport.trajectories import OneExcitation  # Loads numba.

        return OneExcitation(self.network, self.feed)

    def cost(self) -> Cost:
        return self.cost_with_trials(*self.solver_cost(), together=True)

    def exact(self, progress: Progress) -> Findings:
        about_bath: dict[str, Any] = {}
        warnings: list[str] = []
        suffix, bath = self.suffix, self.settings.network.bath
        if bath is None:
            found = transfer(self.network, self.feed)
        else:
            found, about_bath, warnings = self.clean_with_bath()
            warnings += bath.negativity_warnings(
                found.dwell_times / (np.abs(found.dwell_times).sum() or 1)
            )
        warnings += network_adapter.doubts(
            f"efficiency{suffix}", found.efficiency, found.error, self.accuracy
        )
        if found.almost_dark:
            warnings.append(
                f"{network_adapter.ALMOST_DARK}, where up to {found.trapped:.3g} more arrives"
            )
        if not warnings and math.isnan(found.time):
            warnings.append(
                f"at most {NEGLIGIBLE:g} reaches the sink, so transfer_time{suffix} is undefined"
            )
        elif not warnings:
            error = found.time_error * abs(found.time)
            warnings += network_adapter.doubts(
                f"transfer_time{suffix}", found.time, error, self.accuracy
            )
        return self.findings(self._values(found) | about_bath, warnings)

    def _values(self, found: Transfer) -> dict[str, Any]:
        numbers = found.efficiency, found.time, found.trapped, found.dwell_times
        return dict(zip(_RESULTS, (*numbers, self.on_links(found.currents)), strict=True))

    def batch(self, rng: np.random.Generator, size: int) -> dict[str, np.ndarray]:
        if self.settings.network.random:
            return self.random_batch(rng, size, self._random_trial, self._random_trials)
        runs = self.sampler.run(rng, size)
        arrived = runs.counts[:, 0] if runs.finished else np.full(size, np.nan)
        return {"arrived": arrived, "arrival_time": arrived * runs.time}

    @np.errstate(all="ignore")
    def _random_trials(self, solved: Solved) -> dict[str, np.ndarray]:
        efficiency = np.minimum(solved.dwell @ self.network.sink, 1)
        numbers = efficiency, solved.moment / efficiency, np.zeros(len(efficiency)), solved.dwell
        return dict(zip(_RESULTS, (*numbers, self.on_links(solved.currents)), strict=True))

    def _random_trial(self, network: Network, rng: np.random.Generator) -> dict[str, Any]:
        """Solve one draw. A value that cannot be trusted is NaN."""
        if self.settings.network.fluctuation:
            _, dwell, moment = self.noisy_run(network, rng)[:, 0]
            efficiency, moment = network.sink @ dwell, network.sink @ moment
            return {
                "efficiency": efficiency,
                "dwell_time": dwell,
                "moment": moment,
                "product": moment * efficiency,
            }
        solve = self.bath_solution[0].transfer if self.settings.network.bath else transfer
        found = solve(network, self.feed)
        values = self._values(found)
        if (
            found.almost_dark
            or not found.error <= 10 * self.accuracy * abs(found.efficiency) + 1e-14
        ):
            return {name: value * np.nan for name, value in values.items()}
        return (
            values
            if found.time_error < max(1e-4, self.accuracy)
            else values | {"transfer_time": np.nan}
        )

    @staticmethod
    def summary(moments: Mapping[str, Moments]) -> dict[str, Estimate]:
        if "arrived" in moments:
            arrived, time = moments["arrived"], moments["arrival_time"]
            return {
                "efficiency_mc": Estimate.mean(arrived),
                "transfer_time_mc": Estimate.ratio(time, arrived, product=time),
            }
        results = {name: Estimate.mean(moments[name]) for name in _RESULTS if name in moments}
        if "moment" in moments:
            results["transfer_time"] = Estimate.ratio(
                moments["moment"], moments["efficiency"], moments["product"]
            )
        return results

    @staticmethod
    def draw(figure: "Figure", result: Result) -> None:
        draw_transport(figure, result, ["efficiency", "transfer_time"], "dwell_time")


TASK = Efficiency
