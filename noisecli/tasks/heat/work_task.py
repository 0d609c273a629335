"""The `work` task: Jarzynski's equality and Crooks' relation for a driven system."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import model_validator

from noisecli.engines.heat.work import WorkProtocol, WorkStatistics
from noisecli.probability.moments import Moments
from noisecli.probability.outcomes import one_hot
from noisecli.quantum.dynamics.kraus import sometimes
from noisecli.quantum.dynamics.propagators import Effort, Evolution
from noisecli.quantum.two_point import Observable
from noisecli.report.curves import COLOURS, by_point, draw_curves, draw_legend
from noisecli.report.distributions import draw_stems
from noisecli.runner.task import Cost, Estimate, Findings, Progress, Quantity, Review, Task
from noisecli.scenario.fields import (
    IS_TIME,
    Duration,
    Integer,
    InverseTemperature,
    NonNegative,
    Problem,
    at,
    default,
    within,
)
from noisecli.scenario.generators import DriveTerm, generator_of, require_defined, step_warnings
from noisecli.scenario.settings import Settings
from noisecli.scenario.sweeps import Grid
from noisecli.store.result import Result
from noisecli.tasks.heat.settings import HeatSystem, UnreadMeasurement

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MAX_HISTOGRAM = 64
_RESOLVED = 1e-18
"""A smaller probability may be rounding alone, and so has no meaningful ratio."""
_VALUE = ("value",)


class DrivenSystem(HeatSystem):
    """A system whose Hamiltonian changes in time. A `thermal` state is that of the whole H(0)."""

    drives: list[DriveTerm] = []  # noqa: RUF012 (pydantic copies it)
    """Terms that are added to the Hamiltonian, each times its amplitude."""
    max_step: Duration | None = None
    """The longest time step. Give it if a pulse lasts under 1/10,000 of the duration."""


class TimedMeasurement(UnreadMeasurement):
    """A measurement on the way, and when it is made."""

    times: Annotated[Grid, within(0), IS_TIME]
    """Ascending, from 0 to the duration."""


class WorkSettings(Settings):
    """A system that is driven between two energy measurements."""

    system: DrivenSystem
    """The Hamiltonian, its drives and the first state."""
    duration: Annotated[NonNegative, IS_TIME]
    """How long the drives act. The energy is measured before and after."""
    measurement: TimedMeasurement | None = None
    """Measurements on the way."""
    beta: InverseTemperature | None = None
    """The inverse temperature in ⟨exp(−βW)⟩ and the free energy. By default a `thermal` state's."""
    orders: Annotated[Integer, within(1, 100)] = default("4")
    """The highest moment."""

    @model_validator(mode="after")
    def _parts_fit(self) -> Self:
        with at("system"):
            require_defined(self.system.drives, 0, self.duration, self.system.max_step)
        if self.beta is None and self.system.state.thermal is None:
            raise Problem("this key is required, unless the state is `thermal`", "beta")
        if self.measurement is not None:
            with at("measurement"):
                self.measurement.require_size(len(self.system.hamiltonian))
                times = self.measurement.times
                if (np.diff(times) < 0).any() or times[-1] > self.duration * (1 + 1e-12):
                    raise Problem(
                        f"must ascend, and end by the duration {self.duration:g}", "times"
                    )
        return self

    def protocol(self) -> WorkProtocol:
        system, measurement = self.system, self.measurement
        generator = generator_of(system.hamiltonian, system.drives, system.jumps, system.max_step)
        if measurement is None:
            return WorkProtocol(generator, self.duration, np.zeros(0))
        kraus = measurement.kraus
        if kraus is None:
            assert measurement.observable is not None
            kraus = Observable.of([measurement.observable]).projectors()
        times = np.minimum(measurement.times, self.duration)
        return WorkProtocol(
            generator, self.duration, times, sometimes(kraus, measurement.efficiency)
        )


