"""Gives runs to supervisors on this machine, and waits for their records."""

import atexit
import contextlib
import os
import pickle
import platform
import shutil
import subprocess
import tempfile
import threading
from collections.abc import Generator
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

from scylla_scip.compare.models import sha256
from scylla_scip.compare.records import Record
from scylla_scip.compare.running import process_tree, supervisor
from scylla_scip.compare.study import Task
from scylla_scip.parallel import interpreter
from scylla_scip.parallel.cluster.connection import source_digest

GRACE_SECONDS = 0.5  # A solver gets this long past its limit to end by itself and give its statistics.
_POLL_SECONDS = 0.02

_idle: list["subprocess.Popen[bytes]"] = []  # These supervisors wait for a run.


def run_locally(tasks: list[Task], jobs: int) -> Generator[Record, None, None]:
    """Yield the records as the runs end. Closing the generator kills the runs under way."""
    cancelled = threading.Event()
    pool = ThreadPoolExecutor(jobs)
    try:
        for future in as_completed([pool.submit(execute, task, cancelled) for task in tasks]):
            yield future.result()
    finally:
        cancelled.set()
        pool.shutdown(cancel_futures=True)


def execute(task: Task, cancelled: threading.Event | None = None, shipped: bytes | None = None) -> Record:
    """Make one run and return its record, whatever the solver does. `shipped` takes the place of the model's file."""
    date = datetime.now(UTC).isoformat(timespec="seconds")
    with tempfile.TemporaryDirectory(prefix="scylla-run-", ignore_cleanup_errors=True) as folder:
        copy = Path(folder, "model", task.model_path.name)
        if cause := _copy_model(task, copy, shipped):
            record = Record(task.setup, "unreadable", f"{copy}: {cause}")
        else:
            record = _supervised(replace(task, model_path=copy), Path(folder), cancelled or threading.Event())
    return replace(
        record,
        message=record.message.replace(str(copy), str(task.model_path)),
        source=source_digest() if task.contender.may_use_scylla else "",
        machine=f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores",
        date=date,
    )


def _copy_model(task: Task, copy: Path, shipped: bytes | None) -> str:
    """Return the cause of a failure, if any. A run reads a copy, so that an edit cannot falsify its record's digest."""
    try:
        copy.parent.mkdir()
        if shipped is None:
            shutil.copyfile(task.model_path, copy)
        else:
            copy.write_bytes(shipped)
    except OSError as error:
        return f"could not be copied for its run ({error.strerror})"
    return "" if sha256(copy) == task.setup.model_sha256 else "has changed during the comparison; repeat the command"


def _supervised(task: Task, folder: Path, cancelled: threading.Event) -> Record:
    process = _take_supervisor()
    assert process.stdin is not None
    with contextlib.suppress(OSError):  # The loop below notices a supervisor that has died.
        process.stdin.write(pickle.dumps((task, folder, GRACE_SECONDS)))
    while not (folder / supervisor.RECORD_FILE).exists():
        if cancelled.wait(_POLL_SECONDS) or process.poll() is not None:
            _stop(process)
            return Record(task.setup, "crashed", "the process that supervised it has ended")
    _idle.append(process)
    return pickle.loads((folder / supervisor.RECORD_FILE).read_bytes())


def _take_supervisor() -> "subprocess.Popen[bytes]":
    with contextlib.suppress(IndexError):
        if (process := _idle.pop()).poll() is None:
            return process
    # A new session keeps Ctrl-C from SCIP, which would end the run as if it were complete.
    return interpreter.start(supervisor.__name__, [], stdin=subprocess.PIPE, bufsize=0, start_new_session=True)


def _stop(process: "subprocess.Popen[bytes]") -> None:
    if process.poll() is None:
        process_tree.kill(process_tree.members(process.pid))
    process.communicate()


@atexit.register
def _stop_idle() -> None:
    while _idle:
        _stop(_idle.pop())
