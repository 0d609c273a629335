"""A result relative to its value at one point of the sweep."""

import math
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np

from noisecli.errors import suggest
from noisecli.scenario.fields import NUMBER, Problem, ReadBy, Scope
from noisecli.store.result import Result


def _label(scope: Scope, raw: Any) -> float | str:
    try:
        return scope.real(raw)
    except ValueError:
        return str(raw)


Reference = dict[str, Annotated[float | str, ReadBy(_label, NUMBER)]]


def locate(reference: Reference, sweep: Mapping[str, np.ndarray]) -> tuple[slice, ...]:
    """The reference's place. Along a key that it leaves out, each point has its own."""
    place = dict.fromkeys(sweep, slice(None))
    for key, wanted in reference.items():
        if key not in sweep:
            raise Problem(f"this key is not swept; {suggest(key, sweep)}", "reference", key)
        for index, label in enumerate(sweep[key].tolist()):
            numbers = not isinstance(label, str) and not isinstance(wanted, str)
            if math.isclose(label, float(wanted), rel_tol=1e-9) if numbers else label == wanted:
                place[key] = slice(index, index + 1)
                break
        else:
            raise Problem(f"the sweep does not take the value {wanted}", "reference", key)
    return tuple(place.values())


@np.errstate(divide="ignore", invalid="ignore")
def relative(result: Result, name: str, reference: Reference) -> dict[str, np.ndarray]:
    """NAME_relative, and its standard error if NAME has one; the points are independent."""
    place, values = locate(reference, result.sweep), result[name]
    found = {f"{name}_relative": np.asarray(values / values[place])}
    if f"{name}_se" in result:
        errors = result[f"{name}_se"]
        spread = np.array(np.hypot(errors, values / values[place] * errors[place]) / values[place])
        spread[place] = 0
        found[f"{name}_relative_se"] = spread
    return found
