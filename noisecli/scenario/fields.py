"""The types that settings are made of: sections, numbers, lists and matrices."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Annotated, Any

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    GetCoreSchemaHandler,
    GetJsonSchemaHandler,
    ValidationInfo,
    WithJsonSchema,
    model_validator,
)
from pydantic_core import core_schema

from noisecli.errors import suggest
from noisecli.scenario import unit_checks
from noisecli.scenario.document import Key
from noisecli.scenario.expressions import Expression, parse
from noisecli.scenario.files import InputFiles

_DECIMAL = re.compile(r"[-+]?[0-9]{1,30}(\.[0-9]*)?([eE][-+]?[0-9]{1,2})?")
_COMPLEX = re.compile(
    rf"\({_DECIMAL.pattern}(?=[-+]){_DECIMAL.pattern}j\)"
)  # As Python prints one.


class Problem(ValueError):
    """A fault in the setting at `key`, counted from the value being validated."""

    def __init__(self, message: str, *key: str | int) -> None:
        super().__init__(message)
        self.key: Key = key


class UnknownKey(Problem):
    """A fault that no choice of parameters would mend."""


class at:
    """Context manager that pins a ValueError on a key: `with at("system", "state"): ...`."""

    def __init__(self, *key: str | int) -> None:
        self.key = key

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        if isinstance(error, ValueError):
            raise Problem(str(error), *self.key, *getattr(error, "key", ())) from None


@dataclass
class Scope:
    """What a setting may refer to at one sweep point."""

    params: Mapping[str, float | complex]
    files: InputFiles
    used: set[str] = field(default_factory=set)
    """The names that the settings have referred to."""
    written_params: Mapping[str, str] = field(default_factory=dict)
    """The expression behind each parameter."""
    warnings: list[str] = field(default_factory=list)
    site_names: tuple[str, ...] = ()
    """From the first file that names the sites or levels."""
    validated: dict[str, Any] = field(default_factory=dict)
    """What `reuse` keeps from one point of a scenario to the next."""

    def warn(self, text: str) -> None:
        """For a setting that is valid, but may not mean what its author thinks."""
        self.warnings.append(text)

    def used_params(self) -> dict[str, str]:
        """The expression behind each parameter that has been referred to so far."""
        return {name: text for name, text in self.written_params.items() if name in self.used}

    def expression(self, raw: Any) -> Expression:
        if not isinstance(raw, str):
            raise ValueError(f"expected a number, found {describe(raw)}")
        expression = parse(raw)
        self.used |= expression.names
        if doubt := unit_checks.scaled_twice(expression, self.written_params):
            self.warn(doubt)
        return expression

    def complex(self, raw: Any) -> complex:
        if is_plain_number(raw):
            return float(raw)
        literal = isinstance(raw, str) and _COMPLEX.fullmatch(raw)
        value = complex(raw if literal else self.expression(raw).evaluate(self.params))
        return value if value.imag else value.real

    def real(self, raw: Any) -> float:
        value = self.complex(raw)
        if abs(value.imag) > 1e-15 * abs(value.real):
            raise ValueError(f"expected a real number, but '{raw}' is {value:g}")
        return value.real

    def integer(self, raw: Any) -> int:
        if isinstance(raw, str) and re.fullmatch("[0-9]{1,60}", raw):
            return int(raw)
        value = self.real(raw)
        if not math.isclose(value, round(value), rel_tol=1e-14):
            raise ValueError(f"expected a whole number, found {value:.15g}")
        return round(value)

    def site(self, raw: Any) -> int:
        """A site or a level, by its number from 0 or by the name that a file gives it."""
        if raw in self.site_names:
            if raw in self.params:
                raise ValueError(f"'{raw}' is both a site and a parameter; rename the parameter")
            return self.site_names.index(raw)
        try:
            return self.integer(raw)
        except ValueError:
            if (
                self.site_names
                and isinstance(raw, str)
                and raw.isidentifier()
                and raw not in self.params
            ):
                raise ValueError(
                    f"there is no site '{raw}'; {suggest(raw, self.site_names)}"
                ) from None
            raise

    def in_site_order(self, matrix: np.ndarray, names: tuple[str, ...]) -> np.ndarray:
        """A matrix over named sites, put in the order in which the scenario first met them."""
        self.site_names = self.site_names or names
        if sorted(names) == sorted(self.site_names):
            order = [names.index(name) for name in self.site_names]
            return matrix[np.ix_(order, order)]
        if len(names) == len(self.site_names):
            stray = next(name for name in names if name not in self.site_names)
            self.warn(
                f"the label '{stray}' is in only one of two files, so their rows are matched "
                "by position"
            )
        return matrix

    def by_site(self, raw: dict[str, Any], number: Callable[[Any], Any]) -> np.ndarray:
        """A number for each named site, from a mapping that leaves none out."""
        if not self.site_names:
            raise ValueError(f"expected a number or a list, found {describe(raw)}")
        for name in raw:
            if name not in self.site_names:
                raise Problem(f"there is no such site; {suggest(name, self.site_names)}", name)
        if left_out := [name for name in self.site_names if name not in raw]:
            raise ValueError(f"give a number for every site; '{left_out[0]}' has none")
        return np.array([number(raw[name]) for name in self.site_names])

    def array(self, raw: Any, dimensions: int, number: Callable[[Any], Any]) -> np.ndarray:
        """A list (1) or a list of equal rows (2) of numbers."""
        if not isinstance(raw, list) or not raw:
            expected = "a list of numbers" if dimensions == 1 else "a list of rows"
            raise ValueError(f"expected {expected}, found {describe(raw)}")
        items = []
        for index, item in enumerate(raw):
            with at(index):
                items.append(number(item) if dimensions == 1 else self.array(item, 1, number))
                if dimensions == 2 and items[-1].shape != items[0].shape:
                    raise ValueError(f"this row has {len(item)} entries, the first {len(raw[0])}")
        return np.array(items)


def is_plain_number(raw: Any) -> bool:
    """Whether a setting is a decimal number, with no name, unit or operation in it."""
    return isinstance(raw, str) and _DECIMAL.fullmatch(raw) is not None


def describe(raw: Any) -> str:
    if isinstance(raw, list):
        return f"a list of {len(raw)}" if raw else "an empty list"
    if isinstance(raw, dict):
        return f"the keys {', '.join(raw)}" if raw else "no keys"
    return "nothing" if raw is None else f"'{raw}'"


def shape_in_words(array: np.ndarray) -> str:
    return " × ".join(map(str, array.shape))


def default(text: str) -> Any:
    """A default, written as it would be in a scenario."""
    return text


def scope_of(info: ValidationInfo) -> Scope:
    assert isinstance(info.context, Scope)
    return info.context


class Section(BaseModel):
    """A mapping with a fixed set of keys."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        arbitrary_types_allowed=True,
        use_attribute_docstrings=True,
        validate_default=True,
        defer_build=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _keys_are_known(cls, raw: Any) -> Any:
        return cls.require_known_keys(raw)

    @classmethod
    def require_known_keys(cls, raw: Any) -> Any:
        """Pass on a mapping whose keys are all this section's, or name the one that is not."""
        known = _keys_of(cls)
        if not isinstance(raw, dict):
            raise ValueError(f"expected keys from {', '.join(known)}; found {describe(raw)}")
        for name in raw:
            if name not in known:
                advice = suggest(name, known)
                if raw[name] is None and name[:1].isdigit():
                    advice = "decimals take a point, not a comma"
                elif raw[name] is None and ":" in name:
                    advice = "put a space after the colon"
                raise UnknownKey(f"unknown key; {advice}", name)
        return raw

    def one_of(self, *names: str) -> str:
        """Which of `names` is given; it is an error unless exactly one is."""
        given = [name for name in names if getattr(self, name) is not None]
        if len(given) != 1:
            found = " and ".join(given) or "none"
            raise ValueError(f"give exactly one of {', '.join(names)}; found {found}")
        return given[0]


