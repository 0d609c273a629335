"""The `statistics` task."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from noisecli.engines.heat.protocol import Protocol, Start, observable, povm
from noisecli.engines.heat.statistics import QUADRATURE_SECONDS, heat_statistics
from noisecli.engines.heat.transitions import Effort
from noisecli.probability.distributions import Discrete
from noisecli.probability.moments import Moments
from noisecli.quantum.spectrum import BLURRED, Spectrum
from noisecli.report.curves import draw_panels
from noisecli.runner.task import Cost, Estimate, Findings, Progress, Quantity, Task
from noisecli.scenario.distributions import Interval
from noisecli.scenario.fields import Count, Real, Section, at
from noisecli.scenario.operators import Hermitian, Kraus, require_size
from noisecli.scenario.settings import Settings
from noisecli.scenario.states import State
from noisecli.store.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from noisecli.engines.heat.trajectories import HeatSampler


class HeatSystem(Section):
    hamiltonian: Hermitian
    state: State

    @model_validator(mode="after")
    def _state_fits(self) -> Self:
        with at("state"):
            self.state.density(len(self.hamiltonian), self.hamiltonian)
        return self


class HeatMeasurement(Section):
    observable: Hermitian | None = None
    """Measured projectively; equal eigenvalues are one outcome."""
    kraus: Kraus | None = None
    """One operator for each outcome of a generalised measurement."""
    count: Count
    interval: Interval
    """The time before each measurement."""
    disorder: Literal["annealed", "quenched"] = "annealed"
    """`annealed` draws every interval anew; `quenched` keeps one for a whole run."""

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        self.one_of("observable", "kraus")
        return self


class StatisticsSettings(Settings):
    beta: Real | None = None
    """The β of ⟨exp(−βQ)⟩. By default, that of a `thermal` state."""
    system: HeatSystem
    measurement: HeatMeasurement

    @model_validator(mode="after")
    def _parts_fit(self) -> Self:
        kind = self.measurement.one_of("observable", "kraus")
        matrix = getattr(self.measurement, kind)
        with at("measurement", kind):
            first = matrix if kind == "observable" else matrix[0]
            require_size(first, len(self.system.hamiltonian), "the Hamiltonian")
        with at("beta"):
            if self.beta is None and self.system.state.thermal is None:
                raise ValueError("this key is required, unless the state is `thermal`")
        return self


class Statistics(Task[StatisticsSettings]):
    model = StatisticsSettings
    quantities: ClassVar = {
        "heat_mean": Quantity("mean of the heat Q, the last energy less the first"),
        "heat_variance": Quantity("variance of the heat"),
        "exp_average": Quantity("mean of exp(-beta Q)"),
    }
    per_trial: ClassVar = {"heat": "the heat of one run"}
    headline = ("heat_mean", "heat_mean_mc", "exp_average", "exp_average_mc", "heat_variance")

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
        measurement = (povm if kind == "kraus" else observable)(energy, getattr(given, kind))
        quenched = given.disorder == "quenched"
        return Protocol(energy, start, measurement, given.count, given.interval, quenched)

    @cached_property
    def sampler(self) -> "HeatSampler":
        from noisecli.engines.heat.trajectories import HeatSampler  # Exact runs need no numba.

        return HeatSampler(self.protocol)

    def cost(self) -> Cost:
        size, given = len(self.settings.system.hamiltonian), self.settings.measurement
        effort = Effort.for_protocol(self.protocol)
        seconds = effort.seconds
        if given.disorder == "quenched" and isinstance(given.interval, Discrete):
            seconds *= len(given.interval.values)
        elif given.disorder == "quenched":
            seconds = min(2e4 * (seconds + 2e-6), QUADRATURE_SECONDS)
        outcomes = 1 if given.kraus is None else len(given.kraus)
        return Cost(
            memory=effort.memory + 300 * size**2,
            exact_seconds=seconds,
            trial_seconds=(given.count + 1) * size * (4e-8 + 2e-9 * size * outcomes),
            trial_memory=100 + 50 * size,
        )

    def exact(self, progress: Progress) -> Findings:
        protocol, given = self.protocol, self.settings.measurement
        found = heat_statistics(protocol, self.beta)
        blur = protocol.energy.blur.max()
        warnings = [BLURRED] if blur and given.interval.tail(1e-7 / blur) > 0.1 else []
        if not found.error < 1e-7:
            warnings.append(
                f"the exact values did not converge: they may be off by {found.error:.1g} of the "
                "spectrum's width"
            )
        elif not found.exp_error < 1e-7:
            warnings.append(
                f"exp_average may be off by a fraction {found.exp_error:.1g}, because exp(-beta Q) "
                "magnifies probabilities that are near rounding"
            )
        thermal = self.settings.system.state.thermal == self.beta
        if thermal and protocol.unital and not abs(found.exp_average - 1) < 1e-7:
            warnings.append(f"exp_average must be 1 here, but is {found.exp_average:.10g}")
        spectra = {"Hamiltonian": protocol.energy}
        if given.observable is not None:
            spectra["observable"] = Spectrum.of(given.observable)
        warnings += [
            f"two eigenvalues of the {name} differ by under 1e-9 of its range and count as "
            "distinct outcomes; if they are meant to be equal, give more digits"
            for name, spectrum in spectra.items()
            if spectrum.nearly_degenerate
        ]
        width = np.ptp(protocol.energy.levels)
        return Findings(
            {
                "heat_mean": found.mean,
                "heat_variance": found.variance,
                "exp_average": found.exp_average,
            },
            warnings=warnings,
            floors={"heat_mean": 1e-9 * width, "heat_variance": 1e-9 * width**2},
        )

    def batch(self, rng: np.random.Generator, size: int) -> dict[str, np.ndarray]:
        heat = self.sampler.sample(rng, size)
        with np.errstate(over="ignore"):
            return {"heat": heat, "exp": np.exp(-self.beta * heat)}

    @staticmethod
    def summary(moments: Mapping[str, Moments]) -> dict[str, Estimate]:
        return {
            "heat_mean_mc": Estimate.mean(moments["heat"]),
            "heat_variance_mc": Estimate.variance(moments["heat"]),
            "exp_average_mc": Estimate.mean(moments["exp"]),
        }

    @staticmethod
    def draw(figure: "Figure", result: Result) -> None:
        panels = {"mean heat ⟨Q⟩": ("heat_mean",), "⟨exp(−βQ)⟩": ("exp_average",)}
        draw_panels(figure, result, panels)


TASK = Statistics
