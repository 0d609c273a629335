"""The `dynamics` task."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

import numpy as np
from pydantic import AfterValidator

from noisecli.engines.transport import dynamics
from noisecli.engines.transport.bath.model import BathModel
from noisecli.engines.transport.network import Network
from noisecli.probability.moments import Moments
from noisecli.quantum.dynamics import krylov
from noisecli.runner.task import Cost, Estimate, Findings, Progress, Quantity
from noisecli.scenario.fields import within
from noisecli.scenario.sweeps import Grid
from noisecli.store.result import Result
from noisecli.tasks.transport import network_adapter
from noisecli.tasks.transport.figures import draw_dynamics
from noisecli.tasks.transport.settings import TransportSettings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from noisecli.engines.transport.trajectories import Cycles, OneExcitation

_RESULTS = {
    "transferred_energy": Quantity("excitations that the sinks have taken", ("time",)),
    "populations": Quantity("mean number of excitations on each site", ("time", "site")),
    "final_energy": Quantity("transferred_energy at the last time"),
    "final_transmission": Quantity("excitations per unit time into the sinks at the last time"),
    "final_population": Quantity("excitations in the network at the last time"),
}


def _ascending(times: np.ndarray) -> np.ndarray:
    if not (np.diff(times) > 0).all():
        raise ValueError("the times must ascend")
    return times


class DynamicsSettings(TransportSettings):
    times: Annotated[Grid, within(0), AfterValidator(_ascending)]
    """When to report. The network is empty, or in its `initial` state, at t = 0."""


class Dynamics(network_adapter.TransportTask[DynamicsSettings]):
    model = DynamicsSettings
    quantities: ClassVar = network_adapter.with_clean(_RESULTS) | {
        "time": Quantity("time", setting="times")
    }
    per_trial: ClassVar = {
        "final_energy": "final_energy of one draw of the disorder or the fluctuation"
    }
    headline = (
        "final_energy",
        "final_energy_mc",
        "final_transmission",
        "final_population",
        "final_energy_clean",
    )

    def cost(self) -> Cost:
        (memory, solve, entries), times = self.solver_cost(), self.settings.times
        if (bath := self.settings.network.bath) and not bath.model().is_dephasing:
            return self.cost_with_trials(memory, 3 * solve, entries, times[-1], len(times))
        method, work = dynamics.method(self.network, self.removal, int(entries), times[-1])
        if method == "squaring":
            memory, seconds = 64.0 * entries * (entries + 3 * len(times)), 1e-3 + 2e-9 * entries**3
        else:
            basis = 8.0 * entries * (krylov.BASIS + 20)
            memory = basis + (memory if method == "stiff" else 0)
            seconds = 50 * solve if method == "stiff" else (50 + 2 * work) * (1e-4 + 1e-7 * entries)
        return self.cost_with_trials(memory, seconds, entries, times[-1], len(times))

    def solve(
        self, network: Network, progress: Progress = lambda fraction: None
    ) -> dynamics.History:
        times = self.settings.times
        if self.settings.network.bath:
            return self.bath_solution[0].history(network, self.feed, times, progress)
        if self.settings.source is None:
            return dynamics.excitation_history(network, self.feed, times, progress)
        solver = dynamics.many_body_history if self.settings.many_body else dynamics.free_history
        return solver(network, self.source, times, progress)

    def solve_with_bath(self, model: BathModel, network: Network) -> dynamics.History:
        return model.history(network, self.feed, self.settings.times)

    def _values(self, history: dynamics.History) -> dict[str, Any]:
        last = history.populations[-1]
        final = history.transferred[-1], self.network.sink @ last, last.sum()
        return dict(zip(_RESULTS, (history.transferred, history.populations, *final), strict=True))

    def exact(self, progress: Progress) -> Findings:
        about_bath: dict[str, Any] = {}
        warnings: list[str] = []
        if (bath := self.settings.network.bath) is None:
            history = self.solve(self.network, progress)
        else:
            history, about_bath, warnings = self.clean_with_bath()
            warnings += bath.negativity_warnings(history.populations)
        if not history.imbalance < network_adapter.ACCURACY:
            warnings.append(
                f"the steps are inexact: {history.imbalance:.1g} of what entered is unaccounted for"
            )
        return self.findings(
            self._values(history) | about_bath, warnings, axes={"time": self.settings.times}
        )

    def batch(self, rng: np.random.Generator, size: int) -> dict[str, np.ndarray]:
        if self.settings.network.random:
            return self.random_batch(rng, size, self._random_trial)
        runs, end = self.sampler.run(rng, size), self.settings.times[-1]
        clicks = runs.counts[:, 0] if runs.finished else np.full(size, np.nan)
        if self.settings.source and not self.settings.many_body:
            # Free particles are injected at a steady rate, and those that came early enough have
            # arrived.
            clicks = clicks * self.source.gain.sum() * np.maximum(end - runs.time, 0)
        return {"final_energy_mc": clicks}

    @cached_property
    def sampler(self) -> "OneExcitation | Cycles":
        from noisecli.engines.transport.trajectories import Cycles, OneExcitation  # Loads numba.

        end = self.settings.times[-1]
        if self.settings.many_body:
            return Cycles(self.network, self.source, end)
        if self.settings.source:
            return OneExcitation(
                self.network,
                self.feed if self.feed.any() else np.eye(self.network.size),
                self.source.damping,
            )
        return OneExcitation(self.network, self.feed, duration=end)

    def _random_trial(self, network: Network, rng: np.random.Generator) -> dict[str, Any]:
        if not self.settings.network.fluctuation:
            history = self.solve(network)
            valid = 1 if history.imbalance < 10 * network_adapter.ACCURACY else np.nan
            return {name: value * valid for name, value in self._values(history).items()}
        run = self.noisy_run(network, rng, self.settings.times)
        present, integral = run[1:] if self.settings.source else run[:2]
        return self._values(dynamics.History(present, integral @ network.sink))

    @staticmethod
    def summary(moments: Mapping[str, Moments]) -> dict[str, Estimate]:
        return {name: Estimate.mean(of_trials) for name, of_trials in moments.items()}

    @staticmethod
    def draw(figure: "Figure", result: Result) -> None:
        draw_dynamics(figure, result)


TASK = Dynamics
