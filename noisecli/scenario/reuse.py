"""Validating a section only once, although a sweep or a fit asks for it at every point."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from noisecli.scenario.fields import Scope


@dataclass(frozen=True)
class Validated:
    """A top-level key's value, with all that it depended on and all that making it did."""

    written: Any
    value: Any
    params: dict[str, Any]
    """For each name that it used: the value and the expression, or None for both."""
    warnings: list[str]


def validate_once(key: str, written: Any, validate: Callable[[Any], Any], scope: Scope) -> Any:
    """Return the value from the last point if nothing behind it has changed, or else a new one.

    An edit copies only what leads to the key that it changes, so mostly the very same object comes
    again. Site names pass from one section to the next, so a scenario with any is never reused.
    """
    last = scope.validated.get(key)
    if (
        last
        and (last.written is written or repr(last.written) == repr(written))
        and (not last.params or last.params == _params(scope, last.params))
    ):
        scope.used.update(last.params)
        scope.warnings += last.warnings
        return last.value
    used_before, warnings_before = scope.used, len(scope.warnings)
    scope.used = set()
    try:
        value = validate(written)
        params = _params(scope, scope.used)
    finally:
        scope.used |= used_before
    if scope.site_names:
        scope.validated.clear()
    else:
        scope.validated[key] = Validated(written, value, params, scope.warnings[warnings_before:])
    return value


def _params(scope: Scope, names: Iterable[str]) -> dict[str, Any]:
    return {name: (scope.params.get(name), scope.written_params.get(name)) for name in names}
