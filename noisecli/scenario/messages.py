"""pydantic's errors in the words of a scenario file."""

from typing import Any

from pydantic_core import ErrorDetails

from noisecli.scenario.document import Key
from noisecli.scenario.fields import UnknownKey, describe

_EXPECTED = {
    "list_type": "a list",
    "dict_type": "names and values",
    "string_type": "text",
    "bool_type": "true or false",
    "bool_parsing": "true or false",
    "tuple_type": "a list",
}


def explain(detail: ErrorDetails, data: Any) -> tuple[Key, str, bool]:
    """The key at fault, the message, and whether the fault may depend on the sweep point."""
    kind, context, found = detail["type"], detail.get("ctx", {}), describe(detail["input"])
    cause = context.get("error")
    key = as_written((*detail["loc"], *getattr(cause, "key", ())), data)
    if cause is not None:
        return key, str(cause), not isinstance(cause, UnknownKey)
    if kind == "missing" and isinstance(key[-1], int):
        return key[:-1], f"too few entries; found {found}", False
    if kind == "missing":
        message = "this key is required"
    elif kind == "literal_error":
        message = f"expected {context['expected']}, found {found}"
    elif kind == "too_long":
        message = f"expected at most {context['max_length']} entries, found {found}"
    elif kind == "too_short":
        message = f"expected at least {context['min_length']} entries, found {found}"
    elif kind in _EXPECTED:
        message = f"expected {_EXPECTED[kind]}, found {found}"
    else:
        message = f"{detail['msg']}; found {found}"
    return key, message, False


def as_written(key: Key, data: Any) -> Key:
    """Drop the parts of a key that a shorthand leaves out, such as `matrix` for a list of rows."""
    written: list[str | int] = []
    for part in key:
        if isinstance(data, dict) and isinstance(part, str):
            data = data.get(part, {})
        elif isinstance(data, list) and isinstance(part, int):
            data = data[part] if part < len(data) else None
        else:
            continue
        written.append(part)
    return tuple(written)
