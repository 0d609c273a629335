"""One key of a sweep: the values it takes, and how they are labelled in the results."""

import re
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

from noisecli.scenario.document import as_yaml
from noisecli.scenario.fields import (
    LIST,
    NUMBER,
    ReadBy,
    Scope,
    Section,
    at,
    default,
    describe,
    is_plain_number,
)

MAX_POINTS = 1_000_000


@dataclass(frozen=True)
class Axis:
    key: str
    values: list[Any]
    """As written, to be put into the scenario."""
    labels: np.ndarray
    """Numbers if every value is a real constant, else text."""
    recipe: str | None = None
    """For a range whose last digits may depend on the processor: what was written to make it."""

    @classmethod
    def read(cls, key: str, raw: Any, constants: Scope) -> "Axis":
        """`constants` holds the parameters that are the same at every sweep point."""
        recipe = None
        if isinstance(raw, list) and raw:
            values = raw
        elif isinstance(raw, dict) and list(raw) in (["linspace"], ["geomspace"]):
            ((spacing, arguments),) = raw.items()
            with at(spacing):
                values = _spaced(spacing, arguments, constants)
            # Even steps between plain numbers take only operations that every processor rounds
            # alike.
            if spacing == "geomspace" or not all(map(is_plain_number, arguments)):
                recipe = repr([raw, sorted(constants.used_params().items())])
        else:
            raise ValueError(
                "expected a list of values, {linspace: [start, stop, count]} or "
                f"{{geomspace: [start, stop, count]}}; found {describe(raw)}"
            )
        return cls(key, values, _labels(values, constants), recipe)


def _spaced(spacing: str, arguments: Any, scope: Scope) -> list[str]:
    if not isinstance(arguments, list) or len(arguments) != 3:
        raise ValueError(f"expected [start, stop, count], found {describe(arguments)}")
    start, stop = scope.array(arguments[:2], 1, scope.real)
    with at(2):
        count = scope.integer(arguments[2])
        if not 1 <= count <= MAX_POINTS:
            raise ValueError(f"the count must be from 1 to {MAX_POINTS:,}, found {count}")
    if spacing == "geomspace" and np.sign(start) * np.sign(stop) <= 0:
        raise ValueError("start and stop must have the same sign, and neither can be 0")
    values = getattr(np, spacing)(start, stop, count)
    if spacing == "linspace":
        values[np.abs(values) < 1e-15 * abs(stop - start) / 2] = 0
    # Rounding the last digits makes 0.30000000000000004 selectable as 0.3.
    inner = [repr(float(f"{value:.15g}")) for value in values[1:-1]]
    return [repr(float(start)), *inner, repr(float(stop))][:count]


def _labels(values: list[Any], scope: Scope) -> np.ndarray:
    if all(isinstance(value, str) and re.fullmatch("-?[0-9]{1,18}", value) for value in values):
        return np.array([int(value) for value in values])
    try:
        return np.array([scope.real(value) for value in values])
    except ValueError:
        texts = [v if isinstance(v, str) else as_yaml(v, one_line=True) for v in values]
        return np.array(texts, dtype=object)


def _grid(scope: Scope, raw: Any) -> np.ndarray:
    values = [raw] if isinstance(raw, str) else Axis.read("", raw, scope).values
    return scope.array(values, 1, scope.real)


Grid = Annotated[np.ndarray, ReadBy(_grid, {"anyOf": [NUMBER, LIST, {"type": "object"}]})]
"""One number, or several that are written as the values of a swept key are."""


class ComplexGrid(Section):
    """The points real + i·imag."""

    real: Grid = default("0")
    """The real parts: a list, `{linspace: [start, stop, count]}` or `{geomspace: [...]}`."""
    imag: Grid = default("0")
    """The imaginary parts, in the same forms."""
