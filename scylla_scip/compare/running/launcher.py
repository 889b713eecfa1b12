"""Starts the process of each run: `python -m scylla_scip.compare.running.launcher`.

Importing the solvers and loading the kernels takes over a second, a tenth of a usual run. So on Linux a launcher does
that once, and forks for each request that comes on standard input. Elsewhere it becomes the run's process itself.
"""

import contextlib
import gc
import json
import os
import select
import signal
import sys
from pathlib import Path

from scylla_scip.compare.running import child
from scylla_scip.compare.running.task import Reporter, Workspace

_POLL_MILLISECONDS = 10


def main() -> None:
    # The solvers print to standard output too, so the messages get a descriptor of their own.
    channel = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    previous = None
    for request in child.requests():
        if "role" not in request:  # It was meant for a child that has died.
            continue
        if previous is not None:  # Only now, so that the supervisor never signals a process id that was reused.
            os.waitpid(previous, 0)
        workspace = Workspace(Path(request["folder"]))
        task = workspace.load_task()
        reporter = Reporter(channel, workspace, task.setup.limits.time)
        child.preload(request["role"], task, workspace)
        os.ftruncate(2, 0)
        gc.freeze()  # Or each child's first collection would copy all the pages that it shares with us.
        previous = os.fork() if request["fork"] else 0
        if previous == 0:
            if request["fork"]:
                os.setpgid(0, 0)
            reporter.send("launched", pid=os.getpid())
            child.main(request["role"], task, workspace, reporter)
        code = _watch(previous)
        with contextlib.suppress(ProcessLookupError):
            os.killpg(previous, signal.SIGKILL)  # What a crashed run has started.
        channel.write("\n" + json.dumps({"event": "exit", "code": code}) + "\n")
        channel.flush()


def _watch(pid: int) -> int:
    """The child's exit code. If the supervisor dies first, the run must not live on."""
    hang_up = select.poll()
    hang_up.register(sys.stdin, select.POLLHUP)
    while (end := os.waitid(os.P_PID, pid, os.WEXITED | os.WNOHANG | os.WNOWAIT)) is None:
        if hang_up.poll(_POLL_MILLISECONDS):
            with contextlib.suppress(ProcessLookupError):
                os.killpg(pid, signal.SIGKILL)
            os._exit(1)
    return end.si_status if end.si_code == os.CLD_EXITED else -end.si_status


if __name__ == "__main__":
    main()
