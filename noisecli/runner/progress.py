"""Progress on standard error: a bar on a terminal, and occasional plain lines in a log."""

import sys
import time

from tqdm import tqdm

_BAR = "{desc} {percentage:3.0f}%|{bar}| {elapsed} gone, {remaining} left"
_LINE = "{desc} {percentage:3.0f}%, {elapsed} gone, {remaining} left"
FIRST_LINE_SECONDS = 2.0
MAX_LINE_SECONDS = 300.0


class Meter:
    """Counts predicted seconds, so that cheap and dear units weigh what they cost."""

    def __init__(self, label: str, total: float, quiet: bool) -> None:
        self.label, self.total, self._done = label, total, 0.0
        self._start = time.monotonic()
        self._next_line = None if quiet or sys.stderr.isatty() else FIRST_LINE_SECONDS
        self._bar = None
        if not quiet and sys.stderr.isatty():
            self._bar = tqdm(
                desc=label, total=total, bar_format=_BAR, leave=False, smoothing=0.1, miniters=0
            )

    def drop(self, seconds: float) -> None:
        """Work that need not be done."""
        self.total = max(self.total - seconds, 1e-9)

    def add(self, seconds: float) -> None:
        self._done += seconds
        self.show(0.0)

    def show(self, under_way: float) -> None:
        done = min(self._done + under_way, self.total * (1 - 1e-12))
        if self._bar is not None:
            self._bar.total = self.total
            self._bar.update(done - self._bar.n)
        elapsed = time.monotonic() - self._start
        if self._next_line is not None and elapsed >= self._next_line:
            self._next_line = elapsed + min(max(elapsed, 5), MAX_LINE_SECONDS)
            line = tqdm.format_meter(done, self.total, elapsed, prefix=self.label, bar_format=_LINE)
            print(line, file=sys.stderr, flush=True)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
