"""Arithmetic in scenario files. Text is parsed into a stack program; nothing is `eval`ed."""

import re
from cmath import isfinite
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from noisecli.errors import suggest
from noisecli.scenario.physical_units import PER_TIME, UNITS, Unit

MAX_LENGTH = 4000
MAX_DEPTH = 60
CONSTANTS = {"pi": np.pi, "π": np.pi, "e": np.e}


@dataclass(frozen=True)
class Operation:
    """Replaces the last `arguments` values on the stack by the function of them."""

    function: Callable[..., Any]
    arguments: int


def _power(base: Any, exponent: Any) -> Any:
    real = np.isrealobj(base) and np.isrealobj(exponent)
    if real and np.any((base < 0) & (exponent != np.round(exponent))):
        base = base + 0j
    return np.power(base, exponent)


_ONE_ARGUMENT: dict[str, Callable[..., Any]] = {
    "sqrt": np.emath.sqrt,
    "log": np.emath.log,
    "ln": np.emath.log,
    "log2": np.emath.log2,
    "log10": np.emath.log10,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
}
_ONE_ARGUMENT |= {
    name: getattr(np, name)
    for name in (
        *("exp", "sin", "cos", "tan", "arcsin", "arccos", "arctan", "sinh", "cosh", "tanh"),
        *("abs", "sign", "floor", "ceil", "round", "real", "imag", "conj"),
    )
}
FUNCTIONS = {name: Operation(function, 1) for name, function in _ONE_ARGUMENT.items()} | {
    "min": Operation(np.minimum, 2),
    "max": Operation(np.maximum, 2),
    "mod": Operation(np.mod, 2),
    "atan2": Operation(np.arctan2, 2),
}
_OPERATORS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide}
_SUMS = (Operation(np.add, 2), Operation(np.subtract, 2))
_TOKEN = re.compile(
    r"\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?(?:[ij]\b)?)"
    r"|(?P<name>[^\W\d]\w*)|(?P<symbol>\*\*|\S))"
)

# A wavenumber's unit, in the ways in which it is written, after what it scales.
_WAVENUMBER = re.compile(r"(?<=[\w.)])(\s+|(?<=[0-9.)]))cm(\^-1|\^\(-1\)|\*\*-1|-1|⁻¹)(?![\w.])")
_WAVENUMBER_WORD = "cm_to_the_minus_1"


@dataclass(frozen=True)
class PerTime:
    """A closing `/ps`. It is a rate's unit, unless a parameter has that name, and then a division.

    `in_last_term` says whether this is the step within the last term, where a division belongs, or
    the one after the whole sum, which a unit scales. Only one of the two acts.
    """

    unit: Unit
    in_last_term: bool

    def apply(self, value: Any, values: Mapping[str, Any]) -> Any:
        if self.unit.name in values:
            return np.divide(value, values[self.unit.name]) if self.in_last_term else value
        return value if self.in_last_term else self.unit.scale(value)


# A constant or a name goes on the stack, and a unit scales the last value there.
Instruction = float | complex | str | Unit | PerTime | Operation


