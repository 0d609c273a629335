"""The `deviations` task."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from pydantic import model_validator

from noisecli.engines.zeno.deviations import Steps, Tail
from noisecli.probability.distributions import Discrete
from noisecli.probability.moments import Moments
from noisecli.runner.task import Cost, Estimate, Findings, Progress, Quantity, Task
from noisecli.scenario.fields import (
    Problem,
    Real,
    Section,
)
from noisecli.scenario.settings import Settings
from noisecli.scenario.sweeps import Grid
from noisecli.store.result import Result
from noisecli.tasks.zeno import figures
from noisecli.tasks.zeno.settings import Schedule, ZenoSystem
from noisecli.tasks.zeno.tested_state import TestedState

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DEFAULT_POINTS = 41


class JointGrid(Section):
    log_survival: Grid
    """Values of ln P / m."""
    mean_interval: Grid
    """Values of the total time over m."""


class DeviationsSettings(Settings):
    """How unlikely an unusual survival is."""

    system: ZenoSystem
    """The Hamiltonian, and the state that is tested."""
    measurement: Schedule
    """The number of tests, and the waits between them."""
    rate_at: Grid | None = None
    """Values of ln P / m. By default they span the likely ones."""
    joint_at: JointGrid | None = None
    """Where to give the joint rate function of the survival and the mean interval."""
    tail_below: Real | None = None
    """The probability that ln P / m is at most this,"""
    tail_above: Real | None = None
    """or at least this."""

    def tested_state(self) -> TestedState:
        return TestedState(self.system, self.measurement, self.measurement.interval)

    @model_validator(mode="after")
    def _parts_fit(self) -> Self:
        if not self.measurement.detector.resets:
            raise Problem(
                "these rate functions are those of a sum of independent terms ln q, which ln P is "
                "only if every test happens and none misses a departure; `survival` takes this key",
                "measurement",
                self.measurement.imperfect_key,
            )
        self.tested_state().check_size()
        if self.tail_below is not None and self.tail_above is not None:
            raise Problem("give this or tail_below, not both", "tail_above")
        if self.trials and self.tail_below is None and self.tail_above is None:
            raise Problem("trials sample a tail; give tail_below or tail_above", "trials")
        return self


class Deviations(Task[DeviationsSettings]):
    model = DeviationsSettings
    quantities: ClassVar = {
        "rate": Quantity(
            "rate function I: the probability of ln P / m falls as exp(-m I)", ("log_survival",)
        ),
        "rate_values": Quantity("the values of ln P / m at which it is given", ("log_survival",)),
        "joint_rate": Quantity("rate function of both", ("joint_log_survival", "mean_interval")),
        "log_survival_typical": Quantity("E[ln q], where the rate function is 0"),
        "log_survival_std": Quantity("standard deviation of ln P / m"),
        "tail_rate": Quantity(
            "rate function at the edge of the tail; 0 if that holds the typical value"
        ),
        "tail_probability": Quantity("probability of the tail"),
        "log_tail_probability": Quantity("its ln"),
        "log_survival": Quantity("ln P / m"),
        "joint_log_survival": Quantity("ln P / m"),
        "mean_interval": Quantity("total time / m"),
    }
    headline = (
        "log_survival_typical",
        "tail_rate",
        "tail_probability",
        "tail_probability_mc",
        "log_survival_std",
    )

    @cached_property
    def steps(self) -> Steps:
        tested = self.settings.tested_state()
        return Steps.of(tested.return_probability, tested.interval)

    @cached_property
    def tail(self) -> Tail | None:
        below = self.settings.tail_below
        above = self.settings.tail_above
        count = self.settings.measurement.count
        if below is not None:
            return Tail(self.steps, count, below, -1)
        return None if above is None else Tail(self.steps, count, above, 1)

    def cost(self) -> Cost:
        size, given = len(self.settings.system.hamiltonian), self.settings.measurement
        values = len(given.interval.values) if isinstance(given.interval, Discrete) else math.inf
        counted = values <= given.count
        trial = 1e-7 * (values if counted else given.count * (size + 2))
        memory, seconds, _ = self.settings.tested_state().extra_cost(given.count)
        return Cost(
            memory=memory + 3e8 + 200 * size**2,
            exact_seconds=seconds + (0.1 if counted else 2),
            trial_seconds=trial,
            trial_memory=200 + 24 * values if counted else 200,
        )

    def exact(self, progress: Progress) -> Findings:
        steps, settings, warnings = self.steps, self.settings, []
        weights = steps.atoms.weights
        typical = weights @ steps.logs
        std = math.sqrt(weights @ (steps.logs - typical) ** 2)
        points = settings.rate_at
        if points is None:
            ends = np.clip(typical + np.array([-2, 2]) * std, steps.logs.min(), steps.logs.max())
            points = np.unique(np.linspace(ends[0], ends[1], _DEFAULT_POINTS))
        rates = np.array([steps.rate(point) for point in points])
        values: dict[str, Any] = {
            "rate": rates,
            "rate_values": points,
            "log_survival_typical": typical,
        }
        values["log_survival_std"] = std / math.sqrt(settings.measurement.count)
        axes = {"log_survival": points}
        if settings.joint_at is not None:
            xs, ys = settings.joint_at.log_survival, settings.joint_at.mean_interval
            values["joint_rate"] = np.array([[steps.joint_rate(x, y) for y in ys] for x in xs])
            axes |= {"joint_log_survival": xs, "mean_interval": ys}
        if steps.atoms.edges is not None:
            warnings += self._unresolved(points, values)
        elif np.isinf(steps.decay.log_q(steps.atoms.values, zeros=True)).any():
            warnings.append(
                "q is 0 at one of the intervals, so ln P is infinite and these numbers are rounding"
            )
        if self.tail is not None:
            values["tail_rate"] = self.tail.rate
            if (log := self.tail.exact_log()) is not None:
                values |= {"tail_probability": math.exp(log), "log_tail_probability": log}
        return Findings(values, axes, warnings)

    def _unresolved(self, points: np.ndarray, values: dict[str, Any]) -> list[str]:
        """Compare with twice the panels over twice the reach, at the ends of each grid."""
        finer = Steps.of(self.steps.decay, self.settings.measurement.interval, 2)
        joint = self.settings.joint_at
        pairs = [
            (values["rate"][k], finer.rate(points[k]))
            for k in {int(points.argmin()), len(points) // 2, int(points.argmax())}
        ]
        pairs.append((-values["log_survival_typical"], -finer.atoms.weights @ finer.logs))
        if self.tail is not None and self.tail.rate:
            pairs.append((self.tail.rate, finer.rate(self.tail.edge)))
        if joint is not None:
            for i, j in ((0, 0), (-1, -1), (0, -1), (-1, 0)):
                at_corner = finer.joint_rate(joint.log_survival[i], joint.mean_interval[j])
                pairs.append((values["joint_rate"][i, j], at_corner))
        worst = max(
            (1 if math.isinf(a + b) else abs(a - b) / max(a, b, 1e-9) for a, b in pairs if a != b),
            default=0,
        )
        if worst < 1e-6:
            return []
        return [
            f"the rate functions may be off by a fraction {worst:.1g}: "
            "single rare intervals dominate them, or q oscillates too often over the intervals"
        ]

    def batch(self, rng: np.random.Generator, size: int) -> dict[str, np.ndarray]:
        assert self.tail is not None
        return {
            "scaled": self.tail.sample(rng, size),
            "log_bound": np.full(size, self.tail.log_bound),
        }

    @staticmethod
    @np.errstate(divide="ignore", invalid="ignore")
    def summary(moments: Mapping[str, Moments]) -> dict[str, Estimate]:
        scaled, bound = moments["scaled"], moments["log_bound"].most
        return {
            "tail_probability_mc": Estimate(
                scaled.mean * np.exp(bound), scaled.error * np.exp(bound), scaled.carriers
            ),
            "log_tail_probability_mc": Estimate(
                np.log(scaled.mean) + bound, scaled.error / scaled.mean
            ),
        }

    @staticmethod
    def draw(figure: "Figure", result: Result) -> None:
        figures.draw_deviations(figure, result)


TASK = Deviations
