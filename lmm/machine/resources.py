"""The cores and the memory that this process may use.

On Linux, Docker, Kubernetes, Slurm and systemd set limits through control groups (cgroups). These nest, and the limit
of each group binds all that lie below it.
"""

import math
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

_PROCESS = Path("/proc/self")


def available_threads() -> int:
    """The cores that the process may run on, or its CPU quota, rounded up, if that is less."""
    limits = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    for group in _cgroups("cpu"):
        for files in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):  # versions 2 and 1
            with suppress(OSError, ValueError):  # absent, or "max"
                quota, period = (int(word) for file in files for word in (group / file).read_text().split())
                if quota > 0:
                    limits.append(math.ceil(quota / period))
    return min(limits)


def available_bytes() -> int:
    """The machine's available memory, or the least that any of the process's cgroups has left."""
    limits = [psutil.virtual_memory().available]
    for group in _cgroups("memory"):
        for file, in_use in (("memory.max", "anon"), ("memory.limit_in_bytes", "total_rss")):  # versions 2 and 1
            with suppress(OSError, ValueError):  # absent, or "max"
                limits.append(max(int((group / file).read_text()) - _memory_statistic(group, in_use), 0))
    return int(min(limits))


def _memory_statistic(group: Path, name: str) -> int:
    """A line of ``memory.stat``. The group's total use would also count cached files, which give way when needed."""
    return int(dict(line.split() for line in _lines(group / "memory.stat")).get(name, 0))


def _cgroups(controller: str) -> Iterator[Path]:
    """The folders of the process's cgroups and of those above them, as far as they are mounted."""
    memberships = {}  # by the type of their file system
    for line in _lines(_PROCESS / "cgroup"):
        _, controllers, group = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            memberships["cgroup" if controllers else "cgroup2"] = Path(group)
    for line in _lines(_PROCESS / "mountinfo"):
        mount, _, file_system = line.partition(" - ")
        kind, options = file_system.split(" ")[0], file_system.split(" ")[-1].split(",")
        if kind in memberships and (kind == "cgroup2" or controller in options):
            root, folder = map(_mount_path, mount.split(" ")[3:5])
            # A container may see its own group as the top, under another name than the host's.
            below = memberships[kind].relative_to(root) if memberships[kind].is_relative_to(root) else Path()
            yield from (folder / level for level in (below, *below.parents))


def _mount_path(field: str) -> Path:
    """``mountinfo`` writes spaces and backslashes in octal."""
    return Path(re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), field))


def _lines(file: Path) -> list[str]:
    try:
        return os.fsdecode(file.read_bytes()).splitlines()
    except OSError:
        return []
