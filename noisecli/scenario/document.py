"""YAML text to plain data that remembers its line numbers.

Every scalar stays text, and the setting that receives it decides what it means. That avoids
YAML 1.1's guesses, under which 1e-3 is text, 010 is eight and `no` is false.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import yaml

from noisecli.errors import InputError

MAX_DEPTH = 40
MAX_VALUES = 2_000_000
_NO_POINT = re.compile(r"[-+\u2212]?[0-9]+([eE][-+]?[0-9]+)? ?[^\W\d]*")
_PLAIN_TAGS = {f"tag:yaml.org,2002:{name}" for name in ("str", "seq", "map", "int", "float")}

Key = tuple[str | int, ...]


def spell(key: Key) -> str:
    """A key as messages show it: channel.jumps[0].rate."""
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in key).lstrip(".")


@dataclass(frozen=True)
class Document:
    name: str
    text: str
    data: Any
    lines: Mapping[Key, int]

    def error(self, key: Key, message: str, shown: Key | None = None) -> InputError:
        """An error at the line of `key`, or of the nearest section that holds it."""
        line = next(self.lines[key[:n]] for n in range(len(key), -1, -1) if key[:n] in self.lines)
        label = spell(key if shown is None else shown)
        return InputError(f"{self.name}:{line}: {label + ': ' if label else ''}{message}")


def parse_document(text: str, name: str) -> Document:
    lines: dict[Key, int] = {(): 1}
    document = Document(name, text, None, lines)
    try:
        root = yaml.compose(text, Loader=yaml.BaseLoader)
    except yaml.MarkedYAMLError as error:
        raise InputError(_syntax_message(error, name)) from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError(f"{name}:{line}: not valid YAML: {error.reason}") from None
    except RecursionError:
        raise document.error((), f"the file nests deeper than {MAX_DEPTH} levels") from None
    if root is not None and _expanded_size(root, {}, 0, document) > MAX_VALUES:
        raise document.error((), f"over {MAX_VALUES:,} values; put large matrices in a `file`")
    data = None if root is None else _convert(root, (), lines, document)
    return Document(name, text, data, lines)


def _syntax_message(error: yaml.MarkedYAMLError, name: str) -> str:
    line = error.problem_mark.line + 1 if error.problem_mark else 1
    message = f"{name}:{line}: not valid YAML: {error.problem}"
    if error.context:
        started = f" from line {error.context_mark.line + 1}" if error.context_mark else ""
        message += f" ({error.context}{started})"
    return message + ("; indent with spaces, not tabs" if "'\\t'" in str(error.problem) else "")


def _expanded_size(node: yaml.Node, sizes: dict[int, int], depth: int, document: Document) -> int:
    """The number of values once aliases are expanded, found without expanding them."""
    if isinstance(node, yaml.ScalarNode):
        return 1
    if depth > MAX_DEPTH:
        raise document.error((), f"the file nests deeper than {MAX_DEPTH} levels")
    if id(node) not in sizes:
        children = node.value if isinstance(node, yaml.SequenceNode) else [v for _, v in node.value]
        sizes[id(node)] = 1 + sum(_expanded_size(c, sizes, depth + 1, document) for c in children)
    return sizes[id(node)]


def _convert(node: yaml.Node, key: Key, lines: dict[Key, int], document: Document) -> Any:
    lines.setdefault(key, node.start_mark.line + 1)
    if len(key) > MAX_DEPTH:
        raise document.error((), f"the file nests deeper than {MAX_DEPTH} levels")
    if node.tag not in _PLAIN_TAGS:
        raise document.error(key, f"YAML tags such as {node.tag} are not allowed")
    if isinstance(node, yaml.ScalarNode):
        return None if node.style is None and node.value in ("", "~", "null") else node.value
    if isinstance(node, yaml.SequenceNode):
        if _has_decimal_commas(node):
            raise document.error(
                key,
                f"this list has {len(node.value)} entries, but is spaced as if it had fewer, with "
                "decimal commas; decimals take a point, or else space all its commas alike",
            )
        return [_convert(item, (*key, i), lines, document) for i, item in enumerate(node.value)]
    mapping: dict[str, Any] = {}
    for name_node, value_node in node.value:
        if not isinstance(name_node, yaml.ScalarNode):
            raise document.error(key, "a key must be a plain word")
        name = name_node.value
        first, lines[(*key, name)] = lines.get((*key, name)), name_node.start_mark.line + 1
        if name in mapping:
            raise document.error((*key, name), f"duplicate key; it is also on line {first}")
        mapping[name] = _convert(value_node, (*key, name), lines, document)
    merged = mapping.pop("<<", [])
    for defaults in merged if isinstance(merged, list) else [merged]:
        if not isinstance(defaults, dict):
            raise document.error((*key, "<<"), "only mappings can be merged")
        mapping = mapping | {name: value for name, value in defaults.items() if name not in mapping}
    return mapping


def _has_decimal_commas(node: yaml.SequenceNode) -> bool:
    """As in [0,5, 1,5]: whole numbers, of which some pairs have no space after their comma."""
    items = node.value
    if not node.flow_style or len(items) < 3:
        return False
    if not all(isinstance(i.value, str) and _NO_POINT.fullmatch(i.value) for i in items):
        return False
    tight = [b.start_mark.index - a.end_mark.index == 1 for a, b in pairwise(items)]
    halves = all(
        item.value[0].isdigit() for item, is_tight in zip(items[1:], tight, strict=True) if is_tight
    )
    return any(tight) and halves and not any(a and b for a, b in pairwise(tight))


class _Dumper(yaml.SafeDumper):
    """Leaves numbers unquoted, although they are held as text."""

    def resolve(self, kind: Any, value: Any, implicit: Any) -> Any:
        tag = super().resolve(kind, value, implicit)
        return "tag:yaml.org,2002:str" if tag.endswith(("int", "float", "bool")) else tag


def as_yaml(data: Any, one_line: bool = False) -> str:
    """Plain data as YAML that parses back to it."""
    if one_line:
        text = yaml.dump(
            [data], Dumper=_Dumper, default_flow_style=True, sort_keys=False, width=2**30,
            allow_unicode=True,
        )  # fmt: skip
        return text.strip()[1:-1]
    return yaml.dump(
        data, Dumper=_Dumper, default_flow_style=None, sort_keys=False, allow_unicode=True
    )
