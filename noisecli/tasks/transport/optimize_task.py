"""The `optimize` task."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import ValidationInfo, model_validator

from noisecli.engines.transport import gradients
from noisecli.engines.transport.network import Network
from noisecli.engines.transport.optimum import SAME, Knobs, Optimum, SearchSpace, maximise
from noisecli.engines.transport.single_particle import boson_steady_state, transfer
from noisecli.engines.transport.two_level import two_level_steady_state
from noisecli.report.curves import series_labels
from noisecli.runner.task import Cost, Findings, Progress, Quantity, Review
from noisecli.scenario.fields import (
    Integer,
    NonNegative,
    Positive,
    Problem,
    Real,
    Section,
    Site,
    at,
    default,
    scope_of,
    within,
)
from noisecli.scenario.lists import Some
from noisecli.store.result import Result
from noisecli.tasks.transport import misreadings, network_adapter
from noisecli.tasks.transport.figures import draw_optimum
from noisecli.tasks.transport.settings import TransportSettings, chosen_sites

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAX_NOTES = 8


class Range(Section):
    low: Real
    high: Real
    sites: Some[Site] | None = None
    """By default all."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if not self.low < self.high:
            raise ValueError(f"low ({self.low:g}) must be below high ({self.high:g})")
        return self

    def knobs(self, size: int) -> Knobs:
        return Knobs(np.eye(size)[:, chosen_sites(self.sites, size)], self.low, self.high)


class DephasingRange(Range):
    low: NonNegative = default("0")
    high: Positive
    per_site: bool = False
    """A rate for each site, rather than one for all."""

    def knobs(self, size: int) -> Knobs:
        each = super().knobs(size)
        return each if self.per_site else replace(each, sites=each.sites.sum(axis=1, keepdims=True))


class Search(Section):
    dephasing: DephasingRange
    detuning: Range | None = None
    """Also shift each of these sites' energies."""
    starts: Annotated[Integer, within(1, 10_000)] = default("8")


class OptimizeSettings(TransportSettings):
    optimize: Search

    @model_validator(mode="after")
    def _can_be_searched(self, info: ValidationInfo) -> Self:
        if self.network.random:
            raise Problem(
                "only a network without disorder or fluctuation can be optimised", "network"
            )
        rates, _ = self.knobs()
        searched = self.build_network().dephasing[rates.sites.any(axis=1)]
        for warning in misreadings.dephasing_replaced(searched, rates.low):
            scope_of(info).warn(warning)
        return self

    def knobs(self) -> tuple[Knobs, Knobs]:
        knobs = []
        for name in ("dephasing", "detuning"):
            with at("optimize", name, "sites"):
                given = getattr(self.optimize, name)
                knobs.append(given.knobs(self.size) if given else Knobs(np.zeros((self.size, 0))))
        return knobs[0], knobs[1]


