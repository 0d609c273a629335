"""The JSON Schema of scenario files, for editors."""

from collections.abc import Mapping
from typing import Any

from pydantic.json_schema import models_json_schema

from noisecli.scenario.fields import NUMBER, Section
from noisecli.scenario.figures import Figures
from noisecli.scenario.settings import Settings

_RANGE = {"type": "array", "items": NUMBER, "minItems": 3, "maxItems": 3}
_SWEPT = {
    "anyOf": [
        {"type": "array", "minItems": 1},
        {
            "type": "object",
            "properties": {"linspace": _RANGE, "geomspace": _RANGE},
            "additionalProperties": False,
            "minProperties": 1,
            "maxProperties": 1,
        },
    ]
}
_FRAME = {
    "title": NUMBER,
    "params": {"type": "object", "additionalProperties": NUMBER},
    "sweep": {"type": "object", "additionalProperties": _SWEPT},
}


def json_schema(
    models: Mapping[tuple[str, str], type[Settings]], fit: type[Section]
) -> dict[str, Any]:
    """One schema that picks each (engine, task)'s settings by those two keys.

    `fit` is the section of that name, which every scenario may have.
    """
    sections: list[type[Section]] = [*models.values(), Figures, fit]
    references, schema = models_json_schema([(model, "validation") for model in sections])
    frame = _FRAME | schema["$defs"].pop("Figures")["properties"]
    frame["fit"] = references[fit, "validation"]
    for definition in schema["$defs"].values():
        definition.pop("required", None)  # The sweep may give any key.
    branches = []
    for (engine, task), model in models.items():
        reference = references[model, "validation"]
        choice = {"engine": {"const": engine}, "task": {"const": task}}
        definition = schema["$defs"][reference["$ref"].rpartition("/")[2]]
        definition["properties"] = choice | frame | definition["properties"]
        branches.append({"if": {"properties": choice, "required": list(choice)}, "then": reference})
    engines = list(dict.fromkeys(engine for engine, _ in models))
    for engine in engines:
        tasks = [task for owner, task in models if owner == engine]
        branches.append(
            {
                "if": {"properties": {"engine": {"const": engine}}, "required": ["engine"]},
                "then": {"properties": {"task": {"enum": tasks}}},
            }
        )
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "noisecli scenario",
        "type": "object",
        "required": ["engine", "task"],
        "properties": {"engine": {"enum": engines}, "task": {"type": "string"}},
        "allOf": branches,
    } | schema
