"""The `survival` task."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from noisecli.engines.zeno import fixed_time, limits, survival, survival_distribution
from noisecli.engines.zeno.nonselective import unread_seconds, unread_survival
from noisecli.engines.zeno.return_probability import Decay, energy_spread
from noisecli.probability.distributions import Discrete
from noisecli.probability.moments import Moments
from noisecli.quantum.spectrum import BLURRED
from noisecli.runner.task import Cost, Estimate, Findings, Progress, Quantity, Review, Task
from noisecli.scenario.distributions import Interval
from noisecli.scenario.fields import (
    Count,
    Duration,
    Integer,
    Problem,
    Section,
    at,
    default,
    within,
)
from noisecli.store.result import Result
from noisecli.tasks.zeno import figures
from noisecli.tasks.zeno.settings import CurveSettings, ZenoSystem

if TYPE_CHECKING:
    from matplotlib.figure import Figure

UNREAD_SECONDS = 60.0
_CURVE, _BINS = ("measurements",), ("bin",)


class SurvivalMeasurement(Section):
    count: Count | None = None
    duration: Duration | None = None
    """In place of `count`: the total time, which makes the count random."""
    interval: Interval
    """The time before each measurement."""
    approximation: Literal["none", "quadratic"] = "none"
    """`quadratic` uses q = 1 − ΔH²τ²."""
    unread: bool | None = None
    """Whether to compute p_unread. By default it is, unless that takes over a minute."""

    @model_validator(mode="after")
    def _one_length(self) -> Self:
        if self.one_of("count", "duration") == "duration":
            instant = isinstance(self.interval, Discrete) and self.interval.values.min() == 0
            if instant or self.interval.moment(1) == math.inf:
                raise Problem(
                    "a fixed duration needs intervals above 0 with a finite mean", "interval"
                )
        return self

    @property
    def typical_count(self) -> float:
        return self.count or (self.duration or 0) / self.interval.moment(1)


class SurvivalSettings(CurveSettings):
    system: ZenoSystem
    measurement: SurvivalMeasurement
    bins: Annotated[Integer, within(0, 1e4)] = default("0")
    """Into how many bins to divide the distribution of ln P; 0 leaves it out."""

    @model_validator(mode="after")
    def _parts_fit(self) -> Self:
        for name in ("bins", "realisations"):
            if self.measurement.duration and getattr(self, name):
                raise Problem("this needs a fixed `count`, not a `duration`", name)
        if self.measurement.approximation == "quadratic":
            width = energy_spread(self.system.hamiltonian, self.system.vector())
            with at("measurement", "approximation"):
                if width and self.measurement.interval.tail(1 / width) > 1e-15:
                    raise ValueError(
                        f"1 − ΔH²τ² is no probability past the Zeno time {1 / width:.6g}, which "
                        "these intervals reach; remove this key to use the exact q"
                    )
        return self


_AVERAGES = {
    "p_typical": "most probable survival of one long run, exp(m E[ln q])",
    "p_mean": "survival averaged over runs, E[q]^m",
    "p_quenched": "mean survival when each run keeps one interval, E[q^m]",
    "p_even": "survival if every interval were the mean one",
}


class Survival(Task[SurvivalSettings]):
    model = SurvivalSettings
    quantities: ClassVar = (
        {name: Quantity(meaning) for name, meaning in _AVERAGES.items()}
        | {f"log_{name}": Quantity(f"ln {name}") for name in _AVERAGES}
        | {
            f"{name}_m": Quantity(f"{name} after m measurements", _CURVE)
            for name in list(_AVERAGES)[:3]
        }
        | {
            "p_unread": Quantity("final probability of the initial state if no outcome is read"),
            "zeno_time": Quantity("1 / ΔH"),
            "count_mean": Quantity("mean number of measurements in the duration"),
            "discrepancy": Quantity("1 - p_typical / p_quenched"),
            "discrepancy_fourth_order": Quantity("its leading term in the intervals"),
            "p_strong": Quantity("the strong Zeno limit, 1 - m dH^2 E[tau^2]"),
            "p_weak": Quantity("the weak Zeno limit, exp(-m dH^2 E[tau^2])"),
            "strong_limit_holds": Quantity("1 if m dH^2 E[tau^2] < 0.1, else 0"),
            "weak_limit_holds": Quantity("1 if p_weak is within 1% of p_typical, else 0"),
            "runs_m": Quantity("survival of single runs", ("realisation", *_CURVE)),
            "time_average": Quantity("each single run's mean of P(j)^(m/j)", ("realisation",)),
            "log_p_bins": Quantity("ln P at the middle of each bin", _BINS),
            "distribution": Quantity("probability that ln P is in each bin", _BINS),
            "distribution_gaussian": Quantity("the same for a Gaussian ln P", _BINS),
            "log_p_values": Quantity("every possible ln P", ("outcome",)),
            "log_p_weights": Quantity("its probability", ("outcome",)),
        }
        | {name: Quantity(name) for name in ("measurements", "realisation", "bin", "outcome")}
    )
    per_trial: ClassVar = {
        "log_p": "ln of one run's survival",
        "count": "its measurements, for a fixed duration",
    }
    headline = (
        "p_typical",
        "p_mean",
        "p_mean_mc",
        "p_quenched",
        "p_unread",
        "log_p_typical",
        "count_mean_mc",
    )

    @cached_property
    def decay(self) -> Decay:
        system, measurement = self.settings.system, self.settings.measurement
        quadratic = measurement.approximation == "quadratic"
        return Decay.of(system.hamiltonian, system.vector(), quadratic)

    @cached_property
    def bins(self) -> survival_distribution.Bins:
        given = self.settings.measurement
        return survival_distribution.Bins.of(
            self.decay, given.interval, given.count or 1, self.settings.bins
        )

    def cost(self) -> Cost:
        settings, given = self.settings, self.settings.measurement
        size, count = len(settings.system.hamiltonian), given.typical_count
        values = len(given.interval.values) if isinstance(given.interval, Discrete) else math.inf
        unread = (
            unread_seconds(size, given.count) if given.count and given.unread is not False else 0
        )
        counted = values <= count and given.count
        return Cost(
            memory=200 * size**2
            + 64 * min(size, 48) ** 4
            + 3e8 * bool(settings.bins or given.duration),
            exact_seconds=3e-9 * size**3
            + 1e-7 * size * (min(values, 2e4) * 3 + settings.realisations * count)
            + (unread if given.unread or unread < UNREAD_SECONDS else 0),
            trial_seconds=1e-7 * (size + (values if counted else count * size))
            + 3e-8 * settings.bins,
            trial_memory=200 + 24 * (values if counted else 0) + 50 * settings.bins,
            result_memory=8.0 * settings.curve_points * (3 + settings.realisations),
        )

    def exact(self, progress: Progress) -> Findings:
        given, decay = self.settings.measurement, self.decay
        blurred = decay.blur and given.interval.tail(1e-7 / decay.blur) > 0.1
        averages = {"p_typical": survival.typical(decay, given.interval, given.typical_count)}
        if given.count:
            averages["p_mean"] = survival.annealed(decay, given.interval, given.count)
            averages["p_quenched"] = survival.quenched(decay, given.interval, given.count)
        values: dict[str, Any] = {
            n: 0.0 if math.isnan(log.value) else math.exp(log.value) for n, log in averages.items()
        }
        values |= {f"log_{name}": log.value for name, log in averages.items()}
        warnings = [BLURRED] * bool(blurred) + [
            text for name, log in averages.items() for text in log.doubts(name)
        ]
        values["zeno_time"] = decay.zeno_time
        if given.count is None:
            assert given.duration is not None
            if isinstance(given.interval, Discrete):
                values |= fixed_time.exact_means(decay, given.interval, given.duration)
            return Findings(values, warnings=warnings)
        seconds = unread_seconds(len(decay.levels), given.count)
        if given.unread or (given.unread is None and seconds < UNREAD_SECONDS):
            values["p_unread"] = unread_survival(decay, given.interval, given.count)
        elif given.unread is None:
            warnings.append(
                f"p_unread is left out, since it would take about {seconds / 60:.0f} minutes; "
                "set measurement.unread to true or false"
            )
        values |= limits.limits(
            decay, given.interval, given.count, values["log_p_typical"], values["log_p_quenched"]
        )
        if self.settings.bins and values["log_p_typical"] == -math.inf:
            warnings.append(
                "q is 0 at one of the intervals, so the bins of ln P come from rounding"
            )
        marks = self.settings.marks(given.count)
        return Findings(values | self._arrays(values, marks), {"measurements": marks}, warnings)

    def _arrays(self, scalars: dict[str, Any], marks: np.ndarray) -> dict[str, Any]:
        decay, interval, count = self.decay, self.settings.measurement.interval, int(marks[-1])
        arrays = {
            f"{n}_m": np.exp(scalars[f"log_{n}"] * marks / count) for n in ("p_typical", "p_mean")
        }
        arrays["p_quenched_m"] = survival.quenched_curve(decay, interval, marks)
        if self.settings.realisations:
            rng, zeros = self.settings.own_stream(), isinstance(interval, Discrete)
            runs = [
                survival_distribution.single_run(
                    lambda n: decay.log_q(interval.sample(rng, n), zeros), marks
                )
                for _ in range(self.settings.realisations)
            ]
            arrays |= {
                "runs_m": np.exp([run[0] for run in runs]),
                "time_average": np.array([run[1] for run in runs]),
            }
        if self.settings.bins:
            arrays |= {
                "log_p_bins": self.bins.centres,
                "distribution_gaussian": self.bins.gaussian(),
            }
            if isinstance(interval, Discrete):
                arrays |= survival_distribution.exact_distribution(
                    decay, interval, count, self.bins
                )
        return arrays

    def batch(self, rng: np.random.Generator, size: int) -> dict[str, np.ndarray]:
        given = self.settings.measurement
        if given.count is None:
            log_p, count = fixed_time.sample_runs(
                self.decay, given.interval, given.duration or 0, rng, size
            )
            return {"log_p": log_p, "p": np.exp(log_p), "count": count}
        log_p = survival.sample_log_survival(self.decay, given.interval, given.count, rng, size)
        kept = self.decay.log_q(
            given.interval.sample(rng, size), isinstance(given.interval, Discrete)
        )
        values = {"log_p": log_p, "p": np.exp(log_p), "p_quenched": np.exp(given.count * kept)}
        return values | ({"bin": self.bins.which(log_p)} if self.settings.bins else {})

    @staticmethod
    def summary(moments: Mapping[str, Moments]) -> dict[str, Estimate]:
        mean, log_p = Estimate.mean(moments["p"]), moments["log_p"]
        if "count" in moments:
            return {"p_mean_mc": mean, "count_mean_mc": Estimate.mean(moments["count"])}
        typical = np.exp(log_p.mean)
        return {
            "p_typical_mc": Estimate(typical, typical * log_p.error, log_p.carriers),
            "p_mean_mc": mean,
            "p_quenched_mc": Estimate.mean(moments["p_quenched"]),
            "log_p_typical_mc": Estimate.mean(log_p),
        } | ({"distribution_mc": Estimate.mean(moments["bin"])} if "bin" in moments else {})

    def review(self, result: Result) -> Review:
        if "strong_limit_holds" not in result:
            return Review()
        verdicts = []
        for name in ("strong", "weak"):
            holds = result[f"{name}_limit_holds"] == 1
            where = f"holds at {holds.sum()} of {holds.size} points"
            verdicts.append("holds" if holds.all() else where if holds.any() else "does not hold")
        return Review(notes=[f"The strong Zeno limit {verdicts[0]}; the weak one {verdicts[1]}."])

    @staticmethod
    def draw(figure: "Figure", result: Result) -> None:
        figures.draw_survival(figure, result)


TASK = Survival
