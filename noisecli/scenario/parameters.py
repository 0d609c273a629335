"""The `params` section: named numbers that may refer to one another in any order."""

import re
from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any

from noisecli.scenario.fields import Problem, Scope, at, is_plain_number
from noisecli.scenario.files import InputFiles

_WORD = re.compile(r"(?<![\w.])[^\W\d]\w*")


def resolve_params(written: Mapping[str, Any], files: InputFiles) -> Scope:
    """The scope in which each parameter has its value. Problems are keyed by parameter."""
    # Names not yet resolved are present from the start, so that messages can suggest them.
    values: dict[str, float | complex] = dict.fromkeys(written, 0.0)
    scope = Scope(values, files)
    needs = {}
    for name, raw in written.items():
        with at(name):
            if not name.isidentifier() or name in ("pi", "π"):
                raise ValueError("a parameter's name is letters, digits and _, and is not pi")
            if is_plain_number(raw):  # As every swept value is. Parsing it would take far longer.
                values[name] = float(raw)
            else:
                needs[name] = sorted(scope.expression(raw).names & written.keys())
    try:
        order = list(TopologicalSorter(needs).static_order()) if needs else []
    except CycleError as error:
        cycle = error.args[1]
        raise Problem(f"defined in a circle: {' -> '.join(cycle)}", cycle[0]) from None
    scope.written_params = written
    for name in order:
        with at(name):
            values[name] = scope.complex(written[name])
    return scope


def names_behind(written: Any, params: Mapping[str, Any]) -> set[str]:
    """Return the parameters that a setting may depend on, directly or through other parameters."""
    found: set[str] = set()
    waiting = [written]
    while waiting:
        item = waiting.pop()
        if isinstance(item, dict | list):
            waiting += item.values() if isinstance(item, dict) else item
        elif isinstance(item, str):
            new = (set(_WORD.findall(item)) & params.keys()) - found
            found |= new
            waiting += [params[name] for name in new]
    return found
