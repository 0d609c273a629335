"""The `survival` task."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from noisecli.engines.zeno import survival
from noisecli.engines.zeno.decay import Decay, energy_spread
from noisecli.engines.zeno.unread import unread_seconds, unread_survival
from noisecli.probability.distributions import Discrete
from noisecli.probability.moments import Moments
from noisecli.quantum.spectrum import BLURRED
from noisecli.report.curves import draw_panels
from noisecli.runner.task import Cost, Estimate, Findings, Progress, Quantity, Task
from noisecli.scenario.distributions import Interval
from noisecli.scenario.fields import Count, Section, at
from noisecli.scenario.operators import Hermitian
from noisecli.scenario.settings import Settings
from noisecli.scenario.states import State
from noisecli.store.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

UNREAD_SECONDS = 60.0


class ZenoSystem(Section):
    hamiltonian: Hermitian
    state: State
    """The pure state that each measurement tests for."""

    def vector(self) -> np.ndarray:
        with at("state"):
            return self.state.vector(len(self.hamiltonian))

    @model_validator(mode="after")
    def _state_fits(self) -> Self:
        self.vector()
        return self


class ZenoMeasurement(Section):
    count: Count
    interval: Interval
    """The time before each measurement."""
    approximation: Literal["none", "quadratic"] = "none"
    """`quadratic` uses q = 1 − ΔH²τ²."""
    unread: bool | None = None
    """Whether to compute p_unread. By default it is, unless that takes over a minute."""


class SurvivalSettings(Settings):
    system: ZenoSystem
    measurement: ZenoMeasurement

    @model_validator(mode="after")
    def _approximation_is_a_probability(self) -> Self:
        if self.measurement.approximation == "quadratic":
            spread = energy_spread(self.system.hamiltonian, self.system.vector())
            with at("measurement", "approximation"):
                if spread and self.measurement.interval.tail(1 / spread) > 1e-15:
                    raise ValueError(
                        f"1 − ΔH²τ² is no probability past the Zeno time {1 / spread:.6g}, which "
                        "these intervals reach; remove this key to use the exact q"
                    )
        return self


class Survival(Task[SurvivalSettings]):
    model = SurvivalSettings
    quantities: ClassVar = {
        "p_typical": Quantity("most probable survival of one long run, exp(m E[ln q])"),
        "p_mean": Quantity("survival averaged over runs, E[q]^m"),
        "p_quenched": Quantity("mean survival when each run keeps one interval, E[q^m]"),
        "log_p_typical": Quantity("ln p_typical"),
        "log_p_mean": Quantity("ln p_mean"),
        "log_p_quenched": Quantity("ln p_quenched"),
        "p_unread": Quantity("final probability of the initial state if no outcome is read"),
        "zeno_time": Quantity("1 / ΔH"),
    }
    per_trial: ClassVar = {"log_p": "ln of one run's survival"}
    headline = ("p_typical", "p_mean", "p_mean_mc", "p_quenched", "p_unread", "log_p_typical")

    @cached_property
    def decay(self) -> Decay:
        system, measurement = self.settings.system, self.settings.measurement
        quadratic = measurement.approximation == "quadratic"
        return Decay.of(system.hamiltonian, system.vector(), quadratic)

    def cost(self) -> Cost:
        size, measurement = len(self.settings.system.hamiltonian), self.settings.measurement
        interval, count = measurement.interval, measurement.count
        values = len(interval.values) if isinstance(interval, Discrete) else math.inf
        unread = unread_seconds(size, count) if measurement.unread is not False else 0
        return Cost(
            memory=200 * size**2 + 64 * min(size, 48) ** 4,
            exact_seconds=3e-9 * size**3
            + min(values, 2e4) * 3e-7 * size
            + (unread if measurement.unread or unread < UNREAD_SECONDS else 0),
            trial_seconds=1e-7 * (size + (values if values <= count else count * size)),
            trial_memory=200 + 24 * (values if values <= count else 0),
        )

    def exact(self, progress: Progress) -> Findings:
        measurement = self.settings.measurement
        arguments = self.decay, measurement.interval, measurement.count
        averages = {
            "p_typical": survival.typical(*arguments),
            "p_mean": survival.annealed(*arguments),
            "p_quenched": survival.quenched(*arguments),
        }
        blurred = self.decay.blur and measurement.interval.tail(1e-7 / self.decay.blur) > 0.1
        values, warnings = {}, [BLURRED] if blurred else []
        for name, log in averages.items():
            values[name] = 0.0 if math.isnan(log.value) else math.exp(log.value)
            if math.isnan(log.value):
                warnings.append(f"{name} is below 1e-300, and log_{name} could not be computed")
            elif log.error > 1e-7 * abs(log.value):
                warnings.append(
                    f"the average over intervals did not converge: log_{name} = {log.value:.8g} "
                    f"may be off by {log.error:.1g}"
                )
        values |= {f"log_{name}": log.value for name, log in averages.items()}
        seconds = unread_seconds(len(self.decay.levels), measurement.count)
        if measurement.unread or (measurement.unread is None and seconds < UNREAD_SECONDS):
            values["p_unread"] = unread_survival(*arguments)
        elif measurement.unread is None:
            warnings.append(
                f"p_unread is left out, since it would take about {seconds / 60:.0f} minutes; "
                "set measurement.unread to true or false"
            )
        return Findings(values | {"zeno_time": self.decay.zeno_time}, warnings=warnings)

    def batch(self, rng: np.random.Generator, size: int) -> dict[str, np.ndarray]:
        interval, count = self.settings.measurement.interval, self.settings.measurement.count
        log_p = survival.sample_log_survival(self.decay, interval, count, rng, size)
        kept = self.decay.log_q(interval.sample(rng, size), isinstance(interval, Discrete))
        return {"log_p": log_p, "p": np.exp(log_p), "p_quenched": np.exp(count * kept)}

    @staticmethod
    def summary(moments: Mapping[str, Moments]) -> dict[str, Estimate]:
        log_p = moments["log_p"]
        typical = np.exp(log_p.mean)
        return {
            "p_typical_mc": Estimate(typical, typical * log_p.error, log_p.carriers),
            "p_mean_mc": Estimate.mean(moments["p"]),
            "p_quenched_mc": Estimate.mean(moments["p_quenched"]),
            "log_p_typical_mc": Estimate.mean(log_p),
        }

    @staticmethod
    def draw(figure: "Figure", result: Result) -> None:
        names = ("p_typical", "p_mean", "p_quenched", "p_unread")
        draw_panels(figure, result, {"survival probability": names})


TASK = Survival
