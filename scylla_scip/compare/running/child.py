"""The process of one run.

It tells the supervisor what happens, one JSON object to a line. A child that has read the model with SCIP then stays
to check solutions, which saves reading the model again.

Roles: `scip` solves, `export` writes the arrays from which a peer solves, and `check` only reads.
"""

import contextlib
import faulthandler
import gc
import importlib
import json
import os
import sys
import traceback
import warnings
from collections.abc import Iterator
from typing import Any, NoReturn

import numpy as np

from scylla_scip.compare.running import local_mip, peers
from scylla_scip.compare.running.task import ROOT_LP, SIDE_WORK_SECONDS, Reporter, Task, Workspace
from scylla_scip.core.errors import InputError

_PEERS = {  # What runs each, and the module that it needs.
    "highs": (peers.run_highs, "highspy"),
    "cpsat": (peers.run_cpsat, "ortools.math_opt.core.python.solver"),
    "localmip": (local_mip.run_local_mip, "localmip_py"),
}
_SMALLEST_MODELS = {
    "warm-up.lp": "Minimize\n obj: x\nSubject To\n c: x >= 1\nEnd\n",
    "warm-up.mps": "NAME m\nROWS\n N obj\n G c\nCOLUMNS\n x obj 1 c 1\nRHS\n rhs c 1\nENDATA\n",
}


def requests() -> Iterator[dict[str, Any]]:
    """The supervisor's messages. Unbuffered, because a launcher and its child take turns to read them."""
    with open(0, "rb", buffering=0, closefd=False) as lines:
        yield from map(json.loads, lines)


def preload(role: str, task: Task, workspace: Workspace) -> None:
    """What a launcher does before it forks. All but the first call are quick."""
    if role in _PEERS:
        importlib.import_module(_PEERS[role][1])
        return
    importlib.import_module("scylla_scip.compare.running.scip_runs")
    from scylla_scip.scip.reading import read_model

    for name, text in _SMALLEST_MODELS.items():  # The readers have kernels too.
        (workspace.folder / name).write_text(text)
        read_model(workspace.folder / name).freeProb()
    if task.contender.scylla:
        from scylla_scip.plugin.loading import load_kernels

        load_kernels()


def main(role: str, task: Task, workspace: Workspace, reporter: Reporter) -> NoReturn:
    try:
        _confine(task)
        if role in _PEERS:
            _PEERS[role][0](peers.Arrays.load(workspace.arrays), task.setup, reporter)
        else:
            _with_scip(role, task, workspace, reporter)
    except MemoryError:
        reporter.send("failure", status="memlimit", message="out of memory")
    except InputError as error:
        # The file is not to blame if only our cap kept it from being read.
        status = "memlimit" if isinstance(error.__context__, MemoryError) else "unreadable"
        reporter.send("failure", status=status, message=str(error))
    except BaseException:
        with contextlib.suppress(OSError):
            traceback.print_exc()
        os._exit(1)
    os._exit(0)  # Freeing a large model takes seconds.


def _with_scip(role: str, task: Task, workspace: Workspace, reporter: Reporter) -> None:
    from scylla_scip.compare.running import root_lp, scip_runs
    from scylla_scip.compare.running.original import NotLinear, Original
    from scylla_scip.scip.reading import read_model

    # There is a Python object for each variable. The collector need not visit them, least of all on the clock.
    gc.disable()
    warnings.showwarning = _show_in_one_line
    original = Original(read_model(task.model_path, str(workspace.folder)))
    if role == "export":
        try:
            np.savez(workspace.arrays, **original.arrays())
        except NotLinear as error:
            reporter.send("failure", status="unsupported", message=str(error))
            return
    gc.freeze()
    gc.enable()
    reporter.send("ready", maximize=original.model.getObjectiveSense() == "maximize")
    if task.contender == ROOT_LP:
        root_lp.time_root_lp(original.model, task.setup.limits.time, reporter)
    elif role == "scip":
        scip_runs.run_contender(original, task, workspace, reporter)
    for request in requests():
        point = workspace.load_point(request["check"])
        reporter.send("verdict", objective=None if point is None else original.check(point))


def _confine(task: Task) -> None:
    """Cap the memory, and end this process some day even if nobody is left to kill it."""
    limits = task.setup.limits
    faulthandler.dump_traceback_later(2 * limits.time + 3 * SIDE_WORK_SECONDS, exit=True)
    if sys.platform == "linux":
        import resource

        # Not the address space, most of which is reserved for threads and never used.
        cap, ceiling = int(limits.memory_gb * 2**30), resource.getrlimit(resource.RLIMIT_DATA)[1]
        cap = cap if ceiling == resource.RLIM_INFINITY else min(cap, ceiling)
        resource.setrlimit(resource.RLIMIT_DATA, (cap, cap))


def _show_in_one_line(message: Warning | str, *_: object, **__: object) -> None:
    """The last line of standard error becomes the run's message."""
    print(message, file=sys.stderr)