@dataclass(frozen=True)
class Expression:
    text: str
    program: tuple[Instruction, ...]

    @cached_property
    def trailing_unit(self) -> Unit | None:
        """The unit that scales the whole expression."""
        last = self.program[-1]
        return last.unit if isinstance(last, PerTime) else last if isinstance(last, Unit) else None

    @cached_property
    def last_operation(self) -> Callable[..., Any] | None:
        """The function that gives the value, before a trailing unit scales it."""
        step = next(step for step in reversed(self.program) if not isinstance(step, Unit | PerTime))
        return step.function if isinstance(step, Operation) else None

    @cached_property
    def names(self) -> frozenset[str]:
        """Those of the parameters and variables that it may refer to."""
        divisors = {step.unit.name for step in self.program if isinstance(step, PerTime)}
        return self.required_names | divisors

    @cached_property
    def required_names(self) -> frozenset[str]:
        """Those without which it has no value."""
        return frozenset(step for step in self.program if isinstance(step, str))

    @cached_property
    def _names_and_units(self) -> frozenset[str]:
        return self.names | {step.name for step in self.program if isinstance(step, Unit)}

    @cached_property
    def _constant(self) -> Any:
        """The value if no parameter enters. It is kept, since a sweep asks at every point."""
        return self.compute({})

    def evaluate(self, values: Mapping[str, Any]) -> Any:
        """The value, which is finite. It is an array if one of `values` is."""
        is_constant = not self.required_names and values.keys().isdisjoint(self._names_and_units)
        value = self._constant if is_constant else self.compute(values)
        if not (np.isfinite(value).all() if isinstance(value, np.ndarray) else isfinite(value)):
            raise ValueError(f"'{self.text}' is not a finite number")
        return value

    @np.errstate(all="ignore")
    def compute(self, values: Mapping[str, Any]) -> Any:
        """Run the program. The value may be infinite or NaN."""
        stack: list[Any] = []
        for step in self.program:
            if isinstance(step, Operation):
                stack[-step.arguments :] = [self._apply(step.function, stack[-step.arguments :])]
            elif isinstance(step, Unit):
                if step.name in values:
                    raise ValueError(
                        f"in '{self.text}', '{step.name}' is both a unit and a parameter; "
                        "put * before the parameter, or rename it"
                    )
                stack[-1] = step.scale(stack[-1])
            elif isinstance(step, PerTime):
                stack[-1] = step.apply(stack[-1], values)
            elif isinstance(step, str):
                stack.append(self._look_up(step, values))
            else:
                stack.append(step)
        return stack[0]

    def _apply(self, function: Callable[..., Any], arguments: list[Any]) -> Any:
        try:
            return function(*arguments)
        except TypeError:
            raise ValueError(f"'{self.text}' uses a complex number where none can go") from None

    def _look_up(self, name: str, values: Mapping[str, Any]) -> Any:
        if name in values:
            return values[name]
        if name in CONSTANTS:
            return CONSTANTS[name]
        if name in UNITS:
            advice = "a unit goes last, after a space, as in '2*pi*5 kHz' or '2 /ps'"
        elif name in ("i", "j"):
            advice = "write the imaginary unit as 1j"
        else:
            advice = f"define it under `params`, or {suggest(name, [*values, 'pi'])}"
        where = "" if name == self.text else f" in '{self.text}'"
        raise ValueError(f"unknown name '{name}'{where}; {advice}")


@lru_cache(maxsize=4096)
def parse(text: str) -> Expression:
    """Parse `text`, raising ValueError with the cause if it is no expression."""
    if len(text) > MAX_LENGTH:
        raise ValueError(f"an expression may have {MAX_LENGTH} characters, found {len(text)}")
    return _Parser(text).expression()


