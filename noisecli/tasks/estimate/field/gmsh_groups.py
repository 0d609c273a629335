"""The physical groups of a Gmsh file, which meshio does not keep whole.

It keeps one group for each curve and one dimension for each name, and it fails if only some
entities are in a group. So these two sections are read here, and cut out before meshio reads.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

_CURVES = 1


@dataclass(frozen=True)
class Format:
    version: str
    is_binary: bool
    size_bytes: int
    """The width of a count in a binary file."""

    @classmethod
    def of(cls, content: bytes) -> "Format | None":
        found = re.search(rb"\$MeshFormat\s+(\S+)\s+([01])\s+([48])", content[:1000])
        return found and cls(found[1].decode("latin-1"), found[2] == b"1", int(found[3]))


def cut_section(content: bytes, name: bytes) -> tuple[bytes, bytes]:
    """A section's body, empty if there is none, and the file without that section."""
    found = re.search(
        rb"^\$%b\r?\n(.*?)\$End%b\r?\n" % (name, name), content, re.DOTALL | re.MULTILINE
    )
    if found is None:
        return b"", content
    return found[1], content[: found.start()] + content[found.end() :]


def curve_group_names(section: bytes) -> dict[int, str]:
    """The name of each physical curve that has one, from the body of $PhysicalNames."""
    entries = re.findall(
        r'^(\d)[ \t]+(-?\d+)[ \t]+"?(.*?)"?\s*$', section.decode(errors="replace"), re.MULTILINE
    )
    return {
        abs(int(tag)): name
        for dimension, tag, name in entries
        if int(dimension) == _CURVES and name
    }


def groups_of_curves(section: bytes, form: Format) -> dict[int, set[int]]:
    """The physical groups of each curve, from the body of $Entities in version 4.

    The section lists points and then curves. Each has its tag, its extent and its groups, and a
    curve also its end points. A group's tag is negative where the curve runs against it.
    """
    if not section:
        return {}
    numbers = _Numbers(section, form)
    point_count, curve_count, _, _ = numbers.take("count", 4)
    groups = {}
    for index in range(point_count + curve_count):
        is_curve = index >= point_count
        (tag,) = numbers.take("tag", 1)
        numbers.take("coordinate", 6 if is_curve or form.version in ("4", "4.0") else 3)
        own_groups = numbers.take("tag", *numbers.take("count", 1))
        if is_curve:
            numbers.take("tag", *numbers.take("count", 1))
            groups[tag] = set(map(abs, own_groups))
    return groups


class _Numbers:
    """The numbers of a section, one after another, whether they are text or binary."""

    def __init__(self, section: bytes, form: Format) -> None:
        self._section, self._offset = section, 0
        self._words: Iterator[bytes] | None = None if form.is_binary else iter(section.split())
        self._types = {"count": f"u{form.size_bytes}", "tag": "i4", "coordinate": "f8"}

    def take(self, kind: str, count: int) -> list:
        if self._words is None:
            values = np.frombuffer(self._section, self._types[kind], count, self._offset)
            self._offset += values.nbytes
            return values.tolist()
        words = [word for _, word in zip(range(count), self._words, strict=False)]
        if len(words) < count:
            raise ValueError("the section $Entities ends early")
        return list(map(float if kind == "coordinate" else int, words))
