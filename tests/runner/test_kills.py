import os
import random
import resource
import shutil
import signal
import sys
import time
from pathlib import Path

import pytest
from processes import bits, command, members, part_files, started, wait_until
from support import CONFIGS, ROOT


@pytest.mark.parametrize("workers", [1, 2])
def test_a_run_survives_signals_at_random_moments(cli, long_run, computed, workers):
    (words, clean), rng = long_run, random.Random(workers)
    # More trials than can finish before the signal. The shorter run then uses their batches.
    endless = command(*words, "--trials", "1e10", "--workers", workers)
    for sent in (signal.SIGINT, signal.SIGKILL, signal.SIGTERM):
        before = len(part_files())
        with started(endless) as job:
            wait_until(lambda before=before: len(part_files()) > before)
            time.sleep(rng.uniform(0, 0.5))
            (os.killpg if sent == signal.SIGINT else os.kill)(job.pid, sent)
            said = job.communicate(timeout=60)[1]
            wait_until(lambda: not members(job))
        assert job.returncode == (-sent if sent == signal.SIGKILL else 128 + sent)
        assert sent == signal.SIGKILL or "run the same command to continue" in said
        assert "Traceback" not in said
        assert not Path("a.h5").exists()
    cli(*words, "--workers", 1)
    assert bits("a.h5") == clean
    assert sum(unit.size for unit in computed if unit.point == 0) < 2_500_000


def test_a_signal_ends_a_long_library_call():
    code = """
import hashlib
from noisecli.cli import signals
signals.GRACE_SECONDS = 0.2
with signals.stopping(lambda: "; go on"):
    print(flush=True)
    hashlib.pbkdf2_hmac("sha512", b"", b"", 2**31 - 1)
"""
    with started([sys.executable, "-c", code]) as job:
        job.stdout.readline()
        time.sleep(0.3)
        job.terminate()
        assert (job.communicate(timeout=60)[1], job.returncode) == (
            "error: terminated; go on\n",
            143,
        )


def test_a_dead_worker_is_replaced(long_run):
    words, clean = long_run
    with started(command(*words, "--workers", 2)) as job:
        wait_until(part_files)
        os.kill(next(p for p, line in members(job).items() if "spawn_main" in line), signal.SIGKILL)
        assert "a worker process died" in job.communicate(timeout=120)[1]
    assert (job.returncode, bits("a.h5")) == (0, clean)


def test_two_runs_on_one_output(long_run):
    words, clean = long_run
    with started(command(*words, "--workers", 1)) as one, started(one.args) as two:
        assert one.communicate()[0] == two.communicate()[0]
    assert (one.returncode, two.returncode, bits("a.h5")) == (0, 0, clean)
    assert list(Path().iterdir()) == [Path("a.h5")]


@pytest.mark.parametrize("room", [0, 20_000, 3_000_000])
def test_a_full_disk(cli, run, room):
    """No room at all, none for a batch file, and none for the store."""
    words = ["zeno", CONFIGS / "zeno-table.yaml", "--set", "keep_trials=true", "--trials", 10**5]

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    with started(command(*words, "-o", "a.h5", "--quiet"), preexec_fn=limit) as job:
        said = job.communicate()[1].splitlines()
    assert (job.returncode, len(said), "File too large" in said[0]) == (1, 2, True)
    assert [path.name for path in Path().iterdir()] == ["a.h5.parts"]
    assert bool(part_files()) == (room > 10**6)
    cli(*words, "-o", "a.h5")
    cli(*words, "-o", "b.h5")
    assert bits("a.h5") == bits("b.h5")


@pytest.mark.parametrize("writable", [False, True])
def test_first_runs_at_once_with_and_without_a_cache(tmp_path, writable):
    """A file in the place of every cache folder stops even root from writing there."""
    shutil.copytree(
        ROOT / "noisecli", "site/noisecli", ignore=shutil.ignore_patterns("__pycache__")
    )
    for folder in () if writable else [p.parent for p in Path("site").rglob("__init__.py")]:
        (folder / "__pycache__").touch()
    Path("home").touch()
    kept = {k: v for k, v in os.environ.items() if not k.startswith(("XDG_", "NUMBA_", "MPL"))}
    env = kept | {"HOME": str(tmp_path / "home"), "PYTHONPATH": str(tmp_path / "site")}
    words = command("heat", CONFIGS / "heat-qubit.yaml", "--trials", 50, "--quiet", "-o")
    with (
        started([*words, "a.h5", "--plot"], env=env) as one,
        started([*words, "b.h5"], env=env) as two,
    ):
        assert one.communicate()[0] == two.communicate()[0]
    assert (one.returncode, two.returncode, Path("a.png").exists()) == (0, 0, True)
    cached = list(Path("site").rglob("*.nbc"))
    assert bool(cached) == writable
    if writable:
        cached[0].write_bytes(cached[0].read_bytes()[:-100])
        with started([*words, "c.h5"], env=env) as three:
            assert three.wait() == 0
        assert bits("c.h5") == bits("a.h5")