class _Parser:
    """Recursive descent with Python's precedence; ^ also raises to a power."""

    def __init__(self, text: str) -> None:
        self.text = text
        plain = _WAVENUMBER.sub(f" {_WAVENUMBER_WORD}", text.replace("\u2212", "-"))
        tokens = [
            (str(match.lastgroup), match[0].strip().replace(_WAVENUMBER_WORD, "cm^-1"))
            for match in _TOKEN.finditer(plain)
        ]
        self.ahead = [("end", ""), *reversed(tokens)]
        self.program: list[Instruction] = []
        self.closing_divisor: Unit | None = None
        """Set from a closing `/ps` until the end of the sum that it closes."""

    def expression(self) -> Expression:
        self.quantity(0)
        kind, word = self.ahead[-1]
        if kind == "name":
            units = " ".join(unit for unit in UNITS if unit.isascii())
            raise self.error(f"'{word}' needs a * before it, or is none of the units {units}")
        if kind != "end":
            raise self.error("decimals take a point" if word == "," else f"unexpected '{word}'")
        return Expression(self.text, tuple(self.program))

    def quantity(self, depth: int) -> None:
        """A sum, and perhaps a unit that scales all of it."""
        start = len(self.program)
        self.sum(depth)
        if self.closing_divisor is not None:
            unit_inside = any(isinstance(step, Unit) for step in self.program[start:])
            if unit_inside and self.program[-1] in _SUMS:
                # In '(2 kHz) + 1/ms' the slash can only be meant for the last term.
                self.program.insert(-1, PerTime(self.closing_divisor, in_last_term=False))
            else:
                self.program.append(PerTime(self.closing_divisor, in_last_term=False))
            self.closing_divisor = None
        if not (unit := self.take(*UNITS)):
            return
        ends_here = self.ahead[-1][1] in ("", ")", ",")
        if not ends_here or any(isinstance(step, Unit) for step in self.program[start:]):
            raise self.error(
                "a unit goes once, at the very end, and scales all before it; to scale a part, "
                "put that part and its unit in parentheses, as in '1/(50 us) + (2 kHz)'"
            )
        self.program.append(UNITS[unit])

    def sum(self, depth: int) -> None:
        self.product(depth)
        while symbol := self.take("+", "-"):
            self.product(depth)
            self.program.append(Operation(_OPERATORS[symbol], 2))

    def product(self, depth: int) -> None:
        self.signed(depth)
        while symbol := self.take("*", "/"):
            name = self.ahead[-1][1]
            if symbol == "/" and name in PER_TIME and self.ahead[-2][1] in ("", ")", ","):
                self.ahead.pop()
                self.closing_divisor = PER_TIME[name]
                self.program.append(PerTime(PER_TIME[name], in_last_term=True))
                return
            self.signed(depth)
            self.program.append(Operation(_OPERATORS[symbol], 2))

    def signed(self, depth: int) -> None:
        """A power, after any number of signs."""
        if depth > MAX_DEPTH:
            raise self.error(f"it nests deeper than {MAX_DEPTH}")
        if sign := self.take("+", "-"):
            if sign == "-":
                # Subtracting from 0 keeps −1 + 0j above the branch cut, where negating would not.
                self.program.append(0.0)
                self.signed(depth + 1)
                self.program.append(Operation(np.subtract, 2))
            else:
                self.signed(depth + 1)
            return
        self.atom(depth)
        if self.take("**", "^"):
            self.signed(depth + 1)
            self.program.append(Operation(_power, 2))

    def atom(self, depth: int) -> None:
        """A number, a name, a call, or a quantity in parentheses."""
        kind, word = self.ahead.pop()
        if kind == "number":
            self.program.append(complex(0, float(word[:-1])) if word[-1] in "ij" else float(word))
        elif kind == "name" and self.take("("):
            self.call(word, depth + 1)
        elif kind == "name":
            self.program.append(word)
        elif word == "(":
            self.quantity(depth + 1)
            self.close()
        else:
            raise self.error(f"unexpected '{word}'" if word else "it ends too soon")

    def call(self, name: str, depth: int) -> None:
        if name not in FUNCTIONS:
            raise self.error(f"unknown function '{name}'; {suggest(name, FUNCTIONS)}")
        self.quantity(depth)
        given = 1
        while self.take(","):
            self.quantity(depth)
            given += 1
        self.close()
        if given != (expected := FUNCTIONS[name].arguments):
            raise self.error(f"{name} takes {expected} argument(s), found {given}")
        self.program.append(FUNCTIONS[name])

    def close(self) -> None:
        if not self.take(")"):
            raise self.error("expected ')' (inside [] or {}, quote an expression with a comma)")

    def take(self, *words: str) -> str | None:
        """Consume and return the next word, if it is one of these."""
        return self.ahead.pop()[1] if self.ahead[-1][1] in words else None

    def error(self, cause: str) -> ValueError:
        shown = self.text if len(self.text) <= 60 else self.text[:57] + "..."
        return ValueError(f"cannot read '{shown}' as a number: {cause}")
