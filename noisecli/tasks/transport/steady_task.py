"""The `steady` task."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from pydantic import model_validator

from noisecli.engines.transport.batched_disorder import Solved
from noisecli.engines.transport.free_noise import MAX_DEPHASED_SITES
from noisecli.engines.transport.many_body import many_body_steady_state
from noisecli.engines.transport.network import Network, Steady
from noisecli.engines.transport.single_particle import free_steady_state
from noisecli.probability.moments import Moments
from noisecli.probability.renewal import cycle_terms, variance_rate
from noisecli.runner.task import Cost, Estimate, Findings, Progress, Quantity, Review
from noisecli.scenario.fields import Problem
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
_NOISE_RESULTS = {
    "transmission_noise": Quantity("growth rate of the variance of the sinks' count"),
    "fano_factor": Quantity("transmission_noise over transmission; 1 for independent arrivals"),
}
_MAX_CYCLE_SITES = 8


class SteadySettings(TransportSettings):
    """A network that is fed until nothing changes any more."""

    source: OneOrEach[SourceSection]
    """Where excitations are fed in. One, or a list."""
    reference: Reference | None = None
    """Values of swept keys: the point to which the transmission is normalised."""
    counting: bool = False
    """Also give the noise of the current into the sinks, and its Fano factor."""

    @model_validator(mode="after")
    def _can_be_counted(self) -> Self:
        if self.counting and self.network.fluctuation:
            raise Problem(
                "the noise of the current is not available with `fluctuation`", "counting"
            )
        if self.needs_pair_moments and self.size > MAX_DEPHASED_SITES:
            raise Problem(
                f"with dephasing, the noise needs N⁴ numbers, and is limited to "
                f"{MAX_DEPHASED_SITES} "
                "sites; the mean current has no such limit",
                "counting",
            )
        return self

    @property
    def needs_pair_moments(self) -> bool:
        return self.counting and not self.many_body and bool(self.network.dephasing.any())

    @property
    def samples_cycles(self) -> bool:
        """Whether the twin follows all excitations together, as the noise of a current requires."""
        few_fermions = self.network.statistics == "fermion" and self.size <= _MAX_CYCLE_SITES
        return self.many_body or (self.counting and few_fermions)


class SteadyState(network_adapter.TransportTask[SteadySettings]):
    model = SteadySettings
    quantities: ClassVar = network_adapter.with_clean(_RESULTS | _NOISE_RESULTS) | {
        "transmission_relative": Quantity("transmission over that at the reference point"),
        "residual": Quantity("largest entry of the state's derivative, over the injection rate"),
    }
    per_trial: ClassVar = {
        "transmission": "transmission of one draw of the disorder or the fluctuation",
        "flux": "free particles: the injection rate if this one reached the sink, else 0",
        "clicks": "two-level sites: detections in one cycle from empty to empty",
        "duration": "two-level sites: the length of that cycle",
    }
    headline = (
        "transmission",
        "transmission_relative",
        "transmission_mc",
        "transmission_clean",
        "transmission_noise",
        "transmission_noise_mc",
        "fano_factor",
    )

    def solve(self, network: Network) -> Steady:
        solver = many_body_steady_state if self.settings.many_body else free_steady_state
        return solver(network, self.source, self.settings.counting)

    def check_sweep(self, sweep: Mapping[str, np.ndarray]) -> None:
        locate(self.settings.reference or {}, sweep)

    def cost(self) -> Cost:
        settings, (memory, seconds, entries) = self.settings, self.solver_cost()
        if settings.needs_pair_moments:
            memory, seconds = min(2e9, 2e4 * settings.size**4), 0.01 + 1e-6 * settings.size**5
        return self.cost_with_trials(memory, seconds, entries, together=not settings.counting)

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
        if self.settings.counting and steady.noise is not None:
            noise = steady.noise
            warnings += network_adapter.doubts(
                f"transmission_noise{self.suffix}", noise.value, noise.error, 1e-6
            )
        values = self._values(steady) | {"residual": steady.residual}
        return self.findings(values, warnings, floors={"transmission": 1e-12 * self._inflow})

    def _values(self, steady: Steady) -> dict[str, Any]:
        numbers = steady.transmission, steady.populations, self.on_links(steady.currents)
        values = dict(zip(_RESULTS, numbers, strict=True))
        if self.settings.counting and steady.noise is not None:
            values["transmission_noise"] = steady.noise.value
            values["fano_factor"] = np.divide(steady.noise.value, steady.transmission)
        return values

    @property
    def _inflow(self) -> float:
        return float(self.source.gain.sum())

    @cached_property
    def sampler(self) -> "OneExcitation | Cycles":
        from noisecli.engines.transport.trajectories import Cycles, OneExcitation  # Loads numba.

        if self.settings.samples_cycles:
            return Cycles(self.network, self.source)
        return OneExcitation(self.network, self.feed, self.source.damping)

    def batch(self, rng: np.random.Generator, size: int) -> dict[str, np.ndarray]:
        if self.settings.network.random:
            many = None if self.settings.counting else self._random_trials
            return self.random_batch(rng, size, self._random_trial, many)
        if not self._inflow:
            return {"flux": np.zeros(size)}
        runs = self.sampler.run(rng, size)
        clicks = runs.counts[:, 0] if runs.finished else np.full(size, np.nan)
        if not self.settings.samples_cycles:
            return {"flux": self._inflow * clicks}
        values = {"clicks": clicks, "duration": runs.time, "product": clicks * runs.time}
        return values | (
            {"cycle_powers": cycle_terms(clicks, runs.time)} if self.settings.counting else {}
        )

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
        """The names tell which kind of trial `batch` made."""
        if "transmission" in moments:  # Each was a draw of the disorder, solved exactly.
            return {name: Estimate.mean(of_trials) for name, of_trials in moments.items()}
        if "flux" in moments:  # Each followed one free particle.
            return {"transmission_mc": Estimate.mean(moments["flux"])}
        # Each was a cycle from the empty network back to it. "product" is clicks × duration, for
        # their covariance, and "cycle_powers" holds the higher products that the noise needs.
        cycle = moments["clicks"], moments["duration"], moments["product"]
        estimates = {"transmission_mc": Estimate.ratio(*cycle)}
        if "cycle_powers" in moments:
            estimates["transmission_noise_mc"] = Estimate(*variance_rate(moments["cycle_powers"]))
        return estimates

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
        has_noise = "fano_factor" in result or "fano_factor_clean" in result
        draw_transport(
            figure, result, [shown, "fano_factor"] if has_noise else [shown], "populations"
        )


TASK = SteadyState
