"""The `fit` section of a scenario."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from noisecli.scenario.fields import Integer, Problem, Real, Section, Text, default, within


class Bounds(Section):
    """The range in which a parameter is searched. Its value under `params` is the first start."""

    low: Real
    """The least value."""
    high: Real
    """The greatest value."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if not self.low < self.high:
            raise ValueError(f"low ({self.low:g}) must be below high ({self.high:g})")
        return self


class DataFile(Section):
    """A table with a header, and one observation in each row."""

    file: Text
    """Relative to the scenario."""
    sheet: Text | None = None
    """Which sheet of a workbook. By default the first."""


class Observed(Section):
    """What was measured: `values` with their `std`, or `successes` among `shots`."""

    result: Text
    """The result that predicts it, or an expression in results and parameters."""
    values: Text | None = None
    """The column of measured values, which have Gaussian errors."""
    std: Text | None = None
    """Their standard deviation: a column or a number. By default it is taken from their scatter."""
    successes: Text | None = None
    """Or the column that counts how often the outcome with the probability `result` occurred."""
    shots: Text | None = None
    """Among how many tries: a column or a number."""

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        is_counted = self.one_of("values", "successes") == "successes"
        if is_counted and self.shots is None:
            raise Problem("this key is required with `successes`", "shots")
        stray = "std" if is_counted else "shots"
        if getattr(self, stray) is not None:
            raise Problem(f"this goes with `{'values' if is_counted else 'successes'}`", stray)
        return self


class FitSection(Section):
    """What `noisecli fit` adjusts, and to which data. The other commands ignore it."""

    params: Annotated[dict[str, Bounds], Field(min_length=1, max_length=50)]
    """The parameters to fit, each with its bounds."""
    data: DataFile | None = None
    """The observations. `estimate`'s `filter` needs none: it is fitted to its own log."""
    at: dict[str, Text] = {}  # noqa: RUF012 (pydantic copies it)
    """For each parameter, dotted setting or axis of a result that differs between rows: its column.

    A number in place of a column holds for every row.
    """
    observed: Observed | None = None
    """Which columns hold the measurement, and which result predicts it."""
    validate_on: DataFile | None = Field(None, alias="validate")
    """A second file with the same columns, on which the fit is scored but not adjusted."""
    starts: Annotated[Integer, within(1, 10_000)] = default("10")
    """The number of local searches. More make it surer that the best fit is found."""
    confidence: Annotated[Real, within(0.5, 0.9999)] = default("0.95")
    """The probability with which a parameter's limits hold its true value."""

    @model_validator(mode="after")
    def _data_are_complete(self) -> Self:
        if self.data or self.observed or self.at:
            for name in ("data", "observed"):
                if getattr(self, name) is None:
                    raise Problem("this key is required", name)
        return self
