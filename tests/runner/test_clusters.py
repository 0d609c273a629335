import json
import logging
import os
import pickle
import signal
import subprocess
import sys
from concurrent.futures import Future
from contextlib import ExitStack, closing
from itertools import chain
from pathlib import Path

import distributed
import numpy as np
import pytest
from processes import bits, command, part_files, started, wait_until
from support import CONFIGS

from noisecli.runner import machine
from noisecli.runner.cluster import Cluster
from noisecli.runner.plan import make_plan
from noisecli.runner.work_units import Unit
from noisecli.scenario.expressions import Expression

# Each keeps a submitted script under its job number, and notes the arguments and the folder.
SBATCH = """#!/bin/sh
job=$(($(ls "$QUEUE" | wc -l) / 2 + 100))
for script; do :; done
cp "$script" "$QUEUE/$job.sh"
echo "$@" > "$QUEUE/$job.arguments"
echo "$job;cluster"
"""
# Its jobs wait in a hidden partition.
SQUEUE = '#!/bin/sh\ncase "$*" in *--all*) echo "$WAITING";; esac\n'
NAME = 'it\'s $(touch ran) `a` "b" %j\n#c'


@pytest.fixture
def queue(tmp_path, monkeypatch):
    for folder in ("bin", "queue", NAME):
        (tmp_path / folder).mkdir()
    for name, text in (("sbatch", SBATCH), ("squeue", SQUEUE)):
        (tmp_path / "bin" / name).write_text(text)
        (tmp_path / "bin" / name).chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path / "bin"), prepend=os.pathsep)
    monkeypatch.setenv("QUEUE", str(tmp_path / "queue"))
    monkeypatch.chdir(tmp_path / NAME)
    Path(f"{NAME}.yaml").write_bytes((CONFIGS / "zeno-table.yaml").read_bytes())
    return tmp_path / "queue"


def play(script, task=0):
    env = os.environ | {"SLURM_ARRAY_TASK_ID": str(task)}
    return subprocess.run(
        ["sh", script], cwd=script.parent, env=env, capture_output=True, text=True
    )


def test_submit_sends_only_what_is_missing_and_keeps_names_as_text(cli, run, queue, monkeypatch):
    words = ["submit", f"{NAME}.yaml", "--set", f"title={NAME}", "--seed", 3, "--time", "1:00:00"]
    printed = cli(*words, "--shards", 3, "--dry-run").stdout
    assert len(list(Path().iterdir())) == 1
    cli(*words, "--shards", 3)
    assert printed == "\n".join((queue / f"{job}.sh").read_text() for job in (100, 101))
    assert "--array=0-2\n" in printed
    assert "--dependency=afterany:100" in (queue / "101.arguments").read_text()
    monkeypatch.setenv("WAITING", "101")
    assert "still in the queue" in cli(*words).stderr
    monkeypatch.delenv("WAITING")
    assert [play(queue / "100.sh", task).returncode for task in (0, 2)] == [0, 0]
    assert "missing shards, of 3: 1\n" in play(queue / "101.sh").stderr
    cli(*words)
    assert "--array=1\n" in (queue / "102.sh").read_text()
    assert play(queue / "102.sh", 1).returncode == play(queue / "103.sh").returncode == 0
    assert bits(f"results/{NAME}.h5") == bits(run(f"{NAME}.yaml", seed=3, output="b.h5"))
    assert "nothing to submit" in cli(*words).stderr
    assert not list(queue.parent.rglob("ran"))
    Path(f"{NAME}.yaml").write_text(Path(f"{NAME}.yaml").read_text().replace("0.95", "0.9"))
    assert "changed after `submit`" in play(queue / "102.sh", 1).stderr


def test_resources_go_to_sbatch_itself_where_no_variable_overrides_them(cli, queue):
    cli("submit", f"{NAME}.yaml", "--account", "physics", "--partition", "long", "--time", "30")
    for job in (100, 101):
        arguments = (queue / f"{job}.arguments").read_text().split()
        assert {"--account=physics", "--partition=long", "--time=30"} <= set(arguments)


