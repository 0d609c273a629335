"""Progress on standard error: a bar on a terminal, and occasional plain lines in a log."""

import sys
import time

from tqdm import tqdm

from noisecli.numerics import compile_notice

_BAR = "{desc} {percentage:3.0f}%|{bar}| {elapsed} gone{postfix}"
FIRST_LINE_SECONDS = 2.0
MAX_LINE_SECONDS = 300.0


class Meter:
    """Counts predicted seconds, so that cheap and dear units weigh what they cost."""

    def __init__(self, label: str, total: float, quiet: bool) -> None:
        self.label, self.total, self._done = label, total, 0.0
        self._start = time.monotonic()
        self._first_progress: tuple[float, float] | None = None
        self._next_line = None if quiet or sys.stderr.isatty() else FIRST_LINE_SECONDS
        self._bar = None
        if not quiet and sys.stderr.isatty():
            self._bar = tqdm(desc=label, total=total, bar_format=_BAR, leave=False, miniters=0)
        compile_notice.wanted = not quiet

    def drop(self, seconds: float) -> None:
        """Work that need not be done."""
        self.total = max(self.total - seconds, 1e-9)

    def add(self, seconds: float) -> None:
        self._done += seconds
        self.show(0.0)

    def show(self, under_way: float) -> None:
        done = min(self._done + under_way, self.total * (1 - 1e-12))
        elapsed = time.monotonic() - self._start
        left = self._time_left(done, elapsed)
        if self._bar is not None:
            self._bar.total = self.total
            self._bar.set_postfix_str(left, refresh=False)
            self._bar.update(done - self._bar.n)
        if self._next_line is not None and elapsed >= self._next_line:
            self._next_line = elapsed + min(max(elapsed, 5), MAX_LINE_SECONDS)
            share = done / (self.total or 1)
            line = f"{self.label} {share:4.0%}, {tqdm.format_interval(elapsed)} gone"
            print(f"{line}, {left}" if left else line, file=sys.stderr, flush=True)

    def _time_left(self, done: float, elapsed: float) -> str:
        """Judge by the pace since the first progress. The time before it includes any compiling."""
        if self._first_progress is None:
            self._first_progress = (done, elapsed) if done > 0 else None
            return ""
        first_done, first_elapsed = self._first_progress
        if done <= first_done or elapsed < first_elapsed + 1:
            return ""
        pace = (elapsed - first_elapsed) / (done - first_done)
        return f"{tqdm.format_interval(pace * (self.total - done))} left"

    def close(self) -> None:
        compile_notice.wanted = False
        if self._bar is not None:
            self._bar.close()
