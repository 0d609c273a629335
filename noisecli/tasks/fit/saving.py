"""Writing a scenario again with the fitted values, and with all else as the user wrote it."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml

from noisecli.errors import InputError
from noisecli.scenario.document import Document, Key, as_yaml, parse_document, spell
from noisecli.scenario.edits import with_value


def with_values(document: Document, values: Mapping[Key, Any]) -> str:
    """Return the document's text with the value at each key replaced. Comments and layout stay."""
    root = yaml.compose(document.text, Loader=yaml.BaseLoader)
    text, expected, replacements, appended = document.text, document.data, [], ""
    for key, value in values.items():
        expected, written = with_value(expected, key, value), as_yaml(value, one_line=True)
        if (node := _node_at(root, key)) is not None:
            replacements.append((node.start_mark.index, node.end_mark.index, written))
        elif len(key) == 1:
            appended += f"{key[0]}: {written}\n"
    for start, end, written in sorted(replacements, reverse=True):
        text = text[:start] + written + text[end:]
    text = text.rstrip("\n") + "\n" + appended
    try:
        is_faithful = parse_document(text, document.name).data == expected
    except InputError:
        is_faithful = False
    if not is_faithful:
        raise InputError(
            f"--save cannot put {', '.join(map(spell, values))} into the text of {document.name}; "
            "write each of them there as a plain value, without YAML anchors, in place of --set"
        )
    return text


def _node_at(node: yaml.Node | None, key: Key) -> yaml.Node | None:
    for part in key:
        if isinstance(node, yaml.MappingNode):
            node = next((value for name, value in node.value if name.value == part), None)
        elif (
            isinstance(node, yaml.SequenceNode) and isinstance(part, int) and part < len(node.value)
        ):
            node = node.value[part]
        else:
            return None
    return node


def moved_files(data: Any, old_folder: Path, new_folder: Path) -> dict[Key, str]:
    """Return each relative file name in a scenario's data as it reads from another folder."""
    if old_folder.resolve() == new_folder.resolve():
        return {}
    return {
        key: Path(os.path.relpath((old_folder / name).resolve(), new_folder.resolve())).as_posix()
        for key, name in _file_names(data, ())
        if not Path(name).expanduser().is_absolute()
    }


def _file_names(data: Any, key: Key) -> Iterator[tuple[Key, str]]:
    if isinstance(data, dict | list):
        for part, value in data.items() if isinstance(data, dict) else enumerate(data):
            if part == "file" and isinstance(value, str) and key != ("params",):
                yield (*key, part), value
            else:
                yield from _file_names(value, (*key, part))
