"""Real noisecli processes, for the tests that kill them."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import noisecli


def command(*words):
    return [sys.executable, "-m", "noisecli", *map(str, words)]


@contextmanager
def started(words, **options):
    """In its own process group, which ends with the block."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(words, start_new_session=True, **pipes | options) as job:
        try:
            yield job
        finally:
            with suppress(ProcessLookupError):
                os.killpg(job.pid, signal.SIGKILL)


def members(job):
    """The living processes of its group, with their command lines."""
    listing = subprocess.check_output(["ps", "-Aww", "-o", "pid=,pgid=,stat=,args="], text=True)
    rows = (line.split(None, 3) for line in listing.splitlines())
    return {int(r[0]): r[-1] for r in rows if int(r[1]) == job.pid and "Z" not in r[2]}


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.03)
    return value


def part_files():
    return sorted(Path().rglob("*.part"))


def bits(result):
    result = noisecli.load(result) if isinstance(result, str | Path) else result
    return {name: array.tobytes() for name, array in result.items()}, result.warnings
