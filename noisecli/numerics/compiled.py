"""The decorators that compile a function to machine code with numba. The result is a "kernel".

Kernels use no BLAS and no fast-math, which keeps their bits reproducible. They release Python's
global lock, so that signals and heartbeats get through while they run.

The machine code is kept on disk. It includes the other kernels and the constants that a kernel
uses, and numba would not notice an edit to those. So each kernel's name gets a digest of its
module's source and of everything that this module imports from the package, directly or not.
"""

import hashlib
import inspect
import pickle
import re
import secrets
import sys
import warnings
from collections.abc import Callable, Iterator
from functools import cache, cached_property, update_wrapper
from importlib.util import resolve_name
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import is_jitted

from noisecli.numerics import compile_notice
from noisecli.numerics.quick_compiler import CalleeCompiler, EntryCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

_CHECKSUM_BYTES = hashlib.sha256().digest_size
# An import statement that is not indented: the only sort whose names a kernel may use. Parsing
# whole modules instead would add to the start-up time of every command.
_IMPORT = re.compile(
    r"^(?:from (?P<origin>[\w.]+) import (?P<names>\([^)]*\)|.*)|import (?P<module>[\w.]+))",
    re.MULTILINE,
)


def kernel(function: Function) -> Function:
    """Compile a function on first use, and keep its machine code if a cache folder is writable."""
    return cast(Function, Kernel(function, _nrt=True))


def in_place(function: Function) -> Function:
    """Make a kernel that allocates nothing, and so need not count references to its arrays."""
    return cast(Function, Kernel(function, _nrt=False))


def inlined(function: Function) -> Function:
    """Make an `in_place` kernel for innermost loops, which costs its callers no call."""
    return cast(Function, Kernel(function, _nrt=False, forceinline=True))


def pasted(function: Function) -> Function:
    """Make a function whose source is pasted into kernels. It may return a view of an array."""
    return cast(Function, numba.njit(function, inline="always", error_model="numpy"))


class Kernel:
    """A function that is compiled in one way for Python to call, and in another for kernels."""

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        update_wrapper(self, function)
        digest = _source_digest(function.__module__, inspect.getfile(function))
        function.__qualname__ += "_" + digest
        self._function = function
        self._options = options | {"error_model": "numpy", "no_cfunc_wrapper": True}

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.for_python(*arguments, **keywords)

    @cached_property
    def for_python(self) -> Any:
        options = self._options | {"nogil": True, "pipeline_class": EntryCompiler}
        return _cached_machine_code(self._function, options)

    @cached_property
    def for_kernels(self) -> Any:
        options: dict[str, Any] = self._options | {"no_cpython_wrapper": True}
        return numba.njit(self._function, pipeline_class=CalleeCompiler, **options)

    @property
    def _numba_type_(self) -> Any:
        """What numba takes this object for, when it meets it in another kernel."""
        return numba.typeof(self.for_kernels)


def _cached_machine_code(function: Function, options: dict[str, Any]) -> Function:
    """Wrap a function in numba's compiler, with our cache files if possible and else with none."""
    try:
        compiled = numba.njit(function, cache=True, **options)
    except RuntimeError as error:
        no_folder_is_writable = "no locator available" in str(error)
        if not no_folder_is_writable:
            _warn_not_kept(str(error))
    else:
        # With NUMBA_DISABLE_JIT set, numba hands back the plain function, which needs no cache.
        if not is_jitted(compiled) or _install_cache_files(compiled, function.__qualname__):
            return cast(Function, compiled)
        _warn_not_kept(f"the cache of numba {numba.__version__} works in a way that is unknown")
    compile_notice.announce()
    return cast(Function, numba.njit(function, **options))


def _warn_not_kept(reason: str) -> None:
    warnings.warn(
        f"noisecli cannot keep its compiled code, because {reason}. "
        "Results are not affected, but each start takes longer.",
        RuntimeWarning,
        stacklevel=1,  # One place for all kernels, so that Python shows the warning once.
    )