@pytest.mark.parametrize(
    "keys",
    [
        {"params": {"x": "exp(-0.052)"}},
        {"params": {"x": 1}, "sweep": {"x": ["exp(-0.052)", 2]}},
        {"params": {"x": 1}, "sweep": {"x": {"linspace": ["exp(-0.052)", 2, 3]}}},
    ],
)
def test_a_run_is_the_same_on_a_processor_that_rounds_otherwise(keys, monkeypatch):
    scenario = keys | {
        "engine": "zeno",
        "task": "survival",
        "system": {"hamiltonian": {"pauli": {"X": "x"}}, "state": [1, 0]},
        "measurement": {"count": 3, "interval": 0.1},
    }
    here = make_plan(scenario, {})
    exactly = Expression.evaluate

    def one_bit_off(self, params):
        return exactly(self, params) * (1 + 2**-52 * ("exp" in self.text))

    monkeypatch.setattr(Expression, "evaluate", one_bit_off)
    there = make_plan(scenario, {})
    matrices = (plan.scenario.settings(0).system.hamiltonian for plan in (here, there))
    assert not np.array_equal(*matrices)
    assert here.fingerprint == there.fingerprint
    other = json.loads(json.dumps(scenario).replace("0.052", "0.053"))
    assert make_plan(other, {}).points[0].key != here.points[0].key


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        ("0::/job/step", {"job/memory.max": "3000000", "job/step/cpu.max": "100000 100000"}),
        (
            "5:cpu,cpuacct:/job\n4:memory:/job/step\n0::/",
            {
                "memory/job/memory.limit_in_bytes": "3000000",
                "memory/job/step/memory.limit_in_bytes": "9223372036854771712",
                "cpu,cpuacct/job/cpu.cfs_quota_us": "50000",
                "cpu,cpuacct/job/cpu.cfs_period_us": "100000",
                "cpu,cpuacct/cpu.cfs_quota_us": "-1",
                "cpu,cpuacct/cpu.cfs_period_us": "100000",
            },
        ),
    ],
)
def test_both_versions_of_control_groups_limit_a_job(membership, files, monkeypatch, tmp_path):
    for name, text in (files | {"membership": membership}).items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text + "\n")
    monkeypatch.setattr(machine, "_CGROUPS", tmp_path)
    monkeypatch.setattr(machine, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert (machine.memory(), machine.cores()) == (3e6, 1)


def test_dask_blames_only_the_unit_that_kills_its_workers(monkeypatch):
    plan = make_plan(CONFIGS / "zeno-table.yaml", {})
    units = [Unit(0, first, 1, 1.0) for first in range(5)]
    monkeypatch.setattr(distributed, "Client", lambda *_, **__: OneQueueClient(deadly=units[2]))
    with closing(Cluster(plan, "a stand-in", print)) as cluster:
        outcomes = dict(chain.from_iterable(cluster.outcomes(iter(units), print)))
    assert [unit for unit in units if outcomes[unit] != b"done"] == [units[2]]
    assert not logging.getLogger("distributed.client").filters


class OneQueueClient:
    """Stands in for Dask, which counts a worker's death against all the work that it held."""

    status = "running"

    def __init__(self, deadly):
        self.deadly, self.past_first_round = deadly, False

    def nthreads(self):
        return {"worker": 1}

    def submit(self, function, *arguments, pure):
        chunk = pickle.loads(arguments[1]) if len(arguments) == 2 else []
        future = Future()
        future.status = "finished"
        if self.deadly in chunk or (chunk and not self.past_first_round and chunk[0].first < 4):
            future.set_exception(distributed.KilledWorker("task", None, 3))
        else:
            future.set_result([b"done"] * len(chunk))
        self.past_first_round |= (
            bool(chunk) and chunk[0].first == 4
        )  # From here on, units come alone.
        return future

    def close(self, timeout):
        self.status = "closed"


def test_a_resource_cannot_add_to_the_script(cli, queue):
    assert "--account" in cli("submit", f"{NAME}.yaml", "--account", "a\nls", status=2).stderr


def test_dask_with_a_killed_worker_and_no_shared_files(cli, run, long_run, tmp_path):
    (words, clean), dask = long_run, [sys.executable, "-m", "dask"]
    away = tmp_path / "away"
    away.mkdir()
    quiet = {"cwd": away, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    common += ["--scheduler-file", "address.json"]
    with ExitStack() as stack:
        without_noisecli = ["--preload", "import sys; sys.modules['noisecli'] = None"]
        scheduler = stack.enter_context(
            started([*dask, "scheduler", "--port", "0", *without_noisecli, *common], **quiet)
        )
        workers = [
            stack.enter_context(started([*dask, "worker", "--no-nanny", *common, *more], **quiet))
            for more in (["--nthreads", "1"], ["--nthreads", "2"])
        ]
        note = away / "address.json"
        wait_until(lambda: note.exists() and note.read_text().strip().endswith("}"))
        remote = ["--scheduler", json.loads(note.read_text())["address"]]
        cli("examples", "entropy-counts")
        cli("entropy", "entropy-counts.yaml", "-o", "b.h5", *remote)
        assert bits("b.h5") == bits(run("entropy-counts.yaml"))
        job = stack.enter_context(started(command(*words, *remote)))
        wait_until(part_files)
        os.killpg(workers[0].pid, signal.SIGKILL)
        said = job.communicate(timeout=120)[1]
        assert (job.returncode, bits("a.h5")) == (0, clean), said
        job = stack.enter_context(started(command(*words, "--trials", "1e10", *remote)))
        wait_until(part_files)
        os.killpg(scheduler.pid, signal.SIGKILL)
        said = job.communicate(timeout=120)[1]
        assert (job.returncode, "lost the Dask" in said, "Traceback" in said) == (1, True, False), (
            said
        )
