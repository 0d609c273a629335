"""The `optimize` task."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import ValidationInfo, model_validator

from noisecli.engines.transport import dynamics, gradients
from noisecli.engines.transport.bath.model import BathModel
from noisecli.engines.transport.many_body import many_body_steady_state
from noisecli.engines.transport.network import Network, Steady
from noisecli.engines.transport.optimum import SAME, Knobs, Optimum, SearchSpace, maximise
from noisecli.engines.transport.single_particle import Transfer, free_steady_state, transfer
from noisecli.report.curves import series_labels
from noisecli.runner.task import Cost, Findings, Progress, Quantity, Review
from noisecli.scenario.fields import (
    Duration,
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
    """The values that a setting of some sites may take."""

    low: Real
    """The least value."""
    high: Real
    """The greatest value."""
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
    """The dephasing rates to search. They replace the network's own on those sites."""

    low: NonNegative = default("0")
    """The least rate."""
    high: Positive
    """The greatest rate."""
    per_site: bool = False
    """A rate for each site, rather than one for all."""

    def knobs(self, size: int) -> Knobs:
        each = super().knobs(size)
        return each if self.per_site else replace(each, sites=each.sites.sum(axis=1, keepdims=True))


class Search(Section):
    """What `optimize` may change."""

    dephasing: DephasingRange
    """The rates to search."""
    detuning: Range | None = None
    """Also shift each of these sites' energies."""
    starts: Annotated[Integer, within(1, 10_000)] = default("8")
    """The number of local searches, each from another point."""
    deadline: Duration | None = None
    """Maximise what the sinks have taken by this time, rather than in the long run."""


class OptimizeSettings(TransportSettings):
    """The search for the noise that serves a network best."""

    optimize: Search
    """What may be changed, and how far."""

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


@dataclass(frozen=True)
class _Measured:
    """The value of one network, its error, and the further results that are stored for the best."""

    value: float
    error: float
    details: dict[str, Any]
    warnings: list[str] = field(default_factory=list)


