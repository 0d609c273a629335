"""A plan as a SLURM array, with a merge job after it."""

import os
import re
import shlex
import subprocess
import sys
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from noisecli.disk import write_whole
from noisecli.errors import InputError, RunError
from noisecli.runner.merging import ranges
from noisecli.runner.plan import Plan

SHARD_SECONDS = 600.0
MAX_DEFAULT_SHARDS = 1000
"""SLURM's default limit on an array."""
_FORMS = {
    "partition": (r"[\w.,+-]+", "a name such as batch"),
    "account": (r"[\w.@+-]+", "a name such as physics"),
    "time": (r"([0-9]+-)?[0-9]+(:[0-9]+){0,2}", "minutes, H:M:S or D-H:M:S"),
    "memory": (r"[0-9]+([KMGTkmgt][Bb]?)?", "a size such as 500M or 4G"),
}


@dataclass(frozen=True)
class Resources:
    partition: str | None = None
    account: str | None = None
    time: str | None = None
    memory: str | None = None
    cores: int = 1

    def __post_init__(self) -> None:
        for name, (pattern, form) in _FORMS.items():
            if (value := getattr(self, name)) is not None and not re.fullmatch(pattern, value):
                raise InputError(f"--{name}: expected {form}; found '{value}'")

    def directives(self, plan: Plan, cores: int) -> dict[str, object]:
        needed = 1.5 * (plan.memory + (cores > 1) * cores * plan.worker_memory) + 300e6
        given = {"partition": self.partition, "account": self.account, "time": self.time}
        return {name: value for name, value in given.items() if value} | {
            "mem": self.memory or f"{needed / 2**20:.0f}M",
            "cpus-per-task": cores,
        }


def default_shards(plan: Plan, cores: int) -> int:
    """About ten predicted minutes each, and none without work."""
    wanted = int(min(plan.seconds / SHARD_SECONDS / cores + 1, MAX_DEFAULT_SHARDS))
    adaptive = any(point.rel_error for point in plan.points)
    return sum(1 for _ in islice(plan.points if adaptive else plan.units(), wanted))


@dataclass(frozen=True)
class Job:
    """One command, and what it asks of SLURM."""

    directives: dict[str, object]
    command: str

    @property
    def options(self) -> list[str]:
        return [f"--{name}={value}" for name, value in self.directives.items()]

    def script(self) -> str:
        """The text of a batch script, which can also be submitted by hand."""
        lines = ["#!/bin/sh", *(f"#SBATCH {option}" for option in self.options)]
        lines.append(f"cd {shlex.quote(str(Path.cwd()))} || exit 1")
        # With exec, the SIGTERM at the time limit reaches noisecli, which then saves its batches.
        lines.append(f"exec {self.command}")
        return "\n".join(lines) + "\n"


@dataclass(frozen=True)
class Submission:
    """The jobs that would complete one store."""

    plan: Plan
    store: Path
    arguments: list[str]
    """Of `noisecli run`, without the store."""
    resources: Resources
    shards: int
    missing: list[int]

    @property
    def folder(self) -> Path:
        """For the scripts and the logs. Jobs start in it, so no directive holds a path."""
        return self.store.with_name(f"{self.store.name}.slurm")

    def jobs(self) -> dict[str, Job]:
        """The array, unless no shard is missing, and the merge, under their scripts' names."""
        plan, cores = self.plan, self.resources.cores
        name = re.sub(r"[^A-Za-z0-9_.-]", "_", self.store.stem)[:60]
        program = [sys.executable, "-P", "-m", "noisecli"]
        expect = f"--expect={plan.fingerprint}"
        run = [*program, "run", f"--output={self.store}", f"--workers={cores}", expect]
        shard = f'--shard="$SLURM_ARRAY_TASK_ID/{self.shards}"'
        array = Job(
            {"job-name": name, "array": ranges(self.missing), "output": "shard-%A_%a.log"}
            | self.resources.directives(plan, cores),
            f"{shlex.join(run)} {shard} {shlex.join(self.arguments)}",
        )
        merge = Job(
            {"job-name": f"{name}-merge", "output": "merge-%j.log"}
            | self.resources.directives(plan, 1),
            shlex.join([*program, "merge", expect, "--", str(self.store)]),
        )
        return ({"array.sh": array} if self.missing else {}) | {"merge.sh": merge}

    def queued(self) -> list[str]:
        """The jobs of an earlier submission of this plan that have not ended."""
        if not self._record.exists():
            return []
        # Without --all, jobs in hidden partitions are left out.
        listed = _call(["squeue", "--noheader", "--all", "--me", "--format=%F"], Path()).split()
        return [job for job in self._record.read_text().split() if job in listed]

    def submit(self) -> dict[str, str]:
        """Each script's job number. The merge runs whatever happens, to name what is missing."""
        self.folder.mkdir(parents=True, exist_ok=True)
        numbers: dict[str, str] = {}
        for name, job in self.jobs().items():
            write_whole(self.folder / name, [job.script().encode(errors="surrogateescape")])
            after = [f"--dependency=afterany:{number}" for number in numbers.values()]
            # SBATCH_ACCOUNT and its kin override a script's lines, but not sbatch's own options.
            answer = _call(["sbatch", "--parsable", *job.options, *after, name], self.folder)
            if not (found := re.search(r"([0-9]+)(;\S+)?\s*$", answer)):
                raise RunError(f"sbatch gave no job number, but '{answer.strip()}'")
            numbers[name] = found[1]
            write_whole(self._record, [" ".join(numbers.values()).encode()])
        return numbers

    @property
    def _record(self) -> Path:
        return self.folder / f"{self.plan.fingerprint[:16]}.jobs"


def _environment() -> dict[str, str]:
    """Ours, without what would filter the listing of the queue or make the merge an array."""
    return {
        name: value
        for name, value in os.environ.items()
        if not name.startswith("SQUEUE_") and name != "SBATCH_ARRAY_INX"
    }


def _call(command: list[str], folder: Path) -> str:
    try:
        done = subprocess.run(
            command, cwd=folder, env=_environment(), capture_output=True, text=True, check=False
        )
    except FileNotFoundError:
        raise RunError(
            f"there is no {command[0]} here; submit on a SLURM cluster, or use --dry-run"
        ) from None
    if done.returncode:
        raise RunError(f"{command[0]} failed: {done.stderr.strip()}")
    return done.stdout