class Work(Task[WorkSettings]):
    """The work done by a drive, between two measurements of the energy."""

    model = WorkSettings
    quantities: ClassVar = {
        "work_mean": Quantity("mean of the work W, the last energy less the first"),
        "work_variance": Quantity("variance of the work"),
        "free_energy_change": Quantity("change of the free energy from H(0) to H(duration)"),
        "dissipated_work": Quantity("work_mean less free_energy_change"),
        "exp_average": Quantity("mean of exp(-beta W)"),
        "exp_average_expected": Quantity("exp(-beta free_energy_change), by Jarzynski's equality"),
        "relation_expected": Quantity("1 if the state is thermal and the evolution unital, else 0"),
        "work_values": Quantity("every difference of a last and a first energy", _VALUE),
        "work_probabilities": Quantity("its probability", _VALUE),
        "backward_probabilities": Quantity(
            "the probability of -W in the reversed protocol", _VALUE
        ),
        "crooks_ratio": Quantity("work_probabilities over backward_probabilities", _VALUE),
        "crooks_ratio_expected": Quantity("exp(beta (W - free_energy_change)), by Crooks", _VALUE),
        "work_moments": Quantity("raw moments of the work", ("order",)),
        "step_error": Quantity("estimate of the error from the time steps of the drives"),
        "value": Quantity("index of the value"),
        "order": Quantity("order of the moment"),
    }
    per_trial: ClassVar = {"work": "the work of one run"}
    headline = (
        *("work_mean", "work_mean_mc", "free_energy_change"),
        *("exp_average", "exp_average_expected", "exp_average_mc", "dissipated_work"),
    )

    @property
    def beta(self) -> float:
        given = self.settings.beta
        return (self.settings.system.state.thermal or 0.0) if given is None else given

    @cached_property
    def protocol(self) -> WorkProtocol:
        return self.settings.protocol()

    @cached_property
    def statistics(self) -> WorkStatistics:
        state = self.settings.system.state
        if state.thermal is not None:
            return WorkStatistics(self.protocol, state.thermal)
        return WorkStatistics(self.protocol, state.density(self.protocol.generator.size))

    def cost(self) -> Cost:
        protocol, size = self.protocol, self.protocol.generator.size
        outcomes = 1 if protocol.kraus is None else len(protocol.kraus)
        measurements = len(protocol.times) + 1
        effort = Effort.total(
            [
                Evolution(protocol.generator, protocol.duration).effort(),
                Effort(
                    memory=1e7 + (400 + 32 * measurements * outcomes) * size**2,
                    seconds=measurements * (3e-3 + 2e-9 * outcomes * size**4),
                    trajectory_seconds=measurements * (2e-7 + 4e-9 * outcomes * size**2),
                ),
            ]
        )
        trial_memory = (
            300 + 60 * size * (1 + outcomes) + 40 * (self.settings.orders + _MAX_HISTOGRAM)
        )
        return Cost(
            effort.memory,
            2 * effort.seconds,
            effort.trajectory_seconds,
            trial_memory,
            48.0 * size**2,
        )

    def exact(self, progress: Progress) -> Findings:
        statistics, beta = self.statistics, self.beta
        outcomes, measurement = statistics.outcomes, statistics.measurement
        mean = outcomes.probabilities @ outcomes.values
        free_energy_change = self.protocol.free_energy_change(beta)
        values: dict[str, Any] = {
            "work_mean": mean,
            "work_variance": outcomes.probabilities @ (outcomes.values - mean) ** 2,
            "free_energy_change": free_energy_change,
            "dissipated_work": mean - free_energy_change,
            "exp_average": statistics.exp_average(beta),
            "exp_average_expected": np.exp(-beta * free_energy_change),
            "relation_expected": measurement.unital and statistics.is_thermal(beta),
            "work_values": outcomes.values,
            "work_probabilities": outcomes.probabilities,
            "work_moments": outcomes.moments(self.settings.orders),
            "step_error": measurement.channel.error,
        }
        # Only a unital measurement has a time reverse, and decay has none without its bath.
        if measurement.unital and not self.protocol.generator.jumps:
            backward = statistics.backward_probabilities(beta)
            resolved = np.minimum(backward, outcomes.probabilities) > _RESOLVED
            values |= {
                "backward_probabilities": backward,
                "crooks_ratio": np.where(resolved, outcomes.probabilities / backward, np.nan),
                "crooks_ratio_expected": np.exp(beta * (outcomes.values - free_energy_change)),
            }
        axes = {"order": np.arange(1, self.settings.orders + 1)}
        floors = {"work_mean": 1e-10 * np.abs(outcomes.values).max()}
        return Findings(values, axes, self._doubts(values), floors)

    def _doubts(self, values: dict[str, Any]) -> list[str]:
        warnings = step_warnings(values["step_error"])
        if self.protocol.generator.jumps:
            warnings.append(
                "with `jumps`, the change of energy that is called work also holds the heat that "
                "the jumps exchange, and there is no reversed protocol for Crooks' ratio"
            )
        ratio = values["exp_average"] / values["exp_average_expected"]
        if values["relation_expected"] and not abs(ratio - 1) < 1e-6:
            warnings.append(
                f"exp_average must equal exp_average_expected here, but their ratio is "
                f"{ratio:.8g}; "
                "exp(-beta W) magnifies probabilities that are near rounding"
            )
        if any(spectrum.nearly_degenerate for spectrum in self.protocol.spectra):
            warnings.append(
                "two energies at the start or the end differ by under 1e-9 of their range and "
                "count "
                "as distinct outcomes; if they are meant to be equal, give more digits"
            )
        return warnings

    def batch(self, rng: np.random.Generator, size: int) -> dict[str, np.ndarray]:
        runs = self.statistics.measurement.sample(rng, size)
        work = runs.validity * self.protocol.works[runs.first, runs.last]
        trials = {
            "work": work,
            "exp_average": np.exp(-self.beta * work),
            "work_moments": np.cumprod(np.tile(work[:, None], self.settings.orders), axis=1),
        }
        if self.protocol.works.size <= _MAX_HISTOGRAM:
            trials["work_probabilities"] = one_hot(self.statistics.values, work)
        return trials

    @staticmethod
    def summary(moments: Mapping[str, Moments]) -> dict[str, Estimate]:
        work = moments["work"]
        others = {f"{name}_mc": Estimate.mean(moments[name]) for name in moments if name != "work"}
        return {
            "work_mean_mc": Estimate.mean(work),
            "work_variance_mc": Estimate.variance(work),
        } | others

    def review(self, result: Result) -> Review:
        expected = result["relation_expected"] == 1
        if not expected.any():
            note = (
                "Jarzynski's equality need not hold: that takes a state thermal at beta, and "
                "measurements and jumps that are unital."
            )
            return Review(notes=[note])
        where = "" if expected.all() else f" at {expected.sum()} of {expected.size} points"
        return Review(
            notes=[f"Jarzynski's equality must hold{where}: exp_average = exp_average_expected."]
        )

    @staticmethod
    def draw(figure: "Figure", result: Result) -> None:
        is_swept, has_crooks = result["work_mean"].size > 1, "crooks_ratio" in result
        figure.set_size_inches(1 + 4.2 * (1 + is_swept + has_crooks), 4.6)
        panels = list(figure.subplots(1, 1 + is_swept + has_crooks, squeeze=False)[0])
        if is_swept:
            curves = panels.pop(0)
            draw_legend(figure, draw_curves(curves, result, ["work_mean", "free_energy_change"]))
            curves.set_ylabel("energy")
        stems = {
            "exact": ("work_values", "work_probabilities"),
            "Monte Carlo": ("work_values", "work_probabilities_mc"),
            "reversed, at −W": ("work_values", "backward_probabilities"),
        }
        draw_stems(panels[0], result, stems, "work W")
        if has_crooks:
            _draw_crooks(panels[1], result)


def _draw_crooks(axes: "Axes", result: Result) -> None:
    """Draw the ratio of the two distributions beside Crooks' line, at the sweep's last point."""
    work, ratio, expected = (
        by_point(result, name)[-1]
        for name in ("work_values", "crooks_ratio", "crooks_ratio_expected")
    )
    axes.semilogy(work, expected, color="0.5", label="exp(β (W − ΔF))")
    axes.semilogy(work, ratio, "o", color=COLOURS[0], label="P(W) / P reversed(−W)")
    axes.set(xlabel="work W", ylabel="Crooks' ratio")
    axes.legend()


TASK = Work
