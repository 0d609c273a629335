"""Expressions that keep some variables open, such as the time or a plant's states."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Self

import numpy as np

from noisecli.scenario.expressions import parse
from noisecli.scenario.fields import NUMBER, ReadBy, Scope, describe


@dataclass(frozen=True)
class Function:
    text: str
    params: Mapping[str, float | complex]

    @classmethod
    def read(cls, scope: Scope, raw: Any) -> Self:
        if not isinstance(raw, str):
            raise ValueError(f"expected a number or a formula, found {describe(raw)}")
        scope.expression(raw)
        return cls(raw, scope.params)

    def loosely(self, variables: Mapping[str, np.ndarray]) -> np.ndarray | float:
        """The values, with NaN where they are not real."""
        values = parse(self.text).compute({**self.params, **variables})
        return (
            np.where(values.imag == 0, values.real, np.nan) if np.iscomplexobj(values) else values
        )

    def at(self, **variables: np.ndarray) -> np.ndarray:
        """The values at these points; it is an error unless all are real and finite."""
        for name in parse(self.text).names & variables.keys() & self.params.keys():
            raise ValueError(f"`{name}` is a variable here; give the parameter another name")
        values, *points = np.broadcast_arrays(self.loosely(variables), *variables.values())
        if not (finite := np.isfinite(values)).all():
            where = (
                f"{n} = {p[finite.argmin()]:g}" for n, p in zip(variables, points, strict=True)
            )
            raise ValueError(f"'{self.text}' is not a real, finite number at {', '.join(where)}")
        return values

    def __call__(self, times: np.ndarray) -> np.ndarray:
        return self.at(t=times)

    def or_constant(self) -> Self | float:
        """Its one value if it does not depend on t."""
        return self if "t" in parse(self.text).names else float(self(np.zeros(1))[0])


Formula = Annotated[Function, ReadBy(Function.read, NUMBER)]
