"""The `sensors` section."""

from typing import Annotated, Self, TypeVar

import numpy as np
from pydantic import model_validator

from noisecli.engines.estimate.sensors import Sensors
from noisecli.scenario.distributions import Distribution
from noisecli.scenario.fields import Integer, Problem, Section, at, default, within
from noisecli.scenario.formulas import Formula, Function
from noisecli.scenario.lists import Once, OneOrEach, Some, spread
from noisecli.scenario.operators import RealMatrix
from noisecli.tasks.estimate.settings.system import SystemSection

Item = TypeVar("Item")


class SensorsSection(Section):
    C: RealMatrix | None = None
    """One row per sensor. In a network, rows as wide as one node are repeated at every node."""
    g: Some[Formula] | None = None
    """In place of C: an expression in the states for each sensor."""
    thresholds: OneOrEach[OneOrEach[Formula]]
    """For each sensor an expression in t, or a quantiser's ascending list of them."""
    noise: OneOrEach[Distribution] | None = None
    """Added to the output before it is compared with the thresholds."""
    copies: Annotated[Integer, within(1, 10_000)] = default("1")
    """Repeats each sensor, with independent noise."""

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        self.one_of("C", "g")
        return self

    def outputs(self, system: SystemSection) -> np.ndarray | list[Function]:
        if self.C is None:
            assert self.g is not None
            with at("g"):
                system.check_formulas(self.g, None)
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

    def build(self, system: SystemSection) -> Sensors:
        with at("thresholds"):
            try:
                formulas = self.for_each(self.thresholds, system)
            except ValueError as error:
                raise ValueError(
                    f"{error}. A quantiser's thresholds go in a list of their own"
                ) from None
            thresholds = [[formula.or_constant() for formula in own] for own in formulas]
        with at("noise"):
            return Sensors(thresholds, self.noise and self.for_each(self.noise, system))

    def _repeats(self, system: SystemSection) -> int:
        return system.nodes if self.C is not None and self.C.shape[1] < system.size else 1


def listed(values: np.ndarray) -> list[float]:
    """A `Reals` setting in the form that `spread` takes."""
    return values.tolist() if values.ndim else Once([values.item()])
