"""How many cores this process may use, which is what `threads=0` asks for."""

import contextlib
import math
import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from scylla_scip.core.options import MOST_THREADS, Options

_MEMBERSHIPS, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def with_thread_count(options: Options, reserved: int = 0) -> Options:
    """Replace `threads=0` by the number of cores, less the `reserved` ones."""
    return options if options.threads else replace(options, threads=min(max(core_count() - reserved, 1), MOST_THREADS))


def core_count() -> int:
    """The affinity and the container's quota limit it. We round down, since Linux stalls a process over its quota."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(int(min([allowed, *map(_quota, _control_groups())])), 1)


def _control_groups() -> Iterator[Path]:
    """This process's group and those above it. In a container, the top folder may be the only one that exists."""
    with contextlib.suppress(OSError, ValueError):
        for line in _MEMBERSHIPS.read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):  # Version 2 names no controllers.
                top, group = _GROUPS / "cpu" if controllers else _GROUPS, Path(name.lstrip("/"))
                yield from (top / each for each in (group, *group.parents))


def _quota(group: Path) -> float:
    """The group's quota, in cores. With no quota, cgroup version 2 writes "max" and version 1 writes -1."""
    for files in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
        with contextlib.suppress(OSError, ValueError):
            quota, period = map(int, " ".join((group / file).read_text() for file in files).split())
            if quota > 0 and period > 0:
                return quota / period
    return math.inf