class Optimize(network_adapter.TransportTask[OptimizeSettings]):
    model = OptimizeSettings
    sampled = False
    quantities: ClassVar = network_adapter.NETWORK_QUANTITIES | {
        "best_value": Quantity("the highest transmission, or for one excitation efficiency"),
        "no_noise_value": Quantity("the value with no dephasing on the searched sites, undetuned"),
        "detuned_value": Quantity("the highest value with the detunings alone"),
        "gain": Quantity("best_value over no_noise_value"),
        "noise_helps": Quantity("1 if best_value is above the best without dephasing, else 0"),
        "best_mean_dephasing": Quantity("mean of best_dephasing over the searched sites"),
        "starts_agreeing": Quantity("the number of starts that reached best_value"),
        "best_dephasing": Quantity("the dephasing of each site at the optimum", ("site",)),
        "best_detuning": Quantity("the shift of each site's energy at the optimum", ("site",)),
        "populations": Quantity("populations at the optimum", ("site",)),
        "dwell_time": Quantity("time spent on each site at the optimum", ("site",)),
        "currents": Quantity("net flows along the links at the optimum", ("link",)),
    }
    headline = (
        "best_value",
        "no_noise_value",
        "gain",
        "best_mean_dephasing",
        "detuned_value",
        "starts_agreeing",
    )

    def cost(self) -> Cost:
        memory, seconds, _ = self.solver_cost()
        evaluations = self.settings.optimize.starts * (
            15 + 5 * sum(k.count for k in self.settings.knobs())
        )
        return self.cost_with_trials(1.5 * memory, 3 * seconds * evaluations, 0)

    def slope(self, network: Network) -> gradients.Slope:
        if self.settings.two_level:
            return gradients.two_level_slope(network, self.source)
        return gradients.single_slope(network, self.feed, self.source.rate)

    def solve(self, network: Network) -> tuple[float, float, np.ndarray, np.ndarray]:
        """The value, its error, and the populations and currents, from the checked solvers."""
        if self.settings.source is None:
            found = transfer(network, self.feed)
            error = found.error + found.trapped * found.almost_dark
            return found.efficiency, error, found.dwell_times, found.currents
        solver = two_level_steady_state if self.settings.two_level else boson_steady_state
        steady = solver(network, self.source)
        return steady.transmission, steady.error, steady.populations, steady.currents

    def _search(self, network: Network, knobs: tuple[Knobs, Knobs]) -> tuple[Optimum, Network]:
        rng = np.random.Generator(np.random.PCG64DXSM(self.settings.seed))
        found = maximise(
            self.slope, network, SearchSpace(*knobs), self.settings.optimize.starts, rng
        )
        return found, found.network

    def exact(self, progress: Progress) -> Findings:
        rates, shifts = knobs = self.settings.knobs()
        searched = rates.sites.any(axis=1)
        quiet = replace(self.network, dephasing=self.network.dephasing * ~searched)
        plain, plain_error = self.solve(quiet)[:2]
        values: dict[str, Any] = {}
        warnings = network_adapter.doubts("no_noise_value", plain, plain_error)
        rival, rival_network, rival_shifts = plain, quiet, np.zeros(quiet.size)
        # With no way in or no way out every choice is as good as any other.
        if not (self.feed.any() and self.network.sink.any()):
            return Findings(
                {"best_value": 0, "no_noise_value": 0, "noise_helps": 0},
                warnings=["nothing can reach a sink"],
            )
        if shifts.count:
            found, rival_network = self._search(quiet, (Knobs(rates.sites[:, :0]), shifts))
            rival = values["detuned_value"] = self.solve(rival_network)[0]
            rival_shifts = found.detuning
        found, network = self._search(quiet, knobs)
        helps, detuning = found.value > rival * (1 + SAME), found.detuning
        if not helps and rates.low == 0:
            network, detuning = rival_network, rival_shifts
        best, error, populations, currents = self.solve(network)
        warnings += network_adapter.doubts("best_value", best, error)
        if not found.converged:
            warnings.append(
                "the search stopped before the slope vanished; best_value is a lower bound"
            )
        if found.agreeing == 1 < self.settings.optimize.starts and helps:
            warnings.append(
                "only one start reached best_value, so more starts may find a higher one"
            )
        if network.dephasing[searched].max() >= rates.high * (1 - 1e-9):
            warnings.append(
                "the best dephasing is at its upper bound on some site; more may do better"
            )
        values |= {
            "best_value": best,
            "no_noise_value": plain,
            "gain": best / plain if plain else np.inf if best else 1.0,
            "noise_helps": helps,
            "best_mean_dephasing": network.dephasing[searched].mean(),
            "starts_agreeing": found.agreeing,
            "best_dephasing": network.dephasing,
            "best_detuning": detuning,
            "populations" if self.settings.source else "dwell_time": populations,
            "currents": self.on_links(currents),
        }
        return self.findings(values, warnings)

    def review(self, result: Result) -> Review:
        labels = series_labels(result, list(result.sweep))
        unhelped = [
            label
            for label, helps in zip(labels, result["noise_helps"].ravel(), strict=True)
            if not helps
        ]
        beyond = " beyond what the detunings do" if "detuned_value" in result else ""
        if len(unhelped) == len(labels):
            return Review(notes=[f"Noise does not help this network{beyond}."])
        if len(unhelped) > _MAX_NOTES:
            return Review(
                notes=[f"Noise does not help{beyond} at {len(unhelped)} points; see noise_helps."]
            )
        return Review(notes=[f"Noise does not help{beyond} at {label}." for label in unhelped])

    @staticmethod
    def draw(figure: "Figure", result: Result) -> None:
        draw_optimum(figure, result)


TASK = Optimize
