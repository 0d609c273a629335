"""Worker processes on this machine, kept apart from any other children that the host has."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing.context import SpawnContext, SpawnProcess
from typing import Any, TypeVar

from noisecli.numerics import compile_notice
from noisecli.runner.blas import one_blas_thread

Answer = TypeVar("Answer")
_FIRST = "noisecli-0"


class WorkerPool:
    """Up to `size` processes, each with its own copy of `state`. They start when needed."""

    def __init__(self, state: Any, size: int) -> None:
        self._context = _RecordingContext()
        self._executor = ProcessPoolExecutor(
            size, self._context, _start_worker, (state, compile_notice.wanted)
        )

    def submit(self, function: Callable[[Any, Any], Answer], item: Any) -> Future[Answer]:
        """Have `function(state, item)` called. If a worker has died, that gives
        `BrokenExecutor`.
        """
        try:
            with _interrupts_blocked(), _start_method_left_open():
                return self._executor.submit(_call, function, item)
        except (BrokenExecutor, BrokenPipeError):
            broken: Future[Answer] = Future()
            broken.set_exception(BrokenExecutor())
            return broken

    def close(self) -> None:
        """End the workers at once, whatever they are doing."""
        for process in self._context.processes:
            if process.pid is not None:
                process.kill()
        self._executor.shutdown(cancel_futures=True)


class _RecordingContext(SpawnContext):
    """Notes the processes that it makes, because the executor does not tell which are its own."""

    def __init__(self) -> None:
        self.processes: list[SpawnProcess] = []

    def Process(self, *arguments: Any, **options: Any) -> SpawnProcess:  # type: ignore[override]
        self.processes.append(SpawnProcess(*arguments, **options))
        self.processes[-1].name = f"noisecli-{len(self.processes) - 1}"
        return self.processes[-1]


@contextmanager
def _interrupts_blocked() -> Iterator[None]:
    """A worker that starts in here inherits the block, so Ctrl-C never reaches it."""
    if not hasattr(signal, "pthread_sigmask"):  # Windows, where `_start_worker` sees to it.
        yield
        return
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


@contextmanager
def _start_method_left_open() -> Iterator[None]:
    """Spawning fixes Python's default start method, which the host may still want to choose."""
    was_open = multiprocessing.get_start_method(allow_none=True) is None
    try:
        yield
    finally:
        if was_open:
            multiprocessing.set_start_method(None, force=True)


# What follows runs in a worker.
_state: Any


def _start_worker(state: Any, announces_compiling: bool) -> None:
    global _state
    _state = state
    is_first = multiprocessing.current_process().name == _FIRST
    compile_notice.wanted = announces_compiling and is_first
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ[name] = "1"  # For libraries that are loaded later.
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


def _call(function: Callable[[Any, Any], Answer], item: Any) -> Answer:
    with one_blas_thread():
        return function(_state, item)
