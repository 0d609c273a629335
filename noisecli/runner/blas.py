"""Computing with one thread of linear algebra, since the number of threads changes last bits."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from threadpoolctl import ThreadpoolController


class _SharedLimit:
    """The thread count belongs to the whole process, so overlapping runs must share one limit.

    The first to start notes the host's counts, and the last to end puts them back.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._libraries: list[Any] = []
        self._modules_at_last_search = 0
        self._host_counts: dict[str, int] = {}

    def acquire(self) -> None:
        with self._lock:
            # The search takes milliseconds, and only an import can bring in a new library.
            if len(sys.modules) != self._modules_at_last_search:
                self._libraries = ThreadpoolController().lib_controllers
                self._modules_at_last_search = len(sys.modules)
            for library in self._libraries:
                if library.filepath not in self._host_counts:
                    self._host_counts[library.filepath] = library.num_threads
                    library.set_num_threads(1)
            self._users += 1

    def release(self) -> None:
        with self._lock:
            self._users -= 1
            if self._users:
                return
            for library in self._libraries:
                if library.filepath in self._host_counts:
                    library.set_num_threads(self._host_counts.pop(library.filepath))


_LIMIT = _SharedLimit()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Hold every linear-algebra library that is loaded to one thread."""
    _LIMIT.acquire()
    try:
        yield
    finally:
        _LIMIT.release()
