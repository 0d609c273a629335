"""Putting a value into a scenario at a dotted key, for overrides and sweeps."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from noisecli.errors import suggest
from noisecli.scenario.document import Key, spell
from noisecli.scenario.settings import FRAME_KEYS


@dataclass(frozen=True)
class Edit:
    path: Key
    value: Any
    name: str
    """The key as the user wrote it."""
    source: Key | None = None
    """Where the value stands in the file; None for an override."""


def path_of(name: str, params: Collection[str], settings: Collection[str]) -> Key:
    """Where a parameter or dotted setting lives. A parameter wins over a setting of its name."""
    if name in ("--trials", "--seed", "--rel-error"):
        return (name.removeprefix("--").replace("-", "_"),)
    if name in params:
        return ("params", name)
    parts = name.replace("[", ".").replace("]", "").split(".")
    if parts[0] == "params" and len(parts) == 2:
        if parts[1] not in params:
            raise ValueError(f"no such parameter; {suggest(parts[1], params)}")
    elif parts[0] in FRAME_KEYS:
        raise ValueError(f"`{parts[0]}` can only be set in the file")
    elif parts[0] not in settings:
        advice = suggest(parts[0], [*params, *settings])
        raise ValueError(f"'{parts[0]}' is neither under `params` nor a setting; {advice}")
    return tuple(int(part) if part.isascii() and part.isdigit() else part for part in parts)


def with_value(data: Any, path: Key, value: Any, depth: int = 0) -> Any:
    """A copy of `data` with `value` at `path`; all that is off the path is shared."""
    if depth == len(path):
        return value
    part = path[depth]
    if isinstance(part, int) and isinstance(data, list):
        if part >= len(data):
            raise ValueError(f"{spell(path[:depth])} has entries 0 to {len(data) - 1} only")
        return [*data[:part], with_value(data[part], path, value, depth + 1), *data[part + 1 :]]
    if isinstance(part, str) and isinstance(data, dict | None):
        data = data or {}
        return data | {part: with_value(data.get(part), path, value, depth + 1)}
    raise ValueError(f"{spell(path[:depth])} has no part '{part}' as it is written; set it whole")
