"""numba's compiler, with the work left out that makes a first run more than twice as long.

numba optimises every function and makes its machine code, and then does both again inside each
caller, and each caller's caller. Here a callee stops at LLVM's intermediate code. The kernel that
Python calls links all of that in, and is the only one to be optimised.

numba has no public switch for this. The overrides below only leave work out, so if a release
renames the private methods, compiling is merely slower. tests/numerics/test_compiled.py notices.
"""

from types import SimpleNamespace
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class EntryCompiler(Compiler):
    """For a kernel that Python calls."""

    def compile_extra(self, function: Any) -> Any:
        return super().compile_extra(function)

    # CPython keeps its frames in chunks of 16 kB, and frees a chunk whenever the stack leaves it.
    # numba's deep recursion does that 200,000 times. A frame this large gets a chunk of 1 MB,
    # whose other half then holds the whole recursion.
    compile_extra.__code__ = compile_extra.__code__.replace(co_stacksize=70_000)


class CalleeCompiler(Compiler):
    """For a kernel that another kernel calls."""

    def compile_extra(self, function: Any) -> Any:
        self.state.library = _UnfinishedCode(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


class _UnfinishedCode(JITCodeLibrary):
    """Intermediate code that can be linked into a caller, but cannot run by itself."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._final_module.data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        """numba would note a function's Python objects in its machine code. There are neither."""
        return SimpleNamespace(set_env=lambda name, environment: None)
