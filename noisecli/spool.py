"""Long arrays that live in nameless temporary files, so that a long log needs little memory.

They are ordinary NumPy arrays. Memory holds only the parts that were used since the last `release`.
Where the system cannot do that, or has no room for the file, they are simply kept in memory.
"""

import math
import mmap
import os
import tempfile
from collections.abc import Callable, Iterator
from weakref import ref

import numpy as np
from numpy.typing import DTypeLike

LARGE = 2**22
"""The bytes from which an array goes into a file."""
_ROWS_AT_ONCE = 2**15
_mappings: dict[int, ref[mmap.mmap]] = {}


def empty(shape: tuple[int, ...], dtype: DTypeLike = float) -> np.ndarray:
    """Return an array to fill."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    if size < LARGE or not hasattr(os, "posix_fallocate"):
        return np.empty(shape, dtype)
    try:
        with tempfile.TemporaryFile() as file:
            # Without the room set aside now, a full disk would kill the process later.
            os.posix_fallocate(file.fileno(), 0, size)
            mapping = mmap.mmap(file.fileno(), size)
    except OSError:
        return np.empty(shape, dtype)
    key = id(mapping)
    _mappings[key] = ref(mapping, lambda _: _mappings.pop(key, None))
    return np.frombuffer(mapping, dtype).reshape(shape)


def release() -> None:
    """Give back the memory of all such arrays. Their contents stay, and return when used."""
    for reference in _mappings.copy().values():
        if (mapping := reference()) is not None:
            mapping.madvise(mmap.MADV_DONTNEED)


def by_rows(function: Callable[[slice], np.ndarray], count: int) -> np.ndarray:
    """Join what the function gives for consecutive slices of `count` rows."""
    first = function(slice(0, _ROWS_AT_ONCE))
    if count <= _ROWS_AT_ONCE:
        return first
    joined = empty((count, *first.shape[1:]), first.dtype)
    joined[:_ROWS_AT_ONCE] = first
    for start in range(_ROWS_AT_ONCE, count, _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        joined[rows] = function(rows)
        release()
    return joined


def moved(array: np.ndarray) -> np.ndarray:
    """Return an equal array that lives in a file, if it is large."""
    return array if array.nbytes < LARGE else by_rows(lambda rows: array[rows], len(array))


def pieces(content: bytes | memoryview) -> Iterator[memoryview]:
    """Go through some bytes, of which memory need hold only one piece at a time."""
    for start in range(0, len(content), LARGE):
        if start:
            release()
        yield memoryview(content)[start : start + LARGE]
