"""The one way kernels are compiled.

Kernels use no BLAS and no fast-math, which keeps their bits reproducible. They release the GIL, so
that signals and heartbeats get through. A kernel may call those of other modules in its own folder
only, and `simd`, because its cache is keyed by those.
"""

import hashlib
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

from noisecli.disk import write_whole

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the machine code if some cache folder is writable."""
    return _compiled(function, no_cfunc_wrapper=True)


def in_place(function: Function) -> Function:
    """A kernel that allocates nothing, and so need not count references to its many arrays."""
    return _compiled(function, no_cfunc_wrapper=True, _nrt=False)


def inner(function: Function) -> Function:
    """A kernel that only other kernels call and that allocates nothing. It compiles faster."""
    return _compiled(function, no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False)


def inlined(function: Function) -> Function:
    """A kernel for innermost loops, pasted into its callers."""
    return _compiled(function, inline="always")


def _compiled(function: Function, **options: Any) -> Function:
    # numba names cache files after the function, and would not notice an edit to a callee.
    function.__qualname__ += f"_{_kernels_digest(Path(function.__code__.co_filename).parent)}"
    compiled: Any = numba.njit(function, error_model="numpy", nogil=True, **options)
    with suppress(RuntimeError, OSError, AttributeError):  # No folder is writable.
        compiled.enable_caching()
        compiled._cache._cache_file = _CacheFiles(compiled._cache.cache_path, function.__qualname__)
    return cast(Function, compiled)


class _CacheFiles:
    """In place of numba's index, which processes that compile at once can leave inconsistent.

    Each file is named for its signature and processor, is written whole, and has a checksum.
    """

    def __init__(self, folder: str, name: str) -> None:
        self._folder, self._name = Path(folder), name

    def _path(self, key: Any) -> Path:
        identity = repr((key, numba.__version__, sys.version, np.__version__)).encode()
        return self._folder / f"{self._name}.{hashlib.sha256(identity).hexdigest()[:16]}.nbc"

    def load(self, key: Any) -> Any:
        with suppress(OSError):
            content = self._path(key).read_bytes()
            if hashlib.sha256(content[32:]).digest() == content[:32]:
                return pickle.loads(content[32:])
        return None

    def save(self, key: Any, data: Any) -> None:
        content = numba.core.serialize.dumps(data)
        with suppress(OSError):
            write_whole(self._path(key), [hashlib.sha256(content).digest(), content])


@cache
def _kernels_digest(folder: Path) -> str:
    paths = *sorted(folder.glob("*.py")), Path(__file__).with_name("simd.py")
    sources = (path.read_bytes() for path in paths)
    return hashlib.sha256(
        b"".join(s for s in sources if b"noisecli.numerics.compiled" in s)
    ).hexdigest()[:8]
