import json
import os
import signal
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
from processes import bits, command, part_files, started, wait_until
from support import CONFIGS

# Each keeps a submitted script under its job number, and notes the arguments and the folder.
SBATCH = """#!/bin/sh
job=$(($(ls "$QUEUE" | wc -l) / 2 + 100))
for script; do :; done
cp "$script" "$QUEUE/$job.sh"
echo "$@" > "$QUEUE/$job.arguments"
echo "$job;cluster"
"""
SQUEUE = '#!/bin/sh\necho "$WAITING"\n'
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
        scheduler = stack.enter_context(
            started([*dask, "scheduler", "--port", "0", *common], **quiet)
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