class Optimize(network_adapter.TransportTask[OptimizeSettings]):
    model = OptimizeSettings
    sampled = False
    quantities: ClassVar = network_adapter.NETWORK_QUANTITIES | {
        "best_value": Quantity(
            "the highest transmission or efficiency, or what arrives by the deadline"
        ),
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
        if self.settings.optimize.deadline or self.settings.network.bath:
            evaluations *= sum(knobs.count for knobs in self.settings.knobs())  # For differences.
        return self.cost_with_trials(1.5 * memory, 3 * seconds * evaluations, 0)

    def solve_with_bath(self, model: BathModel, network: Network) -> Transfer | dynamics.History:
        if (deadline := self.settings.optimize.deadline) is None:
            return model.transfer(network, self.feed)
        return model.history(network, self.feed, np.array([deadline]))

    def _by_deadline(self, network: Network, deadline: float) -> dynamics.History:
        times = np.array([deadline])
        if self.settings.source is None:
            return dynamics.excitation_history(network, self.feed, times)
        history = dynamics.many_body_history if self.settings.many_body else dynamics.free_history
        return history(network, self.source, times)

    def objective(self, network: Network) -> gradients.Slope | float:
        """Return the value to maximise, with its derivatives where an adjoint gives them."""
        if self.settings.network.bath:
            # Differences need a smooth value: one hierarchy for all points, solved to more digits.
            model = self.bath_solution[0]
            return self._measured(
                self.solve_with_bath(replace(model, tolerance=1e-3 * model.tolerance), network)
            ).value
        if self.settings.optimize.deadline:
            return self.solve(network).value
        if self.settings.many_body:
            return gradients.many_body_slope(network, self.source)
        return gradients.single_slope(network, self.feed, self.source.damping)

    def _measured(self, found: Transfer | Steady | dynamics.History) -> _Measured:
        if isinstance(found, dynamics.History):
            arrived = found.transferred[-1]
            return _Measured(
                arrived, found.imbalance * arrived, {"populations": found.populations[-1]}
            )
        currents = {"currents": self.on_links(found.currents)}
        if isinstance(found, Steady):
            return _Measured(
                found.transmission, found.error, {"populations": found.populations} | currents
            )
        error = found.error + found.trapped * found.almost_dark
        return _Measured(found.efficiency, error, {"dwell_time": found.dwell_times} | currents)

    def solve(self, network: Network) -> _Measured:
        """Return the value from the solvers that check their own error."""
        settings = self.settings
        if (section := settings.network.bath) is not None:
            model = section.model()
            if not model.has_hierarchy:
                return self._measured(self.solve_with_bath(model, network))
            found = self.converge(model, network)
            about_hierarchy, warnings = section.hierarchy_report(found, network.size)
            measured = self._measured(found.answer)
            return replace(measured, details=measured.details | about_hierarchy, warnings=warnings)
        if settings.optimize.deadline:
            return self._measured(self._by_deadline(network, settings.optimize.deadline))
        if settings.source is None:
            return self._measured(transfer(network, self.feed))
        solver = many_body_steady_state if settings.many_body else free_steady_state
        return self._measured(solver(network, self.source))

    def _search(self, network: Network, space: SearchSpace) -> Optimum:
        rng = np.random.Generator(np.random.PCG64DXSM(self.settings.seed))
        precise = self.settings.network.bath is None and self.settings.optimize.deadline is None
        return maximise(self.objective, network, space, self.settings.optimize.starts, rng, precise)

    def exact(self, progress: Progress) -> Findings:
        # With no way in or no way out every choice is as good as any other.
        if not (self.feed.any() and self.network.sink.any()):
            nothing = {"best_value": 0, "no_noise_value": 0, "noise_helps": 0}
            return Findings(nothing, warnings=["nothing can reach a sink"])
        rates, shifts = self.settings.knobs()
        quiet = replace(self.network, dephasing=self.network.dephasing * ~rates.covered)
        without_noise = self.solve(quiet)
        values: dict[str, Any] = {"no_noise_value": without_noise.value}

        # Noise helps only if it beats the best network without it.
        rival, rival_detuning, rival_value = quiet, np.zeros(quiet.size), without_noise.value
        if shifts.count:
            detuned = self._search(quiet, SearchSpace(Knobs.none(quiet.size), shifts))
            rival, rival_detuning = detuned.network, detuned.detuning
            rival_value = values["detuned_value"] = self.solve(rival).value
        found = self._search(quiet, SearchSpace(rates, shifts))
        to_beat = self.objective(rival) if self.settings.network.bath else rival_value
        assert not isinstance(to_beat, gradients.Slope)
        helps = found.value > to_beat * (1 + SAME)
        keep_rival = not helps and rates.low == 0
        network = rival if keep_rival else found.network
        best = self.solve(network)

        warnings = list(dict.fromkeys([*without_noise.warnings, *best.warnings]))
        for name, measured in (("no_noise_value", without_noise), ("best_value", best)):
            warnings += network_adapter.doubts(name, measured.value, measured.error, self.accuracy)
        warnings += self._doubts_about_search(found, helps)
        if network.dephasing[rates.covered].max() >= rates.high * (1 - 1e-9):
            warnings.append(
                "the best dephasing is at its upper bound on some site; more may do better"
            )
        values |= best.details | {
            "best_value": best.value,
            "gain": np.divide(best.value, without_noise.value)
            if best.value or without_noise.value
            else 1.0,
            "noise_helps": helps,
            "best_mean_dephasing": network.dephasing[rates.covered].mean(),
            "starts_agreeing": found.agreeing,
            "best_dephasing": network.dephasing,
            "best_detuning": rival_detuning if keep_rival else found.detuning,
        }
        return self.findings(values, warnings)

    def _doubts_about_search(self, found: Optimum, helps: bool) -> list[str]:
        warnings = []
        if not found.converged:
            warnings.append(
                "the search stopped before the slope vanished; best_value is a lower bound"
            )
        if found.agreeing == 1 < self.settings.optimize.starts and helps:
            warnings.append(
                "only one start reached best_value, so more starts may find a higher one"
            )
        return warnings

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
