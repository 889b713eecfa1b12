"""A process together with those that it has started, such as Scylla's background search."""

import contextlib
from collections.abc import Callable

import psutil


def members(pid: int | None = None) -> list[psutil.Process]:
    """The process and its descendants. The default is this process."""
    with contextlib.suppress(psutil.Error):
        root = psutil.Process(pid)
        return [root, *root.children(recursive=True)]
    return []


def cpu_seconds() -> float:
    """The processor time of this process and its descendants, including those that have ended."""
    return _total(members(), lambda process: sum(process.cpu_times()[:4]))


def memory_bytes(processes: list[psutil.Process]) -> float:
    """Resident memory. On Linux the libraries that the processes share do not count."""
    return _total(processes, lambda process: (memory := process.memory_info()).rss - getattr(memory, "shared", 0))


def kill(processes: list[psutil.Process]) -> None:
    for process in processes:
        with contextlib.suppress(psutil.Error):
            process.kill()


def _total(processes: list[psutil.Process], measure: Callable[[psutil.Process], float]) -> float:
    total = 0.0
    for process in processes:
        with contextlib.suppress(psutil.Error):  # The process has just ended.
            total += measure(process)
    return total
