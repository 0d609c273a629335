"""Tables of a scenario's keys, from the models that validate them."""

import json
from collections.abc import Iterator, Set
from typing import Any

from pydantic import BaseModel

from manual.markdown import table

Schema = dict[str, Any]

# A value that many keys take is described once, and linked to.
_OPERATOR = "[operator](values.md#operators)"
_SHARED = {
    "OperatorForm": _OPERATOR,
    "HermitianForm": _OPERATOR,
    "SquareForm": _OPERATOR,
    "StateForm": "[state](values.md#states)",
    "DistributionForm": "[distribution](values.md#distributions)",
}


def key_table(model: type[BaseModel], without: Set[str] = frozenset()) -> str:
    """One row for each key, those inside sections too, under its dotted name."""
    schema = model.model_json_schema()
    definitions = schema.get("$defs", {})
    root = definitions[_name_of(schema)] if "$ref" in schema else schema
    rows = [row for row in _rows(root, definitions, "", ()) if row[0].strip("`") not in without]
    return table(("key", "value", "default", "meaning"), rows)


def _rows(
    section: Schema, definitions: Schema, prefix: str, parents: tuple[str, ...]
) -> Iterator[tuple[str, str, str, str]]:
    for key, field in section["properties"].items():
        choices = list(_alternatives(field))
        models = list(dict.fromkeys(_name_of(choice) for choice in choices if "$ref" in choice))
        inner = [name for name in models if name not in _SHARED and name not in parents]
        meaning = field.get("description") or "".join(
            definitions[name].get("description", "") for name in inner
        )
        if not meaning:
            raise LookupError(f"{section['title']}.{key} has no docstring")
        default = "required" if key in section.get("required", ()) else _default(field)
        yield f"`{prefix}{key}`", _kind(choices, models), default, meaning
        for name in inner:
            yield from _rows(definitions[name], definitions, f"{prefix}{key}.", (*parents, name))


def _alternatives(field: Schema) -> Iterator[Schema]:
    """Every form that a value, or an item of its list, may take."""
    yield field
    for child in (*field.get("anyOf", ()), field.get("items"), field.get("additionalProperties")):
        if isinstance(child, dict):
            yield from _alternatives(child)


def _name_of(reference: Schema) -> str:
    return reference["$ref"].rpartition("/")[2]


def _kind(choices: list[Schema], models: list[str]) -> str:
    """What is not plain from the meaning: the allowed words, or where the form is described."""
    words = [f"`{word}`" for choice in choices for word in choice.get("enum", ())]
    if any(choice.get("type") == "boolean" for choice in choices):
        words += ["`true`", "`false`"]
    return ", ".join(
        dict.fromkeys([*words, *(_SHARED[name] for name in models if name in _SHARED)])
    )


def _default(field: Schema) -> str:
    value = field.get("default")
    if value in (None, [], {}):
        return ""
    return f"`{value if isinstance(value, str) else json.dumps(value)}`"
