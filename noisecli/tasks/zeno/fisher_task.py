"""The `fisher` task."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, ClassVar, Self

import numpy as np
from pydantic import model_validator

from noisecli.engines.zeno import fisher, survival
from noisecli.engines.zeno.return_probability import Decay
from noisecli.probability.densities import Uniform
from noisecli.probability.distributions import Discrete
from noisecli.probability.moments import Moments
from noisecli.runner.task import Cost, Estimate, Findings, Progress, Quantity, Task
from noisecli.scenario.fields import (
    Count,
    Integer,
    NonNegative,
    Positive,
    Problem,
    Section,
    Text,
    at,
    default,
    within,
)
from noisecli.scenario.settings import Settings
from noisecli.store.result import Result
from noisecli.tasks.zeno import figures
from noisecli.tasks.zeno.settings import Schedule, ZenoSystem

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Window(Section):
    low: NonNegative = default("0")
    high: Positive


class FisherSettings(Settings):
    system: ZenoSystem
    measurement: Schedule
    order: Annotated[Integer, within(1, 60)] = default("6")
    """The highest moment of the intervals in the matrix."""
    window: Window | None = None
    """The times over which the operator acts.

    By default the intervals' own, if they are bounded.
    """
    parameter: Text | None = None
    """A key of the interval's distribution, such as `high`, `values.1` or `probabilities.0`."""
    shots: Count = default("1000")
    """The runs from which the parameter is estimated."""

    @model_validator(mode="after")
    def _parts_fit(self) -> Self:
        with at("parameter"):
            self.family()
        with at("window"):
            self.support()
        if self.trials and self.parameter is None:
            raise Problem("trials estimate a parameter; give `parameter`", "trials")
        return self

    def family(self) -> fisher.Family | None:
        return fisher.Family(self.measurement.interval, self.parameter) if self.parameter else None

    def support(self) -> Uniform | Discrete | None:
        if self.window is not None:
            return Uniform(self.window.low, self.window.high)
        interval = self.measurement.interval
        return interval if isinstance(interval, Uniform | Discrete) else None


class Fisher(Task[FisherSettings]):
    model = FisherSettings
    quantities: ClassVar = {
        "p_typical": Quantity("most probable survival"),
        "fisher_direction": Quantity("beta_k / k!, the Taylor coefficients of ln q", ("moment",)),
        "fisher_matrix": Quantity(
            "Fisher information on the intervals' moments", ("moment", "other_moment")
        ),
        "fisher_eigenvalue": Quantity("its one eigenvalue that is not 0"),
        "operator_eigenvalue": Quantity("that of the operator on the intervals' density"),
        "parameter_value": Quantity("the true value of the parameter"),
        "fisher_information": Quantity("of one run on the parameter, from the mean survival"),
        "fisher_information_typical": Quantity("the same from the most probable survival"),
        "cramer_rao_std": Quantity(
            "least standard deviation of an unbiased estimate from the shots"
        ),
        "mle_mean": Quantity("mean of the simulated maximum-likelihood estimate"),
        "mle_std": Quantity("its standard deviation"),
        "moment": Quantity("order of the moment"),
        "other_moment": Quantity("order of the moment"),
    }
    per_trial: ClassVar = {"estimate": "the maximum-likelihood estimate from one trial's shots"}
    headline = (
        "p_typical",
        "fisher_eigenvalue",
        "operator_eigenvalue",
        "cramer_rao_std",
        "mle_std",
        "mle_mean",
    )

    @cached_property
    def decay(self) -> Decay:
        return Decay.of(self.settings.system.hamiltonian, self.settings.system.vector())

    def _information(self, average: fisher.Average) -> tuple[float, float]:
        family = self.settings.family()
        assert family is not None
        return fisher.information(self.decay, family, self.settings.measurement.count, average)

    @cached_property
    def bound(self) -> float:
        information = self.settings.shots * self._information(survival.annealed)[0]
        return information**-0.5 if information else math.inf

    @cached_property
    def estimator(self) -> fisher.MaximumLikelihood:
        family = self.settings.family()
        assert family is not None
        return fisher.MaximumLikelihood(
            self.decay, family, self.settings.measurement.count, 8 * self.bound
        )

    def cost(self) -> Cost:
        size, given = len(self.settings.system.hamiltonian), self.settings.measurement
        draws = (
            min(len(given.interval.values), given.count)
            if isinstance(given.interval, Discrete)
            else given.count * size
        )
        return Cost(
            1e8 + 200 * size**2, 0.05 + 3e-9 * size**3, 1e-4 + 1e-7 * draws * self.settings.shots
        )

    def exact(self, progress: Progress) -> Findings:
        settings, given = self.settings, self.settings.measurement
        typical = survival.typical(self.decay, given.interval, given.count)
        direction = fisher.log_q_series(self.decay, settings.order)
        factor = given.count**2 * fisher.odds(typical.value) if typical.value else 0.0
        values = {
            "p_typical": math.exp(typical.value),
            "fisher_direction": direction,
            "fisher_matrix": factor * np.outer(direction, direction),
            "fisher_eigenvalue": factor * direction @ direction,
        }
        if (support := settings.support()) is not None:
            values["operator_eigenvalue"] = factor and factor * fisher.squared_norm(
                self.decay, support
            )
        warnings = list(typical.doubts("p_typical"))
        if (family := settings.family()) is not None:
            values |= {"parameter_value": family.value, "cramer_rao_std": self.bound}
            for end, average in (("", survival.annealed), ("_typical", survival.typical)):
                values[name := f"fisher_information{end}"], error = self._information(average)
                if error > 1e-4:
                    warnings.append(f"{name} may be off by a fraction {error:.1g}")
        orders = np.arange(1, settings.order + 1)
        return Findings(values, {"moment": orders, "other_moment": orders}, warnings)

    def batch(self, rng: np.random.Generator, size: int) -> dict[str, np.ndarray]:
        given, shots = self.settings.measurement, self.settings.shots
        if not math.isfinite(self.bound):
            return {"estimate": np.full(size, np.nan)}
        survivors = np.zeros(size)
        for trial in range(size):
            for done in range(0, shots, 2**16):
                logs = survival.sample_log_survival(
                    self.decay, given.interval, given.count, rng, min(2**16, shots - done)
                )
                survivors[trial] += (rng.random(len(logs)) < np.exp(logs)).sum()
        return {"estimate": self.estimator(survivors / shots)}

    @staticmethod
    def summary(moments: Mapping[str, Moments]) -> dict[str, Estimate]:
        return {
            "mle_mean": Estimate.mean(moments["estimate"]),
            "mle_std": Estimate.variance(moments["estimate"]).root(),
        }

    @staticmethod
    def draw(figure: "Figure", result: Result) -> None:
        figures.draw_fisher(figure, result)


TASK = Fisher
