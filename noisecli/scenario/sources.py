"""Where scenarios and overrides come from: a file, Python data or the command line."""

import json
import os
from collections.abc import Iterable, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

from noisecli.errors import InputError
from noisecli.scenario.document import Document, parse_document
from noisecli.scenario.files import read_bytes
from noisecli.scenario.python_data import as_plain
from noisecli.scenario.readers.text import decode

MAX_SCENARIO_SIZE = 10_000_000
Source = str | os.PathLike[str] | Mapping[str, Any]


def read_source(source: Source) -> tuple[Document, Path]:
    """The scenario's document, and the folder that its paths are relative to."""
    if isinstance(source, Mapping):
        document, folder = _of_mapping(source), Path()
    else:
        path = Path(source)
        try:
            text = decode(read_bytes(path, MAX_SCENARIO_SIZE))
        except ValueError as error:
            named = f"'{path}'" in str(error)
            raise InputError(str(error) if named else f"{path}: {error}") from None
        document, folder = _parsed(text, str(path)), path.parent
    if not isinstance(document.data, dict):
        raise document.error((), "expected a scenario, starting with `engine:` and `task:`")
    return document, folder


# Parsing YAML takes longer than a small scenario's physics, and a loop reads one file many times.
_parsed = lru_cache(maxsize=4)(parse_document)


def _of_mapping(source: Mapping[str, Any]) -> Document:
    """Its text is JSON, which is YAML too, and is written a hundred times faster."""
    data = as_plain(source)
    return Document("scenario", json.dumps(data, ensure_ascii=False) + "\n", data, {(): 1})


def parse_overrides(assignments: Iterable[str]) -> dict[str, Any]:
    """KEY=VALUE pairs, each value in YAML. The last one for a key wins."""
    overrides = {}
    for assignment in assignments:
        key, _, value = (part.strip() for part in assignment.partition("="))
        if not key or not value:
            raise InputError(f"--set {assignment}: expected KEY=VALUE, as in --set trials=1000")
        literal = key == "title" or value == "-"  # YAML would read a lone - as a list.
        overrides[key] = value if literal else parse_document(value, f"--set {key}").data
    return overrides


def with_shortcuts(
    overrides: dict[str, Any], trials: Any, seed: Any, rel_error: Any
) -> dict[str, Any]:
    """Add --trials, --seed and --rel-error, under names that no parameter can have."""
    given = {"--trials": trials, "--seed": seed, "--rel-error": rel_error}
    return overrides | {name: str(value) for name, value in given.items() if value is not None}


def store_for(source: Source, fingerprint: str) -> Path:
    """The default store. A mapping has no name, so its fingerprint stands in."""
    name = f"scenario-{fingerprint[:8]}" if isinstance(source, Mapping) else Path(source).stem
    return Path("results", f"{name}.h5")
