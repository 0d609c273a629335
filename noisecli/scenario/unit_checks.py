"""Warnings for a unit that scales something else than its author meant.

A unit scales all that stands before it, back to the enclosing parenthesis. So `1/50 us` is a time
of 2e-8 and not a rate of 2e4, and `omega + 5 kHz` multiplies omega by a thousand too.
"""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from noisecli.scenario.expressions import Expression, Operation, PerTime, parse
from noisecli.scenario.physical_units import Unit

WrittenParams = Mapping[str, str]
_SUMS = (np.add, np.subtract)
_MAX_NESTING = 8
"""How far parameters that refer to one another are followed."""
_LAST_DIVISOR = re.compile(r"(?P<numerator>.*/)\s*(?P<divisor>[\w.]+\s*\w+)")
_HAS_A_NAME = re.compile(r"[a-df-ik-zA-DF-Z_]|(?<![0-9.])j")
"""A letter that is not part of a number such as 1e-3j."""


def inverted_units(raw: Any, time_power: int, params: WrittenParams) -> Iterator[str]:
    """A warning for each time inside a setting that should be a rate, or the other way round."""
    if isinstance(raw, dict):
        raw = [value for key, value in raw.items() if key not in ("file", "column", "name")]
    if isinstance(raw, list):
        for item in raw:
            yield from inverted_units(item, time_power, params)
    elif isinstance(raw, str) and _HAS_A_NAME.search(raw):
        try:
            expression = parse(raw)
        except ValueError:
            return  # The setting's own validation says what is wrong with it.
        inverted = _time_power(expression, params) == -time_power
        if inverted and (culprit := _culprit(expression, params)):
            yield _inverted_warning(culprit, time_power)


def scaled_twice(expression: Expression, params: WrittenParams) -> str | None:
    """A warning if a sum's trailing unit also scales a parameter that has a unit already."""
    unit = expression.trailing_unit
    if unit is None or not unit.changes_value or expression.last_operation not in _SUMS:
        return None
    if unit.name in params:  # Then a closing slash is a plain division.
        return None
    for name in sorted(expression.names & params.keys()):
        if _time_power(parse(params[name]), params) == unit.time_power:
            return (
                f"in '{expression.text}', {unit.name} scales the whole sum, including {name}, "
                f"which has its own unit; put the unit with its term, as in '{name} + (5 "
                f"{unit.name})'"
            )
    return None


def _time_power(expression: Expression, params: WrittenParams, depth: int = 0) -> float:
    """The power of seconds that the written units give an expression, or NaN if it is unclear."""
    if depth > _MAX_NESTING:
        return np.nan
    stack: list[float] = []
    for step in expression.program:
        if isinstance(step, Unit):
            stack[-1] += step.time_power
        elif isinstance(step, PerTime):
            if step.in_last_term:
                stack[-1] += np.nan if step.unit.name in params else -1
        elif isinstance(step, Operation):
            stack[-step.arguments :] = [_power_after(step, stack[-step.arguments :])]
        elif isinstance(step, str) and _HAS_A_NAME.search(params.get(step, "")):
            stack.append(_time_power(parse(params[step]), params, depth + 1))
        else:
            stack.append(0)
    return stack[0]


def _power_after(operation: Operation, powers: list[float]) -> float:
    if operation.function is np.multiply:
        return powers[0] + powers[1]
    if operation.function is np.divide:
        return powers[0] - powers[1]
    if operation.function in _SUMS:
        return powers[0] or powers[1]  # A bare number takes the unit of the other term.
    return np.nan if any(powers) else 0


def _culprit(expression: Expression, params: WrittenParams) -> Expression | None:
    """The expression whose unit inverts the dimension: the setting's own, or a parameter's.

    A parameter counts only if it is a quotient or is the whole setting, because a product such as
    `variance * tau` is a proper rate although only `tau` was written with a unit.
    """
    if expression.trailing_unit:
        return expression
    for name in sorted(expression.names & params.keys()):
        culprit = _culprit(parse(params[name]), params)
        if culprit and (culprit.last_operation is np.divide or len(expression.program) == 1):
            return culprit
    return None


def _inverted_warning(culprit: Expression, time_power: int) -> str:
    found, wanted = "a time", "a rate or an energy"
    if time_power > 0:
        found, wanted = "a frequency, an energy or a temperature", "its inverse"
    quotient = _LAST_DIVISOR.fullmatch(culprit.text.strip())
    if quotient and culprit.last_operation is np.divide:
        remedy = f"{quotient['numerator']}({quotient['divisor']})"
    else:
        remedy = f"1/({culprit.text})"
    return (
        f"'{culprit.text}' is {found}, because a unit scales all that stands before it, but "
        f"{wanted} is expected here; did you mean '{remedy}'?"
    )
