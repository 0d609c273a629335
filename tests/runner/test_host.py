"""As a library, noisecli leaves the program that calls it as it found it."""

import subprocess
import sys
import threading
from pathlib import Path

import pytest
from support import CONFIGS
from threadpoolctl import threadpool_info, threadpool_limits

from noisecli.runner.blas import one_blas_thread

HOST = """
import gc, logging, multiprocessing, os, signal, sys, threading, time, warnings
import matplotlib, numpy, scipy.linalg, threadpoolctl
import noisecli, noisecli.cli

def state():
    return {
        "blas": {i["filepath"]: i["num_threads"] for i in threadpoolctl.threadpool_info()},
        "collector": (gc.isenabled(), gc.get_threshold(), gc.get_freeze_count()),
        "logging": (logging.root.level, list(logging.root.handlers)),
        "signals": [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)],
        "blocked signals": signal.pthread_sigmask(signal.SIG_BLOCK, []),
        "matplotlib": dict(dict.items(matplotlib.rcParams)),
        "environment": dict(os.environ),
        "numpy": (numpy.geterr(), numpy.random.get_state()[1].tolist()),
        "start method": multiprocessing.get_start_method(allow_none=True),
    }

def start_a_child_during_the_run():
    while not multiprocessing.active_children():
        time.sleep(0.01)
    children.append(multiprocessing.get_context("fork").Process(target=time.sleep, args=(600,)))
    children[0].daemon = True
    children[0].start()

if __name__ == "__main__":
    threadpoolctl.threadpool_limits(2)
    before, children = state(), []
    thread = threading.Thread(target=start_a_child_during_the_run, daemon=True)
    thread.start()
    noisecli.run(sys.argv[1], "a.h5", workers=2)
    thread.join(60)
    assert children[0].is_alive(), "the host's child was killed"
    noisecli.evaluate(sys.argv[1], trials=10)
    noisecli.cli.main(["plot", "a.h5"], standalone_mode=False)
    after = state()
    assert not [name for name in before if before[name] != after[name]]
"""

WITHOUT_UNIX = """
import os, signal, sys
for module, names in ((os, ["sched_getaffinity", "sysconf", "set_blocking"]),
                      (signal, ["pthread_sigmask"])):
    for name in names:
        delattr(module, name)
import multiprocessing.resource_tracker as tracker
tracker._HAVE_SIGMASK = False
from noisecli.cli import main
if __name__ == "__main__":
    main()
"""


@pytest.mark.parametrize(
    ("script", "arguments"),
    [(HOST, []), (WITHOUT_UNIX, ["--workers", "2"])],
    ids=["the host is unchanged", "functions that Windows lacks are not needed"],
)
def test_a_program_that_uses_workers(script, arguments):
    Path("host.py").write_text(script)
    words = [*(["run"] if arguments else []), CONFIGS / "zeno-table.yaml", *arguments]
    done = subprocess.run([sys.executable, "host.py", *words], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_overlapping_runs_give_the_threads_back():
    def counts():
        return {library["num_threads"] for library in threadpool_info()}

    with threadpool_limits(2):
        before = counts()
        first, second = one_blas_thread(), one_blas_thread()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert counts() == {1}
        second.__exit__(None, None, None)
        assert counts() == before


def test_a_command_runs_outside_the_main_thread(cli):
    done = []
    thread = threading.Thread(target=lambda: done.append(cli("examples")))
    thread.start()
    thread.join()
    assert "zeno-table" in done[0].stdout
