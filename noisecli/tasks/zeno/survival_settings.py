"""The sections of a `survival` scenario."""

import math
from typing import Annotated, Literal, Self

from pydantic import model_validator

from noisecli.probability.distributions import Discrete, is_fixed
from noisecli.scenario.distributions import Interval
from noisecli.scenario.fields import Count, Duration, Integer, Problem, at, default, within
from noisecli.tasks.zeno.settings import CurveSettings, Tests, ZenoSystem
from noisecli.tasks.zeno.tested_state import TestedState


class SurvivalMeasurement(Tests):
    """How many tests there are, and when."""

    count: Count | None = None
    """The number of measurements."""
    duration: Duration | None = None
    """In place of `count`: the total time, which makes the count random."""
    interval: Interval
    """The time before each measurement."""
    approximation: Literal["none", "quadratic"] = "none"
    """`quadratic` uses q = 1 − ΔH²τ²."""
    unread: bool | None = None
    """Whether to compute p_unread. By default it is, given a `count`, if it takes
    under a minute.
    """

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
    """A state that is tested again and again."""

    system: ZenoSystem
    """The Hamiltonian, the state that is tested, and any decay."""
    measurement: SurvivalMeasurement
    """The number of tests, the waits between them, and their errors."""
    bins: Annotated[Integer, within(0, 1e4)] = default("0")
    """Into how many bins to divide the distribution of ln P; 0 leaves it out."""

    @model_validator(mode="after")
    def _parts_fit(self) -> Self:
        for name in ("bins", "realisations"):
            if self.measurement.duration and getattr(self, name):
                raise Problem("this needs a fixed `count`, not a `duration`", name)
        if self.measurement.duration and self.measurement.unread:
            raise Problem(
                "p_unread needs a fixed `count`, not a `duration`", "measurement", "unread"
            )
        tested = self.tested_state()
        tested.check_size()
        if self.bins and not tested.detector.resets:
            raise Problem(
                "ln P is a sum of independent terms only if every test happens and none misses a "
                f"departure; remove this, or `measurement.{self.measurement.imperfect_key}`",
                "bins",
            )
        only_sampled = (
            self.measurement.duration
            and not tested.detector.resets
            and not is_fixed(self.measurement.interval)
        )
        if only_sampled and not self.trials:
            raise Problem(
                "with imperfect tests at random times, the survival over a `duration` has no exact "
                "value here; set this to 10000, say, or give `measurement.count`",
                "trials",
            )
        if self.measurement.approximation == "quadratic":
            if not tested.is_ideal:
                message = "1 − ΔH²τ² leaves out jumps and imperfect tests; remove this key"
                raise Problem(message, "measurement", "approximation")
            width = self.system.coherent.spread
            with at("measurement", "approximation"):
                if width and self.measurement.interval.tail(1 / width) > 1e-15:
                    raise ValueError(
                        f"1 − ΔH²τ² is no probability past the Zeno time {1 / width:.6g}, which "
                        "these intervals reach; remove this key to use the exact q"
                    )
        return self

    def tested_state(self) -> TestedState:
        quadratic = self.measurement.approximation == "quadratic"
        return TestedState(self.system, self.measurement, self.measurement.interval, quadratic)
