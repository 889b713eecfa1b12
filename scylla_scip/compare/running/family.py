"""A run's process with those that it has started, such as Scylla's background search. Only Linux tells of them."""

import contextlib
import os
import time
from pathlib import Path

_CPU_FIELDS = slice(11, 15)  # In /proc/PID/stat after the name: user and system time, its own and its ended children's.


def descendants(pid: int) -> list[int]:
    children: list[int] = []
    with contextlib.suppress(OSError):
        for thread in os.listdir(f"/proc/{pid}/task"):
            children += map(int, _read(pid, f"task/{thread}/children").split())
    return [each for child in children for each in (child, *descendants(child))]


def cpu_seconds() -> float:
    """The processor time of this process and all its descendants, whether they have ended or not."""
    ticks = sum(
        int(field)
        for pid in descendants(os.getpid())
        for field in _read(pid, "stat").rpartition(")")[2].split()[_CPU_FIELDS]
    )
    ended = os.times()
    living = ticks / os.sysconf("SC_CLK_TCK") if ticks else 0.0
    return time.process_time() + ended.children_user + ended.children_system + living


def memory_bytes(pids: list[int]) -> int:
    """What these processes hold together, without the libraries that they share."""
    lines = (line.split() for pid in pids for line in _read(pid, "status").splitlines())
    return 1024 * sum(int(words[1]) for words in lines if words[:1] == ["RssAnon:"])


def _read(pid: int, name: str) -> str:
    """Empty if the process has just ended."""
    try:
        return Path(f"/proc/{pid}/{name}").read_text(errors="replace")
    except OSError:
        return ""
