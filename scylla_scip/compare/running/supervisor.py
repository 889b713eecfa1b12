"""A process that makes one run after another, and enforces each run's limits on time and memory.

Importing the solvers and loading the kernels takes over a second. On Linux the supervisor does that once, and then
forks its children. It has no threads, so a fork is safe.
"""

import gc
import multiprocessing
import os
import pickle
import select
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from scylla_scip.compare.records import Record
from scylla_scip.compare.running import child, process_tree
from scylla_scip.compare.running.reporter import Reporter
from scylla_scip.compare.study import Task

RECORD_FILE = "record"
_CONTEXT: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
_POLL_SECONDS = 0.1
_LISTING_SECONDS = 1.0  # Listing a child's descendants scans every process of the machine, so it is done less often.


class Failure(Exception):
    """A child has ended too soon, or has broken a limit. The arguments are the run's status and message."""


def supervise(task: Task, folder: Path, grace_seconds: float) -> Record:
    record = Record(task.setup, "crashed")
    _solve(task, folder, record, child.longest_seconds(task) + grace_seconds)
    if record.incumbents:
        try:
            with closing(Child(child.check, task, folder, record.incumbents)) as checker:
                record.incumbents, record.rejected = next(checker.messages())
        except Failure as failure:
            record.incumbents = []
            record.status, record.message = "crashed", f"its solutions could not be checked: {failure.args[1]}"
    return record


def _solve(task: Task, folder: Path, record: Record, seconds: float) -> None:
    """Fill in the record from the messages of a `Reporter`."""
    started = None
    with closing(Child(child.solve, task, folder)) as solver:
        try:
            for event, fields in solver.messages():
                if event == "solution":
                    record.incumbents.append(fields)
                    continue
                vars(record).update(fields)
                if event == "start":
                    started = time.monotonic()
                    solver.deadline = started + seconds
                elif event == "end":
                    record.message = record.message or solver.last_line()
                    return
        except Failure as failure:
            record.status, record.message = failure.args
            record.time = 0.0 if started is None else round(time.monotonic() - started, 6)


class Child:
    """A process that does one step of a run. `close` kills it and its descendants."""

    def __init__(self, step: child.Step, task: Task, folder: Path, *arguments: Any) -> None:
        self.deadline = time.monotonic() + child.UNTIMED_SECONDS
        self._most_bytes = task.setup.limits.memory_gb * 2**30
        self._log = folder / f"{step.__name__}.log"
        self._log.touch()
        self._receiver, sender = _CONTEXT.Pipe(duplex=False)
        with sender:
            reporter = Reporter(sender, self._log, task.setup.limits.time)
            self._process = _CONTEXT.Process(target=child.main, args=(step, task, reporter, *arguments))
            self._process.start()
        self._tree, self._next_listing = process_tree.members(self._process.pid), 0.0

    def messages(self) -> Iterator[Any]:
        """Raises Failure at the deadline, at the memory limit, and when the process ends."""
        while True:
            self._check_limits()
            try:
                if self._receiver.poll(min(_POLL_SECONDS, max(0.0, self.deadline - time.monotonic()))):
                    yield self._receiver.recv()
                elif time.monotonic() >= self.deadline:
                    raise Failure("overrun", "killed for running past its limit")
            except (EOFError, OSError):
                raise Failure("crashed", self._cause_of_death()) from None

    def last_line(self) -> str:
        """What the child printed last, such as a warning or an exception."""
        lines = self._log.read_bytes()[-2000:].decode(errors="replace").strip().splitlines()
        return lines[-1].strip()[:300] if lines else ""

    def close(self) -> None:
        process_tree.kill(self._tree + (process_tree.members(self._process.pid) if self._process.is_alive() else []))
        self._process.join()
        self._receiver.close()

    def _check_limits(self) -> None:
        if os.name == "posix" and select.select([sys.stdin], [], [], 0)[0]:
            raise SystemExit(1)  # Standard input has closed, so the command was killed. No run may outlive it.
        if time.monotonic() >= self._next_listing:
            self._tree = process_tree.members(self._process.pid)
            self._next_listing = time.monotonic() + _LISTING_SECONDS
        if process_tree.memory_bytes(self._tree) > self._most_bytes:
            raise Failure("memlimit", "killed for exceeding the memory limit")

    def _cause_of_death(self) -> str:
        self._process.join()
        code = self._process.exitcode
        cause = f"signal {-code} ({signal.strsignal(-code)})" if code < 0 else f"exit status {code}"
        return f"{cause}: {self.last_line()}".removesuffix(": ")


def main() -> None:
    """Read runs from standard input until it closes, and leave each record in its run's folder."""
    with suppress(EOFError):
        while True:
            task, folder, grace_seconds = pickle.load(sys.stdin.buffer)
            if _CONTEXT.get_start_method() == "fork":
                child.preload(task, folder)
                gc.freeze()  # Otherwise a child's first collection copies every page that it shares with this process.
            (draft := folder / "draft").write_bytes(pickle.dumps(supervise(task, folder, grace_seconds)))
            draft.rename(folder / RECORD_FILE)


if __name__ == "__main__":
    main()
