"""The outcomes of units of work as bytes, for workers, batch files and the store. No pickles."""

import json
import math
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import lru_cache
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from noisecli import spool
from noisecli.probability.moments import Moments
from noisecli.runner.task import Findings

_HEAD = struct.Struct("<16sqqqI")
_WORD = struct.Struct("<I")
_DOUBLE = struct.Struct("<d")
_FAILED = -1

Record = bytes | memoryview
"""A large one is a view of an array from `spool`."""
Shape = tuple[int, ...]
Layout = tuple[tuple[tuple[str, ...], tuple[Shape, ...]], ...]
"""For each group of values, their names and their shapes."""


@dataclass(frozen=True)
class Sums:
    moments: dict[str, Moments]
    trials: dict[str, np.ndarray]
    """Each trial's scalar values, if the scenario keeps them."""


class Label(NamedTuple):
    """What a record holds: a point's key, and its trials as in a `Unit`."""

    key: bytes
    first: int
    size: int

    @classmethod
    def failure(cls, key: bytes) -> "Label":
        """Its record is the message."""
        return cls(key, 0, _FAILED)


def frame(label: Label, body: Record) -> bytes:
    """What precedes a record in a file. It has a checksum of the record, and one of itself."""
    head = _HEAD.pack(*label, len(body), _checksum(body))
    return head + _WORD.pack(zlib.crc32(head))


class Place(NamedTuple):
    offset: int
    length: int
    checksum: int

    @classmethod
    def behind(cls, head: bytes, offset: int) -> "Place":
        """Of the record whose frame is at this offset."""
        return cls(offset + len(head), *_HEAD.unpack_from(head)[3:])

    def read(self, file: BinaryIO) -> Record:
        file.seek(self.offset)
        body: Record
        if self.length < spool.LARGE:
            body = file.read(self.length)
        else:
            body = spool.empty((self.length,), np.uint8).data
            for piece in spool.pieces(body):
                piece[:] = file.read(len(piece))  # A ValueError if the file ends too soon.
        if _checksum(body) != self.checksum:
            raise ValueError("damaged")
        return body


def _checksum(body: Record) -> int:
    checksum = 0
    for piece in spool.pieces(body):
        checksum = zlib.crc32(piece, checksum)
    return checksum


def scan(file: BinaryIO) -> Iterator[tuple[Label, Place]]:
    """A file's records, without reading them. ValueError where it is damaged."""
    offset = 0
    while (head := file.read(_HEAD.size + _WORD.size)) or not offset:
        if head[_HEAD.size :] != _WORD.pack(zlib.crc32(head[: _HEAD.size])):
            raise ValueError("damaged")
        place = Place.behind(head, offset)
        yield Label(*_HEAD.unpack_from(head)[:3]), place
        offset = file.seek(place.offset + place.length)


def _pack(plain: Any, groups: list[dict[str, Any]]) -> Record:
    """JSON, then floats with every bit as it is.

    The groups are emptied on the way, so that a long log's results are never in memory twice.
    """
    layout = tuple((tuple(group), tuple(map(_shape, group.values()))) for group in groups)
    head, count = _head_for(json.dumps(plain), layout)
    values = (group.pop(name) for group in groups for name in list(group))
    if 8 * count < spool.LARGE:
        return b"".join([head, *map(_as_doubles, values)])
    record = spool.empty((len(head) + 8 * count,), np.uint8)
    record[: len(head)] = np.frombuffer(head, np.uint8)
    numbers, used = record[len(head) :].view("<f8"), 0
    for array in map(np.asarray, values):
        numbers[used : used + array.size].reshape(array.shape)[...] = array
        used += array.size
        spool.release()
    return record.data


def _shape(value: Any) -> Shape:
    return () if isinstance(value, float) else np.shape(value)  # Asking NumPy is slow.


def _as_doubles(value: Any) -> bytes:
    return _DOUBLE.pack(value) if isinstance(value, float) else np.asarray(value, "<f8").tobytes()


@lru_cache(maxsize=4)  # Most points of a sweep have the same head.
def _head_for(plain: str, layout: Layout) -> tuple[bytes, int]:
    """Return what precedes the floats in a record, and how many they are."""
    shapes = [dict(zip(*group, strict=True)) for group in layout]
    text = f"[{plain}, {json.dumps(shapes)}]"
    text += " " * (-(len(text) + _WORD.size) % 8)
    count = sum(math.prod(shape) for group in shapes for shape in group.values())
    return _WORD.pack(len(text)) + text.encode(), count


@lru_cache(maxsize=4)
def _read_head(text: bytes) -> tuple[Any, list[list[tuple[str, Shape, slice]]]]:
    """Return the plain part, and each group's names with their shapes and places."""
    plain, shapes = json.loads(text)
    groups: list[list[tuple[str, Shape, slice]]] = [[] for _ in shapes]
    used = 0
    for entries, group in zip(groups, shapes, strict=True):
        for name, shape in group.items():
            entries.append((name, tuple(shape), slice(used, used + math.prod(shape))))
            used += math.prod(shape)
    return plain, groups


def _unpack(body: Record) -> tuple[Any, list[dict[str, np.ndarray]]]:
    """Records with the same head share their plain part, so it must not be changed."""
    start = _WORD.size + _WORD.unpack_from(body)[0]
    plain, groups = _read_head(bytes(body[_WORD.size : start]))
    numbers = np.frombuffer(body, "<f8", offset=start)
    return plain, [
        {name: numbers[place].reshape(shape) for name, shape, place in group} for group in groups
    ]


def encode_findings(findings: Findings) -> Record:
    """Make the record of a point's exact part. This uses up the findings' values."""
    real = {name: axis for name, axis in findings.axes.items() if axis.dtype.kind == "f"}
    others = {name: axis.tolist() for name, axis in findings.axes.items() if name not in real}
    return _pack([findings.warnings, others], [findings.values, real, dict(findings.floors)])


def decode_findings(body: Record) -> Findings:
    (warnings, others), (values, axes, floors) = _unpack(body)
    for name, labels in others.items():
        axes[name] = np.array(labels, object if labels and isinstance(labels[0], str) else int)
    return Findings(
        values, axes, list(warnings), {name: float(floor) for name, floor in floors.items()}
    )


def encode_sums(sums: Sums) -> Record:
    stacked = {
        name: [getattr(moments, field.name) for field in fields(moments)[1:]]
        for name, moments in sums.moments.items()
    }
    return _pack([moments.count for moments in sums.moments.values()], [stacked, dict(sums.trials)])


def decode_sums(body: Record) -> Sums:
    counts, (stacked, trials) = _unpack(body)
    pairs = zip(counts, stacked.items(), strict=True)
    return Sums({name: Moments(count, *arrays) for count, (name, arrays) in pairs}, trials)
