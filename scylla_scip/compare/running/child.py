"""The process of one run: `python -m scylla_scip.compare.running.child ROLE FOLDER`.

It tells the supervisor what happens, one JSON object to a line of standard output. A child that has read the model
with SCIP then stays to check solutions, which saves reading the model again.

Roles: `scip` solves, `peer` solves from the arrays that `export` writes, and `check` only reads the model.
"""

import ctypes
import faulthandler
import json
import os
import signal
import sys
from pathlib import Path

import numpy as np

from scylla_scip.compare.running import peers
from scylla_scip.compare.running.task import ROOT_LP, SIDE_WORK_SECONDS, Reporter, Task, Workspace
from scylla_scip.errors import InputError

_SET_PARENT_DEATH_SIGNAL = 1  # Linux's PR_SET_PDEATHSIG.


def main(role: str, folder: str) -> None:
    # The solvers print to standard output too, so the messages get a descriptor of their own.
    channel = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    workspace = Workspace(Path(folder))
    task = workspace.load_task()
    _confine(task)
    reporter = Reporter(channel, workspace, task.setup.limits.time)
    try:
        if role == "peer":
            peers.SOLVERS[task.contender.solver](peers.Arrays.load(workspace.arrays), task.setup, reporter)
        else:
            _with_scip(role, task, workspace, reporter)
    except MemoryError:
        reporter.send("failure", status="memlimit", message="out of memory")
    except InputError as error:
        reporter.send("failure", status="unreadable", message=str(error))
    os._exit(0)  # Freeing a large model takes seconds.


def _with_scip(role: str, task: Task, workspace: Workspace, reporter: Reporter) -> None:
    from scylla_scip.compare.running import scip_runs
    from scylla_scip.compare.running.original import NotLinear, Original
    from scylla_scip.scip.reading import read_model

    original = Original(read_model(task.model_path))
    if role == "export":
        try:
            np.savez(workspace.arrays, **original.arrays())
        except NotLinear as error:
            reporter.send("failure", status="unsupported", message=str(error))
            return
    reporter.send("ready", maximize=original.model.getObjectiveSense() == "maximize")
    if role == "scip":
        (scip_runs.time_root_lp if task.contender == ROOT_LP else scip_runs.run_contender)(original, task, reporter)
    for request in sys.stdin:
        point = workspace.load_point(json.loads(request))
        reporter.send("verdict", objective=None if point is None else original.check(point))


def _confine(task: Task) -> None:
    """Cap the memory, and end this process even if the supervisor is killed first."""
    limits = task.setup.limits
    faulthandler.dump_traceback_later(2 * limits.time + 3 * SIDE_WORK_SECONDS, exit=True)
    if sys.platform == "linux":
        import resource

        ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)
        # Not the address space, most of which is reserved for threads and never used.
        cap, ceiling = int(limits.memory_gb * 2**30), resource.getrlimit(resource.RLIMIT_DATA)[1]
        cap = cap if ceiling == resource.RLIM_INFINITY else min(cap, ceiling)
        resource.setrlimit(resource.RLIMIT_DATA, (cap, cap))


if __name__ == "__main__":
    main(*sys.argv[1:])
