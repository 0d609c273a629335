"""The two kinds of data that a model is compared with: a table, and a task's own log."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from noisecli.fitting.curvature import Curvature
from noisecli.fitting.likelihoods import Gaussian
from noisecli.fitting.search import jacobian
from noisecli.runner.task import Findings, Foreseen, Quantity, Task
from noisecli.scenario.edits import Edit
from noisecli.tasks.fit.model import FAILURES, Model
from noisecli.tasks.fit.observations import Observations
from noisecli.tasks.fit.predictions import Predictions, Unpredictable

_ROW = ("row",)
TABLE_QUANTITIES = {
    "rmse": Quantity("root mean square of observed less predicted"),
    "observed": Quantity("the measured value, or the share of successes", _ROW),
    "observed_std": Quantity("its standard deviation", _ROW),
    "predicted": Quantity("what the fitted model gives for it", _ROW),
    "residuals": Quantity("observed less predicted, in standard deviations", _ROW),
    "conditions": Quantity(
        "the values under `at`; names are numbered in sorted order", (*_ROW, "condition")
    ),
    "row": Quantity("line of the data file"),
    "condition": Quantity("key under `at`"),
}


class DataMisfit(ABC):
    """How badly a model with given parameters describes one file."""

    def __init__(self, model: Model) -> None:
        self.model, self.box = model, model.box

    @abstractmethod
    def strict_residuals(self, values: np.ndarray) -> np.ndarray:
        """Return r with −2 ln L = Σ r² + a constant. It is an error if the model fails."""

    @np.errstate(all="ignore")
    def residuals(self, values: np.ndarray) -> np.ndarray | None:
        """Return the same, or None if the model fails."""
        try:
            residuals = self.strict_residuals(values)
        except (*FAILURES, Unpredictable):
            return None
        return residuals if np.abs(residuals).max() < 1e100 else None

    def curvature(self, point: np.ndarray) -> Curvature:
        residuals = self.strict_residuals(self.box.values(point))
        slopes = jacobian(self, point, residuals, np.arange(len(point)), central=True)
        return Curvature.of(self._information_root(residuals, slopes))

    def _information_root(self, residuals: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        """Return the (rows, k) array whose square estimates the Fisher information."""
        return slopes

    @abstractmethod
    def findings(self, values: np.ndarray, fitted: int) -> Findings:
        """Return the scores and the arrays to store, where `fitted` parameters were
        adjusted to it.
        """

    @property
    @abstractmethod
    def quantities(self) -> dict[str, Quantity]:
        """Those of the findings' results and axes that are special to this kind of data."""


class TableMisfit(DataMisfit):
    """Rows of measured values or counts."""

    def __init__(
        self,
        model: Model,
        formula: str,
        keys: Sequence[str],
        observations: Observations,
        has_std: bool,
    ) -> None:
        super().__init__(model)
        self.observations, self.likelihood, self.has_std = (
            observations,
            observations.likelihood,
            has_std,
        )
        conditions = dict(zip(keys, observations.at, strict=True))
        self.predictions = Predictions(model, formula, conditions, len(observations.lines))

    def strict_residuals(self, values: np.ndarray) -> np.ndarray:
        predicted = self.predictions(values)
        residuals = self.likelihood.residuals(predicted)
        if (wrong := ~np.isfinite(residuals)).any():
            wanted = "number" if isinstance(self.likelihood, Gaussian) else "probability"
            raise ValueError(
                f"for line {self.observations.lines[wrong.argmax()]} of the data, "
                f"'{self.predictions.formula}' is {predicted[wrong][0]:g}, which is no {wanted}"
            )
        return residuals

    def set_std(self, std: float) -> None:
        """Give all values the standard deviation that their scatter has shown."""
        assert isinstance(self.likelihood, Gaussian)
        self.likelihood = replace(self.likelihood, std=np.full(self.predictions.rows, std))

    def findings(self, values: np.ndarray, fitted: int) -> Findings:
        likelihood, predicted = self.likelihood, self.predictions.in_full(values)
        residuals = likelihood.residuals(predicted)
        found: dict[str, Any] = {
            "log_likelihood": likelihood.log_likelihood(predicted),
            "dof": len(predicted) - fitted,
            "rmse": np.sqrt(np.mean((likelihood.observed - predicted) ** 2)),
            "observed": likelihood.observed,
            "observed_std": likelihood.expected_std(predicted),
            "predicted": predicted,
            "residuals": residuals,
        }
        # A standard deviation that was taken from these very residuals cannot test them.
        if self.has_std or not fitted:
            found[likelihood.statistic] = residuals @ residuals
            if len(predicted) > fitted:
                found["p_value"] = likelihood.p_value(predicted, fitted)
        axes = {"row": self.observations.lines}
        if conditions := self.predictions.conditions:
            found["conditions"] = np.column_stack(
                [_as_numbers(column) for column in conditions.values()]
            )
            axes["condition"] = np.array(list(conditions), object)
        return Findings(found, axes, list(dict.fromkeys(self.predictions.warnings)))

    @property
    def quantities(self) -> dict[str, Quantity]:
        return TABLE_QUANTITIES | {"predicted": Quantity(self.predictions.formula, _ROW)}


def _as_numbers(column: np.ndarray) -> np.ndarray:
    return np.unique(column, return_inverse=True)[1] if column.dtype == object else column


class LogMisfit(DataMisfit):
    """A task's own on/off readings. `edits` may put another file in the place of its log."""

    def __init__(self, model: Model, edits: Sequence[Edit] = ()) -> None:
        super().__init__(model)
        self._edits = edits

    def _task(self, values: np.ndarray) -> Task:
        task = self.model.kind(self.model.settings(values, self._edits)[0])
        if task.live:
            raise Unpredictable("a fit needs a file, not standard input")
        return task

    def foreseen(self, values: np.ndarray) -> Foreseen:
        return self._task(values).foresee_log()

    def strict_residuals(self, values: np.ndarray) -> np.ndarray:
        foreseen = self.foreseen(values)
        log_chances = foreseen.log_chances[~np.isnan(foreseen.readings)]
        if not np.isfinite(log_chances).all():
            raise ValueError("the model overflows, or leaves the domain of f or g")
        return np.sqrt(np.maximum(-2 * log_chances, 0))

    def _information_root(self, residuals: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        """Each reading's score r ∇r. These residuals are far from normal, so ∇r alone
        will not do.
        """
        return residuals[:, None] * slopes

    def findings(self, values: np.ndarray, fitted: int) -> Findings:
        task = self._task(values)
        foreseen, results = task.foresee_log(), task.exact(lambda fraction: None)
        present = ~np.isnan(foreseen.readings)
        log_likelihood = foreseen.log_chances[present].sum()
        found = {name: value for name, value in results.values.items() if name in self.quantities}
        found |= {
            "log_likelihood": log_likelihood,
            "deviance": -2 * log_likelihood,
            "dof": present.sum() - fitted,
            "p_value": foreseen.p_value(),
            "reading_probabilities": np.where(present, np.exp(foreseen.log_chances), np.nan),
        }
        return Findings(found, results.axes, results.warnings)

    @property
    def quantities(self) -> dict[str, Quantity]:
        of_task = self.model.kind.quantities
        meaning = "the probability that the model gave to each reading before it came"
        return {**of_task, "reading_probabilities": Quantity(meaning, of_task["readings"].axes)}
