"""The `statistics` task."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from noisecli.engines.heat.protocol import Protocol, Start, observable, povm
from noisecli.engines.heat.rounds import rounds_of
from noisecli.engines.heat.statistics import QUADRATURE_SECONDS, HeatStatistics, heat_statistics
from noisecli.engines.heat.transitions import Effort
from noisecli.probability.distributions import Discrete
from noisecli.probability.moments import Moments
from noisecli.probability.outcomes import (
    characteristic,
    distinct,
    one_hot,
)
from noisecli.quantum.dynamics.kraus import sometimes
from noisecli.quantum.dynamics.propagators import wait_seconds
from noisecli.quantum.dynamics.rounds import Generalised, Projective
from noisecli.quantum.spectrum import BLURRED, Spectrum
from noisecli.report.curves import draw_along, draw_legend
from noisecli.report.distributions import draw_stems, draw_with_distribution
from noisecli.runner.task import Cost, Estimate, Findings, Progress, Quantity, Review, Task
from noisecli.scenario.generators import generator_of
from noisecli.scenario.settings import spread_counts
from noisecli.store.result import Result
from noisecli.tasks.heat.settings import StatisticsSettings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from noisecli.engines.heat.trajectories import HeatSampler

CHEAP_LIMIT = 300
"""Up to this many coordinates the limit is given unasked."""
MAX_HISTOGRAM = 64
_GRID = ("u_real", "u_imag")
_AVERAGES = {
    "heat_mean": "mean of the heat Q, the last energy less the first",
    "heat_variance": "variance of the heat",
    "exp_average": "mean of exp(-beta Q)",
}


class Statistics(Task[StatisticsSettings]):
    model = StatisticsSettings
    quantities: ClassVar = (
        {name: Quantity(meaning) for name, meaning in _AVERAGES.items()}
        | {
            f"{name}_m": Quantity(f"{name} after m measurements", ("measurements",))
            for name in _AVERAGES
        }
        | {f"{name}_limit": Quantity(f"{name} after infinitely many") for name in _AVERAGES}
        | {
            "relation_expected": Quantity("1 if the state is thermal and the measurement unital"),
            "heat_values": Quantity("every difference of two energies", ("value",)),
            "heat_probabilities": Quantity("its probability", ("value",)),
            "heat_probabilities_limit": Quantity("the same after infinitely many", ("value",)),
            "heat_moments": Quantity("raw moments of the heat", ("order",)),
            "characteristic_real": Quantity("real part of the mean of exp(iuQ)", _GRID),
            "characteristic_imag": Quantity("its imaginary part", _GRID),
        }
        | {name: Quantity(name) for name in ("measurements", "value", "order", *_GRID)}
    )
    per_trial: ClassVar = {"heat": "the heat of one run"}
    headline = (
        "heat_mean",
        "heat_mean_mc",
        "exp_average",
        "exp_average_mc",
        "heat_variance",
        "heat_mean_limit",
    )

    @property
    def beta(self) -> float:
        beta = self.settings.beta
        return self.settings.system.state.thermal or 0.0 if beta is None else beta

    @cached_property
    def protocol(self) -> Protocol:
        system, given = self.settings.system, self.settings.measurement
        energy = Spectrum.of(system.hamiltonian)
        if system.state.thermal is None:
            start = Start.of(energy, system.state.density(len(system.hamiltonian)))
        else:
            start = Start.thermal(energy, system.state.thermal)
        kind = given.one_of("observable", "kraus")
        measurement: Projective | Generalised
        measurement = (povm if kind == "kraus" else observable)(energy, getattr(given, kind))
        if given.efficiency < 1:
            measurement = Generalised(sometimes(measurement.operators(), given.efficiency))
        generator = generator_of(system.hamiltonian, jumps=system.jumps)
        decay = generator.in_basis(energy.vectors) if generator.jumps else None
        quenched = given.disorder == "quenched"
        return Protocol(energy, start, measurement, given.count, given.interval, quenched, decay)

    @cached_property
    def sampler(self) -> "HeatSampler":
        from noisecli.engines.heat.trajectories import HeatSampler  # Exact runs need no numba.

        return HeatSampler(self.protocol)

    @cached_property
    def values(self) -> np.ndarray:
        return distinct(self.protocol.heats, self.protocol.resolution)[0]

    @property
    def wants_limit(self) -> bool:
        protocol, interval = self.protocol, self.protocol.interval
        few = len(interval.values) <= 20 if isinstance(interval, Discrete) else protocol.unital
        cheap = protocol.coordinates <= CHEAP_LIMIT and (few or not protocol.quenched)
        return cheap if self.settings.limit is None else self.settings.limit

    def cost(self) -> Cost:
        size, given = len(self.settings.system.hamiltonian), self.settings.measurement
        effort = Effort.for_protocol(self.protocol)
        limit = self.protocol.coordinates * self.wants_limit
        seconds = effort.seconds + 3e-9 * limit**3
        if given.disorder == "quenched" and isinstance(given.interval, Discrete):
            seconds *= len(given.interval.values)
        elif given.disorder == "quenched":
            seconds = min(2e4 * (seconds + 2e-6), QUADRATURE_SECONDS)
        outcomes, bins = 1 if given.kraus is None else len(given.kraus), min(size**2, MAX_HISTOGRAM)
        trial_seconds = (given.count + 1) * size * (4e-8 + 2e-9 * size * outcomes) + 3e-8 * bins
        trial_memory = 100 + 50 * (size + bins + self.settings.orders)
        if (decay := self.protocol.decay) is not None:
            seconds += 2e-9 * size**6  # The Liouvillian is diagonalised once.
            trial_seconds = given.count * wait_seconds(decay, given.interval.moment(1))
            trial_memory += 50 * size * max(size, outcomes)
        return Cost(
            memory=effort.memory + 400 * size**2 + 130.0 * limit**2,
            exact_seconds=seconds * (1 + self.settings.curve_points),
            trial_seconds=trial_seconds,
            trial_memory=trial_memory,
            result_memory=24.0 * size**2,
            remedy="set `limit: false`, or make the system smaller",
        )

    def _averages(self, found: HeatStatistics) -> dict[str, float]:
        return {
            "heat_mean": found.mean,
            "heat_variance": found.variance,
            "exp_average": found.exp_average(self.beta)[0],
        }

    def exact(self, progress: Progress) -> Findings:
        protocol, settings = self.protocol, self.settings
        rounds = rounds_of(protocol)
        found = heat_statistics(protocol, rounds, protocol.count)
        values: dict[str, Any] = self._averages(found) | {
            "relation_expected": protocol.unital and protocol.is_thermal(self.beta)
        }
        warnings, axes = self._doubts(found, values), {"order": np.arange(1, settings.orders + 1)}
        values |= {
            "heat_values": found.outcomes.values,
            "heat_probabilities": found.outcomes.probabilities,
            "heat_moments": found.outcomes.moments(settings.orders),
        }
        if self.wants_limit:
            limit = heat_statistics(protocol, rounds, math.inf)
            values |= {f"{name}_limit": value for name, value in self._averages(limit).items()}
            values["heat_probabilities_limit"] = limit.outcomes.probabilities
            if not limit.error < 1e-6:
                warnings.append(
                    "the limit of many measurements is uncertain: some state is "
                    "almost, but not quite, conserved"
                )
        if settings.curve_points:
            marks = axes["measurements"] = spread_counts(protocol.count, settings.curve_points)
            curve = [
                self._averages(heat_statistics(protocol, rounds, mark)) for mark in marks.tolist()
            ]
            values |= {
                f"{name}_m": np.array([point[name] for point in curve]) for name in _AVERAGES
            }
        if (grid := settings.characteristic_at) is not None:
            g = characteristic(protocol.heats, found.log_joint, grid.real, grid.imag)
            values |= {"characteristic_real": g.real, "characteristic_imag": g.imag}
            axes |= {"u_real": grid.real, "u_imag": grid.imag}
        width = np.ptp(protocol.energy.levels)
        return Findings(
            values, axes, warnings, {"heat_mean": 1e-9 * width, "heat_variance": 1e-9 * width**2}
        )

    def _doubts(self, found: HeatStatistics, values: dict[str, Any]) -> list[str]:
        protocol, given = self.protocol, self.settings.measurement
        blur = protocol.energy.blur.max()
        warnings = [BLURRED] if blur and given.interval.tail(1e-7 / blur) > 0.1 else []
        if not found.error < 1e-7:
            warnings.append(
                "the exact values did not converge: the probabilities "
                f"may be off by {found.error:.1g}"
            )
        elif not (error := found.exp_average(self.beta)[1]) < 1e-7:
            warnings.append(
                f"exp_average may be off by a fraction {error:.1g}, because exp(-beta Q) "
                "magnifies probabilities that are near rounding"
            )
        if values["relation_expected"] and not abs(values["exp_average"] - 1) < 1e-7:
            warnings.append(f"exp_average must be 1 here, but is {values['exp_average']:.10g}")
        spectra = {"Hamiltonian": protocol.energy}
        if given.observable is not None:
            spectra["observable"] = Spectrum.of(given.observable)
        return warnings + [
            f"two eigenvalues of the {name} differ by under 1e-9 of its range and count as "
            "distinct outcomes; if they are meant to be equal, give more digits"
            for name, spectrum in spectra.items()
            if spectrum.nearly_degenerate
        ]

    def batch(self, rng: np.random.Generator, size: int) -> dict[str, np.ndarray]:
        heat, values = self.sampler.sample(rng, size), self.values
        trials = {
            "heat": heat,
            "exp": np.exp(-self.beta * heat),
            "powers": np.cumprod(np.tile(heat[:, None], self.settings.orders), axis=1),
        }
        if len(values) <= MAX_HISTOGRAM:
            trials["value"] = one_hot(values, heat)
        return trials

    @staticmethod
    def summary(moments: Mapping[str, Moments]) -> dict[str, Estimate]:
        names = {
            "heat": "heat_mean",
            "exp": "exp_average",
            "powers": "heat_moments",
            "value": "heat_probabilities",
        }
        means = {f"{names[key]}_mc": Estimate.mean(of_trials) for key, of_trials in moments.items()}
        return means | {"heat_variance_mc": Estimate.variance(moments["heat"])}

    def review(self, result: Result) -> Review:
        expected = result["relation_expected"] == 1
        where = "" if expected.all() else f" at {expected.sum()} of {expected.size} points"
        if expected.any():
            return Review(
                notes=[
                    f"The state is thermal and the measurement unital{where}, so "
                    f"exp_average must be 1{' there' * bool(where)}."
                ]
            )
        return Review(
            notes=[
                "exp_average need not be 1: that takes a state thermal at "
                "beta, and a measurement and jumps that are unital."
            ]
        )

    @staticmethod
    def draw(figure: "Figure", result: Result) -> None:
        stems = {
            "exact": ("heat_values", "heat_probabilities"),
            "Monte Carlo": ("heat_values", "heat_probabilities_mc"),
            "limit": ("heat_values", "heat_probabilities_limit"),
        }
        if "heat_mean_m" not in result:
            panels = {"mean heat ⟨Q⟩": ("heat_mean",), "⟨exp(−βQ)⟩": ("exp_average",)}
            draw_with_distribution(figure, result, panels, stems, "heat Q")
            return
        figure.set_size_inches(9.5, 4.6)
        curve, distribution = figure.subplots(1, 2)
        draw_legend(figure, draw_along(curve, result, ["heat_mean_m"], "mean heat ⟨Q⟩"))
        draw_stems(distribution, result, stems, "heat Q")


TASK = Statistics
