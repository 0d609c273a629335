"""The cores and the memory that this job may use."""

import math
import os
from collections.abc import Iterator
from pathlib import Path

_CGROUPS = Path("/sys/fs/cgroup")


def cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    limits = [len(affinity(0)) if affinity else os.cpu_count() or 1]
    granted = os.environ.get("SLURM_CPUS_PER_TASK", "")
    if granted.isdecimal():
        limits.append(int(granted))
    for quota in _group_limits("cpu.max"):
        limits.append(math.ceil(quota[0] / quota[1]))
    return max(min(limits), 1)


def memory() -> float:
    """Bytes: the machine's, or the container's or job's share if that is less."""
    try:
        installed = float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    except (AttributeError, ValueError):
        installed = math.inf
    return min([installed, *(limit[0] for limit in _group_limits("memory.max"))])


def _group_limits(name: str) -> Iterator[list[int]]:
    """The numbers in the file `name` of this process's control group and of those above it."""
    group = Path(_text(Path("/proc/self/cgroup")).strip().rpartition("::/")[2])
    for folder in (group, *group.parents):
        words = _text(_CGROUPS / folder / name).split()
        if words and all(word.isdecimal() for word in words):
            yield [int(word) for word in words]


def _text(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""
