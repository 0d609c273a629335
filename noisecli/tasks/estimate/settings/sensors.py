"""The `sensors` section."""

from typing import Annotated, Self, TypeVar

import numpy as np
from pydantic import model_validator

from noisecli.engines.estimate.sensors import Sensors, Threshold
from noisecli.scenario.distributions import Distribution
from noisecli.scenario.fields import Integer, Problem, Reals, Section, at, default, within
from noisecli.scenario.formulas import Formula, Function
from noisecli.scenario.lists import Once, OneOrEach, Some, spread
from noisecli.scenario.operators import RealMatrix
from noisecli.tasks.estimate.settings.system import SystemSection

Item = TypeVar("Item")


class SensorsSection(Section):
    C: RealMatrix | None = None
    """One row per sensor. In a network, rows as wide as one node are repeated at every node."""
    g: Some[Formula] | None = None
    """In place of C: for each sensor an expression in the states and the inputs u0, u1, ...."""
    thresholds: OneOrEach[OneOrEach[Formula]] | None = None
    """For each sensor an expression in t, or a quantiser's ascending list of them.

    Required, unless a log gives them under `data.thresholds`.
    """
    hysteresis: Annotated[Reals, within(0)] = default("0")
    """The full width of a band centred on each threshold, in which the reading stays as it was."""
    noise: OneOrEach[Distribution] | None = None
    """Added to the output before it is compared with the thresholds."""
    copies: Annotated[Integer, within(1, 10_000)] = default("1")
    """Repeats each sensor, with independent noise."""

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        self.one_of("C", "g")
        return self

    def outputs(self, system: SystemSection, inputs: int) -> np.ndarray | list[Function]:
        """Return the matrix C or the expressions g, with one row for every single sensor."""
        if self.C is None:
            assert self.g is not None
            with at("g"):
                system.check_formulas(self.g, inputs, with_time=False)
            return [formula for formula in self.g for _ in range(self.copies)]
        if self.C.shape[1] not in (system.size, system.size // system.nodes):
            found = self.C.shape[1]
            raise Problem(f"expected {system.size} columns, one per state; found {found}", "C")
        return np.kron(np.eye(self._repeats(system)), self.C).repeat(self.copies, axis=0)

    def for_each(self, values: list[Item], system: SystemSection) -> list[Item]:
        """A value for each sensor, from one for all, for each row as written, or for each."""
        repeats = self._repeats(system)
        distinct = repeats * len(self.g or self.C)  # type: ignore[arg-type]
        if len(values) == distinct * self.copies:
            return values
        listed = spread(values, distinct, "sensor", repeats)
        return [value for value in listed for _ in range(self.copies)]

    def build(self, system: SystemSection, logged_thresholds: bool) -> Sensors:
        """Make the sensors. With `logged_thresholds`, each one's threshold comes from the log."""
        with at("thresholds"):
            thresholds = self._thresholds(system, logged_thresholds)
        with at("hysteresis"):
            hysteresis = self.for_each(listed(self.hysteresis), system)
        with at("noise"):
            return Sensors(thresholds, self.noise and self.for_each(self.noise, system), hysteresis)

    def _thresholds(self, system: SystemSection, logged: bool) -> list[list[Threshold]]:
        if logged and self.thresholds is not None:
            raise ValueError("the thresholds are also given under `data.thresholds`; keep one")
        if logged:
            return self.for_each(Once([[None]]), system)
        if self.thresholds is None:
            raise ValueError("this key is required")
        try:
            formulas = self.for_each(self.thresholds, system)
        except ValueError as error:
            raise ValueError(
                f"{error}. A quantiser's thresholds go in a list of their own"
            ) from None
        return [[formula.or_constant() for formula in of_sensor] for of_sensor in formulas]

    def _repeats(self, system: SystemSection) -> int:
        return system.nodes if self.C is not None and self.C.shape[1] < system.size else 1


def listed(values: np.ndarray) -> list[float]:
    """A `Reals` setting in the form that `spread` takes."""
    return values.tolist() if values.ndim else Once([values.item()])
