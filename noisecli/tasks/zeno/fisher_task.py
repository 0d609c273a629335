"""The `fisher` task."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import model_validator

from noisecli.engines.zeno import fisher, survival
from noisecli.engines.zeno.return_probability import CoherentReturn
from noisecli.probability.densities import Uniform
from noisecli.probability.distributions import Discrete, Distribution
from noisecli.probability.moments import Moments
from noisecli.quantum.dynamics.constant_flow import ConstantFlow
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
from noisecli.tasks.zeno.tested_state import TestedState

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Window(Section):
    """A range of times."""

    low: NonNegative = default("0")
    """The earliest."""
    high: Positive
    """The latest."""


class FisherSettings(Settings):
    """What the survival reveals about the intervals."""

    system: ZenoSystem
    """The Hamiltonian, and the state that is tested."""
    measurement: Schedule
    """The number of tests, and the waits between them."""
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
        if self.parameter is None and not self.measurement.detector.resets:
            raise Problem(
                f"this key is required with `measurement.{self.measurement.imperfect_key}`, since "
                "the information on the moments is that of tests which reset the state",
                "parameter",
            )
        self.tested_state().check_size()
        return self

    def tested_state(self) -> TestedState:
        return TestedState(self.system, self.measurement, self.measurement.interval)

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
    def tested(self) -> TestedState:
        return self.settings.tested_state()

    def _log_mean(self, interval: Distribution) -> float:
        return self.tested.log_mean_survival(interval, self.settings.measurement.count).value

    def _log_typical(self, interval: Distribution) -> float:
        count = self.settings.measurement.count
        return survival.typical(self.tested.return_probability, interval, count).value

    def _information(self, log_survival: fisher.LogSurvival) -> tuple[float, float]:
        family = self.settings.family()
        assert family is not None
        source = self.tested.coherent if self.tested.is_ideal else self.tested.passing.flow
        assert isinstance(source, CoherentReturn | ConstantFlow)
        return fisher.information(log_survival, family, source.oscillation().fastest)

    @cached_property
    def bound(self) -> float:
        """The Cramér-Rao bound on the standard deviation of an estimate from all the shots."""
        information = self.settings.shots * self._information(self._log_mean)[0]
        return information**-0.5 if information else math.inf

    @cached_property
    def estimator(self) -> fisher.MaximumLikelihood:
        family = self.settings.family()
        assert family is not None
        return fisher.MaximumLikelihood(self._log_mean, family, 8 * self.bound)

    def cost(self) -> Cost:
        size, given = len(self.settings.system.hamiltonian), self.settings.measurement
        draws = given.count * size
        if isinstance(given.interval, Discrete):
            draws = min(len(given.interval.values), given.count)
        memory, seconds, shot_seconds = self.tested.extra_cost(given.count)
        return Cost(
            memory=memory + 1e8 + 200 * size**2,
            exact_seconds=seconds + 0.05 + 3e-9 * size**3,
            trial_seconds=1e-4 + (1e-7 * draws + shot_seconds) * self.settings.shots,
        )

    def exact(self, progress: Progress) -> Findings:
        values: dict[str, Any] = {}
        warnings: list[str] = []
        averages = {"fisher_information": self._log_mean}
        if self.tested.detector.resets:
            values, warnings = self._on_moments()
            averages["fisher_information_typical"] = self._log_typical
        if (family := self.settings.family()) is not None:
            values |= {"parameter_value": family.value, "cramer_rao_std": self.bound}
            for name, log_survival in averages.items():
                values[name], error = self._information(log_survival)
                if error > 1e-4:
                    warnings.append(f"{name} may be off by a fraction {error:.1g}")
        orders = np.arange(1, self.settings.order + 1)
        return Findings(values, {"moment": orders, "other_moment": orders}, warnings)

    def _on_moments(self) -> tuple[dict[str, Any], list[str]]:
        """Return the information on the intervals' moments, F = m² P* / (1 − P*) · v vᵀ.

        It has rank one, since ln P* = m v · moments for the Taylor coefficients v of ln q.
        """
        given, decay = self.settings.measurement, self.tested.return_probability
        typical = survival.typical(decay, given.interval, given.count)
        direction = decay.log_q_series(self.settings.order)
        factor = given.count**2 * fisher.odds(typical.value) if typical.value else 0.0
        values = {
            "p_typical": math.exp(typical.value),
            "fisher_direction": direction,
            "fisher_matrix": factor * np.outer(direction, direction),
            "fisher_eigenvalue": factor * direction @ direction,
        }
        if (support := self.settings.support()) is not None:
            values["operator_eigenvalue"] = (
                factor * fisher.squared_norm(decay, support) if factor else 0.0
            )
        return values, typical.doubts("p_typical")

    def batch(self, rng: np.random.Generator, size: int) -> dict[str, np.ndarray]:
        count, shots = self.settings.measurement.count, self.settings.shots
        if not math.isfinite(self.bound):
            return {"estimate": np.full(size, np.nan)}
        at_once = 2**16 if self.tested.is_ideal else max(2**22 // count, 1)
        survivors = np.zeros(size)
        for trial in range(size):
            for done in range(0, shots, at_once):
                logs = self.tested.sample_log_survival(count, rng, min(at_once, shots - done))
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
