"""The cores and the memory that this job may use."""

import math
import os
from collections.abc import Iterator
from pathlib import Path

_CGROUPS = Path("/sys/fs/cgroup")
_MEMBERSHIP = Path("/proc/self/cgroup")


def cores() -> int:
    """The least of the cores that the machine, SLURM and the control groups grant."""
    affinity = getattr(os, "sched_getaffinity", None)
    limits = [len(affinity(0)) if affinity else os.cpu_count() or 1]
    granted = os.environ.get("SLURM_CPUS_PER_TASK", "")
    if granted.isdecimal():
        limits.append(int(granted))
    for group in _control_groups("cpu"):
        version_1 = _numbers(group / "cpu.cfs_quota_us") + _numbers(group / "cpu.cfs_period_us")
        for quota_and_period in (_numbers(group / "cpu.max"), version_1):
            if len(quota_and_period) == 2:
                limits.append(math.ceil(quota_and_period[0] / quota_and_period[1]))
    return max(min(limits), 1)


def memory() -> float:
    """Bytes: the machine's, or the container's or job's share if that is less."""
    try:
        installed = float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    except (AttributeError, ValueError):
        installed = math.inf
    limits = [installed]
    for group in _control_groups("memory"):
        limits += _numbers(group / "memory.max") + _numbers(group / "memory.limit_in_bytes")
    return min(limits)


def _control_groups(controller: str) -> Iterator[Path]:
    """The folders of this process's control groups, and of all above them.

    A line of the membership file is NUMBER:CONTROLLERS:PATH. Version 2 names no controllers and has
    one tree. Version 1 has a tree for each set of controllers.
    """
    for line in _text(_MEMBERSHIP).splitlines():
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers:
            trees = {_CGROUPS}
        elif controller in controllers.split(","):
            trees = {_CGROUPS / controllers, _CGROUPS / controller}
        else:
            continue
        group = Path(path.lstrip("/"))
        yield from (tree / folder for tree in trees for folder in (group, *group.parents))


def _numbers(path: Path) -> list[int]:
    """The numbers in a file; none if it is absent, or says "no limit" by `max` or -1."""
    words = _text(path).split()
    return [int(word) for word in words] if all(word.isdecimal() for word in words) else []


def _text(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""
