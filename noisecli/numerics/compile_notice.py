"""Telling the user that a wait is for the compiler. This module is free of numba's slow import."""

import sys

NOTICE = (
    "compiling for this machine, which may take a quarter of a minute; later runs start at once"
)
wanted = False
"""Set by a process that shows progress. It is cleared once the notice has been given."""


def announce() -> None:
    global wanted
    if wanted:
        wanted = False
        clear_progress_bar = "\r\x1b[K" if sys.stderr.isatty() else ""
        print(clear_progress_bar + NOTICE, file=sys.stderr, flush=True)