@cache
def _keys_of(section: type[Section]) -> list[str]:
    """A field has an alias where its key is a name that pydantic needs for itself."""
    return [field.alias or name for name, field in section.model_fields.items()]


class Form(Section):
    """A section that stands for a value, such as a matrix, and may have a shorthand."""

    @classmethod
    def expand(cls, raw: Any) -> Any:
        """The mapping that a shorthand stands for."""
        return raw

    def build(self, scope: Scope) -> Any:
        raise NotImplementedError


@dataclass(frozen=True)
class WrittenAs:
    """Annotation for a value that is written as a `Form`, or as its shorthand."""

    form: type[Form]
    shorthand: tuple[str, ...] = ()

    def __get_pydantic_core_schema__(
        self, source: Any, handler: GetCoreSchemaHandler
    ) -> core_schema.CoreSchema:
        def build(form: Form, info: ValidationInfo) -> Any:
            return form.build(scope_of(info))

        written = handler.generate_schema(self.form)
        expanded = core_schema.no_info_before_validator_function(self.form.expand, written)
        return core_schema.with_info_after_validator_function(build, expanded)

    def __get_pydantic_json_schema__(
        self, schema: core_schema.CoreSchema, handler: GetJsonSchemaHandler
    ) -> dict[str, Any]:
        return {"anyOf": [handler(schema), *({"type": kind} for kind in self.shorthand)]}


