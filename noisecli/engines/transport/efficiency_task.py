"""The `efficiency` task."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from noisecli.engines.transport import shared
from noisecli.engines.transport.network import Network
from noisecli.engines.transport.settings import EfficiencySettings
from noisecli.engines.transport.single import transfer
from noisecli.probability.moments import Moments
from noisecli.report.curves import draw_panels
from noisecli.runner.task import Cost, Estimate, Findings, Progress, Quantity, Task
from noisecli.store.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from noisecli.engines.transport.trajectories import OneExcitation

_RESULTS = {
    "efficiency": Quantity("probability that the excitation reaches the sink"),
    "transfer_time": Quantity("mean time to reach the sink, given that it does"),
    "trapped": Quantity("probability to stay in a dark state for ever"),
    "dwell_time": Quantity("time spent on each site, dark states aside", ("site",)),
}


class Efficiency(Task[EfficiencySettings]):
    model = EfficiencySettings
    quantities: ClassVar = (
        _RESULTS
        | {f"{n}_clean": Quantity(f"{n} without the disorder", q.axes) for n, q in _RESULTS.items()}
        | {"site": Quantity("site of the network")}
    )
    per_trial: ClassVar = {
        "efficiency": "efficiency of one draw of the disorder",
        "transfer_time": "transfer time of one draw of the disorder",
        "arrived": "1 if this trajectory reached the sink, else 0",
        "arrival_time": "when it did, else 0",
    }
    headline = (
        *("efficiency", "efficiency_mc", "transfer_time", "transfer_time_mc"),
        *("efficiency_clean", "transfer_time_clean"),
    )

    @cached_property
    def network(self) -> Network:
        return self.settings.build_network()

    @cached_property
    def sampler(self) -> "OneExcitation":
        from noisecli.engines.transport.trajectories import OneExcitation  # Loads numba.

        return OneExcitation(self.network, self.settings.initial_state())

    def cost(self) -> Cost:
        return shared.single_cost(self.settings)

    def exact(self, progress: Progress) -> Findings:
        found = transfer(self.network, self.settings.initial_state())
        suffix = "" if self.settings.network.disorder is None else "_clean"
        warnings = shared.doubts(f"efficiency{suffix}", found.efficiency, found.error)
        if not warnings and math.isnan(found.time):
            warnings.append(f"nothing reaches the sink, so transfer_time{suffix} is undefined")
        elif not warnings:
            error = found.time_error * abs(found.time)
            warnings += shared.doubts(f"transfer_time{suffix}", found.time, error)
        if suffix and not self.settings.trials:
            warnings.append(shared.NO_TRIALS)
        numbers = found.efficiency, found.time, found.trapped, found.dwell_times
        values = {name + suffix: value for name, value in zip(_RESULTS, numbers, strict=True)}
        return Findings(values, warnings=warnings)

    def batch(self, rng: np.random.Generator, size: int) -> dict[str, np.ndarray]:
        if self.settings.network.disorder is None:
            runs = self.sampler.run(rng, size)
            arrived = runs.clicks if runs.finished else np.full(size, np.nan)
            return {"arrived": arrived, "arrival_time": arrived * runs.time}
        state = self.settings.initial_state()
        networks = shared.disordered(self.settings, self.network, rng, size)
        found = [transfer(network, state) for network in networks]
        good = np.array([f.error <= 10 * shared.ACCURACY * f.efficiency + 1e-14 for f in found])
        timed = good & np.array([f.time_error < 1e-4 for f in found])
        return {
            "efficiency": np.where(good, [f.efficiency for f in found], np.nan),
            "transfer_time": np.where(timed, [f.time for f in found], np.nan),
            "trapped": np.array([f.trapped for f in found]),
            "dwell_time": np.where(good[:, None], [f.dwell_times for f in found], np.nan),
        }

    @staticmethod
    def summary(moments: Mapping[str, Moments]) -> dict[str, Estimate]:
        if "arrived" not in moments:
            return {name: Estimate.mean(moments[name]) for name in _RESULTS}
        arrived, time = moments["arrived"], moments["arrival_time"]
        return {
            "efficiency_mc": Estimate.mean(arrived),
            "transfer_time_mc": Estimate.ratio(time, arrived, product=time),
        }

    @staticmethod
    def draw(figure: "Figure", result: Result) -> None:
        if not result.sweep:
            shared.draw_sites(figure, result, "dwell_time", "time on the site", "efficiency")
            return
        names = {"efficiency": "efficiency", "transfer time": "transfer_time"}
        draw_panels(figure, result, {label: (n, f"{n}_clean") for label, n in names.items()})


TASK = Efficiency