def _install_cache_files(compiled: Any, name: str) -> bool:
    """Have numba keep a kernel in `_CacheFiles`. Return False if its insides are not as expected.

    numba has no public way to choose how its cache is stored, so this one function uses private
    attributes. tests/numerics/test_compiled.py fails if a release of numba changes them.
    """
    try:
        from numba.core.serialize import dumps

        numbas_files = compiled._cache._cache_file
        load_arguments = list(inspect.signature(numbas_files.load).parameters)
        save_arguments = list(inspect.signature(numbas_files.save).parameters)
        folder = Path(compiled.stats.cache_path)
    except (AttributeError, ImportError):
        return False
    if load_arguments != ["key"] or save_arguments != ["key", "data"]:
        return False
    compiled._cache._cache_file = _CacheFiles(folder, name, dumps)
    return True


class _CacheFiles:
    """One kernel's machine code on disk, with one self-contained file for each variant.

    numba itself keeps an index that points to numbered files. Processes that compile at once can
    leave that index pointing to the wrong code. Here a file's name says what it holds, it appears
    whole or not at all, and it starts with a checksum of the rest.
    """

    def __init__(self, folder: Path, name: str, serialise: Callable[[Any], bytes]) -> None:
        self._folder = folder
        # The name of a nested function contains "<locals>", which Windows forbids in a file name.
        self._name = name.replace("<", "").replace(">", "")
        self._serialise = serialise

    def _path(self, key: Any) -> Path:
        """Name the file for numba's key, which holds the argument types and the processor."""
        identity = repr((key, numba.__version__, sys.version, np.__version__)).encode()
        return self._folder / f"{self._name}.{hashlib.sha256(identity).hexdigest()[:16]}.nbc"

    def load(self, key: Any) -> Any:
        """Return what was saved under the key, or None, upon which numba compiles and saves it."""
        try:
            content = self._path(key).read_bytes()
        except (FileNotFoundError, PermissionError):  # Not compiled yet, or another user's file.
            compile_notice.announce()
            return None
        except OSError as error:
            _warn_not_kept(f"{self._folder} cannot be read ({error.strerror})")
            return None
        checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        if hashlib.sha256(payload).digest() != checksum:
            return None
        return pickle.loads(payload)

    def save(self, key: Any, data: Any) -> None:
        """Write under a temporary name and rename, so that no reader sees half a file."""
        payload = self._serialise(data)
        temporary = self._folder / f".{secrets.token_hex(8)}.tmp"
        try:
            try:
                temporary.write_bytes(hashlib.sha256(payload).digest() + payload)
                temporary.replace(self._path(key))
            finally:
                temporary.unlink(missing_ok=True)
        except PermissionError:
            # The file is another user's, or on Windows another process is reading the same code.
            pass
        except OSError as error:
            _warn_not_kept(f"{self._folder} cannot be written ({error.strerror})")


@cache
def _source_digest(module: str, file: str) -> str:
    """Hash a module's source, with that of every module of its package on which it depends."""
    path = Path(file)
    depth = module.count(".") + (path.name == "__init__.py")
    root = path.parents[depth]  # The folder that holds the package.

    reached = {path}
    waiting = [path]
    while waiting:
        imported = _imported_files(waiting.pop(), root) - reached
        reached |= imported
        waiting.extend(imported)

    sources = "".join(_source(dependency) for dependency in sorted(reached))
    return hashlib.sha256(sources.encode()).hexdigest()[:12]


@cache
def _source(path: Path) -> str:
    return path.read_text(encoding="utf-8")


@cache
def _imported_files(path: Path, root: Path) -> frozenset[Path]:
    """Find the files that a module imports from its own top-level package, which is in `root`."""
    folders = path.relative_to(root).parts[:-1]
    files = set()
    for module in _imported_names(_source(path), package=".".join(folders)):
        parts = tuple(module.split("."))
        if parts[:1] == folders[:1]:
            stem = root.joinpath(*parts)
            files |= {stem.with_suffix(".py"), stem / "__init__.py"}
    return frozenset(file for file in files if file.is_file())


def _imported_names(source: str, package: str) -> Iterator[str]:
    """Yield each dotted name that may be an imported module: a and a.b for `from a import b`."""
    for statement in _IMPORT.finditer(source):
        if statement["module"]:
            yield statement["module"]
            continue
        origin = resolve_name(statement["origin"], package)
        yield origin
        for name in re.findall(r"\w+", statement["names"]):
            yield f"{origin}.{name}"