@dataclass(frozen=True)
class ReadBy:
    """Annotation for a value that `reader(scope, raw)` makes, and its JSON Schema."""

    reader: Callable[[Scope, Any], Any]
    schema: dict[str, Any] = field(compare=False)

    def __get_pydantic_core_schema__(
        self, source: Any, handler: GetCoreSchemaHandler
    ) -> core_schema.CoreSchema:
        return core_schema.with_info_plain_validator_function(
            lambda raw, info: self.reader(scope_of(info), raw)
        )

    def __get_pydantic_json_schema__(
        self, schema: core_schema.CoreSchema, handler: GetJsonSchemaHandler
    ) -> dict[str, Any]:
        return dict(self.schema)


def within(low: float, high: float = math.inf, strict: bool = False) -> AfterValidator:
    """Annotation that bounds a number, or every entry of an array."""

    def check(value: Any) -> Any:
        least, most = (value.min(), value.max()) if isinstance(value, np.ndarray) else (value,) * 2
        if least < low or (strict and least == low):
            rule = f"must be {'above' if strict else 'at least'} {low:g}"
            raise ValueError(
                f"{'cannot be negative' if low == 0 > least else rule}, found {least:g}"
            )
        if most > high:
            raise ValueError(f"can be at most {high:g}, found {most:g}")
        return value

    return AfterValidator(check)


def _expects_time_power(power: int) -> BeforeValidator:
    """Annotation that warns of a unit of the inverse dimension, anywhere inside a setting."""

    def check(raw: Any, info: ValidationInfo) -> Any:
        scope = scope_of(info)
        for doubt in unit_checks.inverted_units(raw, power, scope.written_params):
            scope.warn(f"`{info.field_name}`: {doubt}")
        return raw

    return BeforeValidator(check)


IS_TIME = _expects_time_power(1)
IS_RATE = _expects_time_power(-1)
"""Also for an energy, since ħ = 1."""


def _one_or_many(scope: Scope, raw: Any, number: Callable[[Any], Any]) -> np.ndarray:
    return scope.array(raw, 1, number) if isinstance(raw, list) else np.array(number(raw))


def _for_sites(scope: Scope, raw: Any) -> np.ndarray:
    if isinstance(raw, dict):
        return scope.by_site(raw, scope.real)
    return _one_or_many(scope, raw, scope.real)


def for_each(values: np.ndarray, count: int, what: str) -> np.ndarray:
    """A value given once for all, or once for each of `count` things, as a list."""
    if values.ndim and len(values) != count:
        raise ValueError(f"expected one number, or {count} (one per {what}); found {len(values)}")
    return np.broadcast_to(values, count).copy()


NUMBER: dict[str, Any] = {"type": ["number", "string"]}
LIST: dict[str, Any] = {"type": "array", "items": NUMBER, "minItems": 1}
ROWS: dict[str, Any] = {"type": "array", "items": LIST, "minItems": 1}
_EITHER = {"anyOf": [NUMBER, LIST]}

Text = Annotated[str, WithJsonSchema(NUMBER)]
Complex = Annotated[complex, ReadBy(Scope.complex, NUMBER)]
Real = Annotated[float, ReadBy(Scope.real, NUMBER)]
NonNegative = Annotated[Real, within(0)]
Positive = Annotated[Real, within(0, strict=True)]
Probability = Annotated[Real, within(0, 1)]
Integer = Annotated[int, ReadBy(Scope.integer, NUMBER)]
Index = Annotated[Integer, within(0)]
Site = Annotated[int, ReadBy(Scope.site, NUMBER), within(0)]
Count = Annotated[Integer, within(1, 1e12)]
RealList = Annotated[np.ndarray, ReadBy(lambda s, raw: s.array(raw, 1, s.real), LIST)]
ComplexList = Annotated[np.ndarray, ReadBy(lambda s, raw: s.array(raw, 1, s.complex), LIST)]
ComplexRows = Annotated[np.ndarray, ReadBy(lambda s, raw: s.array(raw, 2, s.complex), ROWS)]
Reals = Annotated[np.ndarray, ReadBy(lambda s, raw: _one_or_many(s, raw, s.real), _EITHER)]
Complexes = Annotated[np.ndarray, ReadBy(lambda s, raw: _one_or_many(s, raw, s.complex), _EITHER)]
Rates = Annotated[Reals, within(0), IS_RATE]
SiteReals = Annotated[np.ndarray, ReadBy(_for_sites, {"anyOf": [NUMBER, LIST, {"type": "object"}]})]
"""One number for all sites, or one for each: in a list, or under the sites' names."""
SiteRates = Annotated[SiteReals, within(0), IS_RATE]
Rate = Annotated[NonNegative, IS_RATE]
Duration = Annotated[Positive, IS_TIME]
InverseTemperature = Annotated[Real, IS_TIME]
"""With ħ = 1, β has the dimension of a time."""
