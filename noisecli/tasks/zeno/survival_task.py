"""The `survival` task."""

import math
from collections.abc import Callable, Mapping, Sequence, Set
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from noisecli.engines.zeno import fixed_time, limits, survival, survival_distribution
from noisecli.engines.zeno.nonselective import unread_seconds, unread_survival
from noisecli.engines.zeno.return_probability import (
    ReturnProbability,
)
from noisecli.probability.distributions import Discrete, is_fixed
from noisecli.probability.moments import Moments
from noisecli.quantum.dynamics.superoperators import to_vectors
from noisecli.quantum.spectrum import BLURRED
from noisecli.runner.task import Cost, Estimate, Findings, Progress, Quantity, Review, Task
from noisecli.store.result import Result
from noisecli.tasks.zeno import figures, imperfect_survival
from noisecli.tasks.zeno.survival_settings import SurvivalSettings
from noisecli.tasks.zeno.tested_state import TestedState

if TYPE_CHECKING:
    from matplotlib.figure import Figure

UNREAD_SECONDS = 60.0
_CURVE, _BINS = ("measurements",), ("bin",)


_AVERAGES = {
    "p_typical": "most probable survival of one long run, exp(m E[ln q])",
    "p_mean": "chance that no test reports a departure, averaged over runs: E[q]^m",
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
            "p_strong": Quantity(
                "the strong Zeno limit, 1 - loss, where loss = m dH^2 E[tau^2] without jumps"
            ),
            "p_weak": Quantity("the weak Zeno limit, exp(-loss)"),
            "strong_limit_holds": Quantity("1 if that loss is below 0.1, else 0"),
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
    def tested(self) -> TestedState:
        return self.settings.tested_state()

    @property
    def decay(self) -> ReturnProbability:
        return self.tested.return_probability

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
        counted = values <= count and given.count  # Then a trial draws only how often each occurs.
        memory, seconds, trial_seconds = self.tested.extra_cost(count)
        trial_memory = 0 if self.tested.is_ideal else 16 * count + 50 * min(size, 64) ** 2
        return Cost(
            memory=memory
            + 200 * size**2
            + 64 * min(size, 48) ** 4
            + 3e8 * bool(settings.bins or given.duration),
            exact_seconds=seconds
            + 3e-9 * size**3
            + 1e-7 * size * (min(values, 2e4) * 3 + settings.realisations * count)
            + (unread if given.unread or unread < UNREAD_SECONDS else 0),
            trial_seconds=trial_seconds
            + 1e-7 * (size + (values if counted else count * size))
            + 3e-8 * settings.bins,
            trial_memory=trial_memory + 200 + 24 * (values if counted else 0) + 50 * settings.bins,
            result_memory=8.0 * settings.curve_points * (3 + settings.realisations),
        )

    def exact(self, progress: Progress) -> Findings:
        given, coherent = self.settings.measurement, self.tested.coherent
        if not self.tested.detector.resets:
            values, warnings = self._imperfect_values()
        elif given.count is None:
            values, warnings = self._values_for_duration()
        else:
            values, warnings = self._values_for_count(given.count)
        if coherent.blur and given.interval.tail(1e-7 / coherent.blur) > 0.1:
            warnings.insert(0, BLURRED)
        values["zeno_time"] = 1 / coherent.spread if coherent.spread else math.inf
        if given.count is None:
            return Findings(values, warnings=warnings)
        seconds = unread_seconds(coherent.terms, given.count) if self.tested.is_ideal else 0
        if given.unread or (given.unread is None and seconds < UNREAD_SECONDS):
            values["p_unread"] = self._unread_survival(given.count)
        elif given.unread is None:
            warnings.append(
                f"p_unread is left out, since it would take about {seconds / 60:.0f} minutes; "
                "set measurement.unread to true or false"
            )
        return Findings(values, {"measurements": self.settings.marks(given.count)}, warnings)

    def _values_for_count(self, count: int) -> tuple[dict[str, Any], list[str]]:
        decay, interval = self.decay, self.settings.measurement.interval
        values, warnings = _named(
            p_typical=survival.typical(decay, interval, count),
            p_mean=survival.annealed(decay, interval, count),
            p_quenched=survival.quenched(decay, interval, count),
        )
        log_typical = values["log_p_typical"]
        values |= limits.limits(decay, interval, count, log_typical, values["log_p_quenched"])
        if self.settings.bins and log_typical == -math.inf:
            warnings.append(
                "q is 0 at one of the intervals, so the bins of ln P come from rounding"
            )
        return values | self._arrays(values, self.settings.marks(count)), warnings

    def _values_for_duration(self) -> tuple[dict[str, Any], list[str]]:
        given = self.settings.measurement
        assert given.duration is not None
        values, warnings = _named(
            p_typical=survival.typical(self.decay, given.interval, given.typical_count)
        )
        if isinstance(given.interval, Discrete):
            values |= fixed_time.exact_means(self.decay, given.interval, given.duration)
        return values, warnings

    def _imperfect_values(self) -> tuple[dict[str, Any], list[str]]:
        settings, given, passing = self.settings, self.settings.measurement, self.tested.passing
        if given.count is None:
            if not is_fixed(given.interval):
                return {}, []  # Only the trials give a value.
            count = math.floor(given.typical_count * fixed_time.SLACK)
            mean = passing.log_mean_survival(given.interval, count)
            return {"p_mean": mean.probability, "count_mean": count}, []
        marks = settings.marks(given.count)
        values, warnings = imperfect_survival.exact_values(passing, given.interval, marks)
        if settings.realisations:
            rng, runs = settings.realisation_stream(), settings.realisations
            values["runs_m"] = np.exp(
                imperfect_survival.log_survivals(passing, given.interval, rng, runs, marks)
            )
        return values, warnings

    def _unread_survival(self, count: int) -> float:
        tested, interval = self.tested, self.settings.measurement.interval
        if tested.is_ideal:
            return unread_survival(tested.coherent, interval, count)
        projector = tested.passing.start
        unread = tested.passing.with_kraus(tested.detector.unread(projector))
        final, _ = unread.mean_runs(interval, np.array([count]))
        return float(np.clip(final.states[0] @ to_vectors(projector), 0, 1))

    def _arrays(self, scalars: dict[str, Any], marks: np.ndarray) -> dict[str, Any]:
        """Return the curves over the number of measurements, and the distribution of ln P."""
        decay, interval, count = self.decay, self.settings.measurement.interval, int(marks[-1])
        arrays = {
            f"{n}_m": np.exp(scalars[f"log_{n}"] * marks / count) for n in ("p_typical", "p_mean")
        }
        arrays["p_quenched_m"] = survival.quenched_curve(decay, interval, marks)
        if self.settings.realisations:
            rng, zeros = self.settings.realisation_stream(), isinstance(interval, Discrete)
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
        given, tested = self.settings.measurement, self.tested
        if given.count is None:
            return self._runs_for_duration(rng, size)
        if tested.detector.resets:
            log_p = survival.sample_log_survival(self.decay, given.interval, given.count, rng, size)
            log_quenched = given.count * survival.sample_log_q(
                self.decay, given.interval, rng, size
            )
        else:
            last = np.array([given.count])
            log_p = imperfect_survival.log_survivals(
                tested.passing, given.interval, rng, size, last
            )[:, 0]
            waits, places = np.unique(given.interval.sample(rng, size), return_inverse=True)
            log_quenched = tested.passing.log_survival_at_fixed(waits, last)[places, 0]
        # A run's P is a mean over its jumps and misreadings. The twin of p_mean draws those too.
        log_drawn = log_p if tested.is_ideal else tested.sample_log_survival(given.count, rng, size)
        values = {"log_p": log_p, "p": np.exp(log_drawn), "p_quenched": np.exp(log_quenched)}
        return values | ({"bin": self.bins.which(log_p)} if self.settings.bins else {})

    def _runs_for_duration(self, rng: np.random.Generator, size: int) -> dict[str, np.ndarray]:
        given, tested = self.settings.measurement, self.tested
        assert given.duration is not None
        if tested.is_ideal:
            log_p, count = fixed_time.sample_runs(
                self.decay, given.interval, given.duration, rng, size
            )
        else:
            end = given.duration * fixed_time.SLACK
            times = fixed_time.draw_times_beyond(given.interval, end, rng, size)
            log_p = tested.passing.trajectories(tested.sampler, rng, times, until=end).logs
            count = (times[:, 1:] <= end).sum(axis=1)
        return {"log_p": log_p, "p": np.exp(log_p), "count": count}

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

    @classmethod
    def shortcut_for_rows(
        cls, rows: Sequence[SurvivalSettings], names: Set[str], by_row: Set[str], by_fit: Set[str]
    ) -> Callable[[SurvivalSettings], dict[str, np.ndarray]] | None:
        """If rows differ only in how often and when they are tested, one q(τ) serves them all."""
        tests = [row.measurement for row in rows]
        is_plain = all(
            test.count
            and is_fixed(test.interval)
            and test.detector.is_ideal
            and test.approximation == "none"
            for test in tests
        )
        if not (
            is_plain and names == {"p_mean"} and by_row <= {"measurement"} and by_fit <= {"system"}
        ):
            return None
        counts = np.array([test.count for test in tests])
        waits = np.array([test.interval.moment(1) for test in tests])

        def predict(first_row: SurvivalSettings) -> dict[str, np.ndarray]:
            return {
                "p_mean": np.exp(counts * first_row.tested_state().return_probability.log_q(waits))
            }

        return predict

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


def _named(**averages: survival.Logarithm) -> tuple[dict[str, Any], list[str]]:
    """Return each average and its logarithm under their names, and any doubts about them."""
    values = {name: log.probability for name, log in averages.items()}
    values |= {f"log_{name}": log.value for name, log in averages.items()}
    return values, [doubt for name, log in averages.items() for doubt in log.doubts(name)]


TASK = Survival
