"""The `params` section: named numbers that may refer to one another in any order."""

from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any

from noisecli.scenario.fields import Problem, Scope, at
from noisecli.scenario.files import InputFiles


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
            needs[name] = sorted(scope.expression(raw).names & written.keys())
    try:
        order = list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        cycle = error.args[1]
        raise Problem(f"defined in a circle: {' -> '.join(cycle)}", cycle[0]) from None
    scope.written_params = written
    for name in order:
        with at(name):
            values[name] = scope.complex(written[name])
    return scope
