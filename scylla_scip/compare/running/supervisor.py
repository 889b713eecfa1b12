"""One run from start to record: its processes, its deadline, and the check of its solutions."""

import os
import platform
import shutil
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

from scylla_scip.compare.metrics import hard_lp_seconds
from scylla_scip.compare.models import sha256
from scylla_scip.compare.records import Incumbent, Record, RootLp
from scylla_scip.compare.running.process import Child, Failure
from scylla_scip.compare.running.task import ROOT_LP, Task, Workspace
from scylla_scip.parallel.cluster.connection import source_digest

GRACE_SECONDS = 0.5  # Past the limit, for a solver to end by itself and give its statistics.


def execute(task: Task, cancelled: threading.Event | None = None, shipped: bytes | None = None) -> Record:
    """Make one run and return its record, whatever the solver does. `shipped` takes the place of the model's file."""
    record = Record(
        task.setup,
        status="crashed",
        source=source_digest() if task.contender.scylla else "",
        machine=f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores",
        date=datetime.now(UTC).isoformat(timespec="seconds"),
    )
    with tempfile.TemporaryDirectory(prefix="scylla-run-") as folder, ExitStack() as children:
        workspace = Workspace(Path(folder))
        try:
            copy = _copy_model(task, workspace, shipped)
        except Failure as failure:
            return replace(record, status=failure.status, message=failure.message)
        workspace.save_task(replace(task, model_path=copy))

        def spawn(role: str) -> Child:
            return children.enter_context(
                Child(role, workspace, task.setup.limits.memory_gb, cancelled or threading.Event())
            )

        reader = _solve(task, record, spawn)
        _check(record, reader, spawn)
    return replace(record, message=record.message.replace(str(copy), str(task.model_path)))


def _copy_model(task: Task, workspace: Workspace, shipped: bytes | None) -> Path:
    """The run reads a private copy, so its record has the digest of what it solved even if the user edits the file."""
    copy = workspace.folder / "model" / task.model_path.name
    try:
        copy.parent.mkdir()
        if shipped is None:
            shutil.copyfile(task.model_path, copy)
        else:
            copy.write_bytes(shipped)
    except OSError as error:
        raise Failure("unreadable", f"{task.model_path}: could not be copied for its run ({error.strerror})") from None
    if sha256(copy) != task.setup.model_sha256:
        raise Failure("unreadable", f"{task.model_path}: has changed during the comparison; repeat the command")
    return copy


def checked_incumbents(
    claimed: list[Incumbent], maximize: bool, check: Callable[[int], float | None]
) -> tuple[list[Incumbent], int]:
    """The improving solutions that stand, with SCIP's objective values, and the number that SCIP rejected.

    The first and the last decide most measures, so they are always checked. If either fails, all are.
    """
    verdicts = {number: check(number) for number in sorted({0, len(claimed) - 1})} if claimed else {}
    if None in verdicts.values():
        verdicts |= {number: check(number) for number in range(1, len(claimed) - 1)}
    sign = -1.0 if maximize else 1.0
    standing: list[Incumbent] = []
    for number, incumbent in enumerate(claimed):
        objective = verdicts.get(number, incumbent.objective)
        if objective is None:
            continue
        if not standing or sign * (standing[-1].objective - objective) > 1e-12 * max(1.0, abs(objective)):
            standing.append(incumbent._replace(objective=objective))
    return standing, sum(verdict is None for verdict in verdicts.values())


def _solve(task: Task, record: Record, spawn: Callable[[str], Child]) -> Child | None:
    """Fill in the record. Returns the child that holds the model, if it is still there to check solutions."""
    is_peer = task.contender.solver != "scip"
    reader = spawn("export" if is_peer else "scip")
    started = None
    try:
        record.maximize = reader.receive()["maximize"]
        solver = spawn(task.contender.solver) if is_peer else reader
        solver.receive()
        started = time.monotonic()
        _follow(solver, record, started + _longest_seconds(task) + GRACE_SECONDS)
    except Failure as failure:
        record.status, record.message = failure.status, failure.message
        record.time = 0.0 if started is None else round(time.monotonic() - started, 6)
        return reader if is_peer else None
    return reader


def _longest_seconds(task: Task) -> float:
    """How long the solver may take, once started."""
    limit = task.setup.limits.time
    # Timing a root LP stops by itself after 1.5 allowances, unless a step of presolve ignores its limit.
    return 2 * hard_lp_seconds(limit) + 10 if task.contender == ROOT_LP else limit


def _follow(solver: Child, record: Record, deadline: float) -> None:
    while (message := solver.receive(deadline))["event"] != "end":
        if message["event"] == "solution":
            record.incumbents.append(Incumbent(message["time"], message["objective"], message["finder"]))
        else:
            record.root_lp = RootLp(message["seconds"], message["finished"])
    record.status, record.time, record.cpu_time = message["status"], message["time"], message["cpu_time"]
    record.nodes, record.phases = message.get("nodes"), message.get("phases", {})
    record.message = message.get("message") or solver.last_words()  # Such as the warning with which Scylla gives up.


def _check(record: Record, reader: Child | None, spawn: Callable[[str], Child]) -> None:
    claimed, record.incumbents = record.incumbents, []
    if not claimed:
        return
    for checker in [reader, None] if reader else [None]:  # A solve can leave its process unfit to check.
        try:
            if checker is None:
                checker = spawn("check")
                checker.receive()
            record.incumbents, record.rejected = checked_incumbents(claimed, record.maximize, checker.check)
        except Failure as failure:
            cause = failure.message
        else:
            return
    record.status, record.message = "crashed", f"its solutions could not be checked: {cause}"
