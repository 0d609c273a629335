"""The one way kernels are compiled.

Kernels use no BLAS and no fast-math, which keeps their bits reproducible. A kernel may call those
of other modules in its own folder only, because its cache is keyed by that folder.
"""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the machine code if some cache folder is writable."""
    return _compiled(function, no_cfunc_wrapper=True)


def inner(function: Function) -> Function:
    """A kernel that only other kernels call and that allocates nothing. It compiles faster."""
    return _compiled(function, no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False)


def inlined(function: Function) -> Function:
    """A kernel for innermost loops, pasted into its callers."""
    return _compiled(function, inline="always")


def _compiled(function: Function, **options: Any) -> Function:
    # numba names cache files after the function, and would not notice an edit to a callee.
    function.__qualname__ += f"_{_kernels_digest(Path(function.__code__.co_filename).parent)}"
    try:
        return cast(Function, numba.njit(function, cache=True, error_model="numpy", **options))
    except RuntimeError:
        return cast(Function, numba.njit(function, error_model="numpy", **options))


@cache
def _kernels_digest(folder: Path) -> str:
    sources = (path.read_bytes() for path in sorted(folder.glob("*.py")))
    return hashlib.sha256(b"".join(s for s in sources if b"noisecli.compiled" in s)).hexdigest()[:8]
