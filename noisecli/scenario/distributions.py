"""Distributions, in every form a scenario may write them."""

import math
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator

from noisecli.probability import densities
from noisecli.probability import distributions as laws
from noisecli.scenario.fields import (
    IS_TIME,
    Form,
    NonNegative,
    Positive,
    Real,
    RealList,
    Scope,
    Text,
    WrittenAs,
    at,
    default,
    describe,
)
from noisecli.scenario.readers.matrix import MatrixSource
from noisecli.scenario.readers.samples import read_samples


class DiscreteForm(Form):
    """A few values, each with a probability."""

    values: RealList
    """The possible values."""
    probabilities: RealList | None = None
    """Equal if left out."""

    def build(self, scope: Scope) -> laws.Distribution:
        equal = np.full(len(self.values), 1 / len(self.values))
        with at("probabilities"):
            given = self.probabilities
            return laws.Discrete(self.values, equal if given is None else given)


class UniformForm(Form):
    """Equally likely between two limits."""

    low: Real
    """The least value."""
    high: Real
    """The greatest value."""

    def build(self, scope: Scope) -> laws.Distribution:
        if self.low == self.high:
            return laws.Discrete.fixed(self.low)
        return densities.Uniform(self.low, self.high)


class NormalForm(Form):
    """A Gaussian."""

    mean: Real = default("0")
    """The centre."""
    std: NonNegative
    """The standard deviation."""
    low: Real | None = None
    """Cut the Gaussian off below this value, and renormalise it."""

    def build(self, scope: Scope) -> laws.Distribution:
        low = -math.inf if self.low is None else self.low
        if self.std == 0:
            return laws.Discrete.fixed(max(self.mean, low))
        return densities.Normal(self.mean, self.std, low)


class LogisticForm(Form):
    """Give the `scale` s of 1 / (1 + exp(−x / s)), or the standard deviation."""

    mean: Real = default("0")
    """The centre."""
    scale: Positive | None = None
    """s in the distribution function 1 / (1 + exp(−(x − mean) / s))."""
    std: Positive | None = None
    """Or the standard deviation."""

    def build(self, scope: Scope) -> laws.Distribution:
        kind = self.one_of("scale", "std")
        return densities.Logistic(
            self.mean, getattr(self, kind) * (1 if kind == "scale" else 3**0.5 / math.pi)
        )


class ExponentialForm(Form):
    """The density exp(−x / mean) / mean."""

    mean: Positive
    """The mean."""

    def build(self, scope: Scope) -> laws.Distribution:
        return densities.Exponential(self.mean)


class ParetoForm(Form):
    """The density alpha scale^alpha / x^(alpha + 1) for x ≥ scale."""

    alpha: Positive
    """The exponent α."""
    scale: Positive
    """The least value."""

    def build(self, scope: Scope) -> laws.Distribution:
        return densities.Pareto(self.alpha, self.scale)


class SamplesForm(Form):
    """Measured values, each equally likely."""

    file: Text
    """A table, or a bare column of numbers."""
    column: Text | None = None
    """Needed when the file has several columns."""
    name: Text | None = None
    """Which array, in a NumPy, MATLAB or HDF5 file that has several."""
    sheet: Text | None = None
    """Which sheet of a workbook. By default the first."""
    header: bool | None = None
    """Whether the first line is a heading, even if it is a number."""
    scale: Real = default("1")
    """A factor on every value, such as a unit."""

    @classmethod
    def expand(cls, raw: Any) -> Any:
        return {"file": raw} if isinstance(raw, str) else raw

    def build(self, scope: Scope) -> laws.Distribution:
        with at("file"):
            source = MatrixSource(self.name, self.sheet, self.header)
            samples = scope.files.parse(self.file, read_samples, self.column, source)
        values, counts = np.unique(self.scale * samples, return_counts=True)
        return laws.Discrete(values, counts / counts.sum())


class DistributionForm(Form):
    """A number, or exactly one of these forms."""

    fixed: Real | None = None
    """Always this value."""
    discrete: DiscreteForm | None = None
    """A few values, each with a probability."""
    uniform: UniformForm | None = None
    """Equally likely between two limits."""
    normal: NormalForm | None = None
    """A Gaussian."""
    logistic: LogisticForm | None = None
    """Like a Gaussian, with heavier tails."""
    exponential: ExponentialForm | None = None
    """The wait between events that come at a constant rate."""
    pareto: ParetoForm | None = None
    """A power law."""
    samples: Annotated[laws.Distribution, WrittenAs(SamplesForm, ("string",))] | None = None
    """Measured values from a file, each equally likely."""

    @classmethod
    def expand(cls, raw: Any) -> Any:
        if not isinstance(raw, str | dict):
            raise ValueError(
                "expected a number, or one of discrete, uniform, normal, logistic, exponential, "
                f"pareto, samples; found {describe(raw)}"
            )
        return {"fixed": raw} if isinstance(raw, str) else raw

    def build(self, scope: Scope) -> laws.Distribution:
        kind = self.one_of(*type(self).model_fields)
        value = getattr(self, kind)
        if kind == "fixed":
            return laws.Discrete.fixed(value)
        with at(kind):
            return value.build(scope) if isinstance(value, Form) else value


Distribution = Annotated[laws.Distribution, WrittenAs(DistributionForm, ("number", "string"))]
Interval = Annotated[Distribution, AfterValidator(densities.waiting_time), IS_TIME]
