"""Ending promptly on SIGINT and SIGTERM."""

import os
import signal
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

GRACE_SECONDS = 5.0
_WORDS = {signal.SIGINT: "interrupted", signal.SIGTERM: "terminated"}


class Stopped(BaseException):
    """A signal, raised so that finished batches are saved and workers stop."""


@contextmanager
def stopping(advice: Callable[[], str]) -> Iterator[None]:
    """Python sees no signal inside a long library call, so a thread ends the process if need be."""
    if threading.current_thread() is not threading.main_thread():  # Only that one gets signals.
        yield
        return
    caught: list[int] = []
    over = threading.Event()
    reader, writer = socket.socketpair()  # Windows accepts no pipe for `set_wakeup_fd`.

    def announce(number: int) -> int:
        print(f"error: {_WORDS[signal.Signals(number)]}{advice()}", file=sys.stderr, flush=True)
        return 128 + number

    def handle(number: int, _: object) -> None:
        if not caught:  # A second one must not cut the saving short.
            caught.append(number)
            raise Stopped

    def watch() -> None:
        while number := reader.recv(1):
            if number[0] in _WORDS and not over.wait(GRACE_SECONDS):
                os._exit(announce(number[0]))  # Workers end with their parent.
        reader.close()

    writer.setblocking(False)
    previous = {number: signal.signal(number, handle) for number in _WORDS}
    old_writer = signal.set_wakeup_fd(writer.fileno(), warn_on_full_buffer=False)
    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    except BaseException:
        # A library may have turned `Stopped` into an error of its own.
        if caught:
            sys.exit(announce(caught[0]))
        raise
    finally:
        over.set()
        signal.set_wakeup_fd(old_writer)
        writer.close()
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_IGN if caught else handler)
