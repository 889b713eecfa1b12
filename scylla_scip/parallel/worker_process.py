"""Moves a worker from its thread to a process of its own, where it need not share the GIL. As a program, that process.

The thread stays, and passes each call on. The move comes at a fixed count of work, so a seed still repeats its run.
"""

import contextlib
import mmap
import os
import pickle
import signal
import subprocess
import sys
import threading
import weakref
from typing import IO, Any, cast

from scylla_scip.core.statistics import Statistics, StopReason
from scylla_scip.parallel import interpreter
from scylla_scip.parallel.mailbox import new_file, open_file
from scylla_scip.scip.subsolvers.services import services
from scylla_scip.search.delta import NO_NEWS, Delta
from scylla_scip.search.roles import Role
from scylla_scip.search.stop import StopSignal
from scylla_scip.search.warm_up import warm_up
from scylla_scip.search.worker import Allowance, Job, Worker

# A process takes about a second to start, which only a run of several repays.
_START_WORK, _MOVE_WORK = 700_000_000, 2_500_000_000
_ALIGNMENT = 64  # Of the arrays in the shared file. The first byte is the stop flag.


class SharedJob:
    """A job whose arrays lie in a file that every process maps, so that the matrix is in memory only once more."""

    def __init__(self, job: Job) -> None:
        buffers: list[pickle.PickleBuffer] = []
        self._pickled = pickle.dumps(job, 5, buffer_callback=buffers.append)
        self.descriptor, self._reference = new_file()
        weakref.finalize(self, os.close, self.descriptor)
        self._places, end = [], _ALIGNMENT
        for buffer in buffers:
            self._places.append((end, end + buffer.raw().nbytes))
            end += -(-buffer.raw().nbytes // _ALIGNMENT) * _ALIGNMENT
        os.ftruncate(self.descriptor, end)
        self.memory = mmap.mmap(self.descriptor, end)
        for (first, last), buffer in zip(self._places, buffers, strict=True):
            self.memory[first:last] = buffer.raw()

    def address(self) -> tuple[str, bytes, list[tuple[int, int]]]:
        return self._reference, self._pickled, self._places


class Relocator:
    """For `Solver`: wraps the workers of one job."""

    def __init__(self) -> None:
        self._shared: SharedJob | None = None
        self._lock = threading.Lock()

    def __call__(self, worker: Worker) -> Worker:
        return cast(Worker, MovingWorker(worker, self))

    def shared(self, job: Job) -> SharedJob:
        with self._lock:
            self._shared = self._shared or SharedJob(job)
        return self._shared


class MovingWorker:
    """It acts as the worker does. If the process cannot start, or dies, the worker goes on in its thread."""

    def __init__(self, worker: Worker, relocator: Relocator) -> None:
        self.work = self.rounds = 0
        self._worker: Worker | None = worker
        self._arguments, self._relocator = worker.arguments, relocator
        self._process: subprocess.Popen[bytes] | None = None
        self._shared: SharedJob | None = None
        self._may_move = interpreter.is_available()
        self._known = self._news = self._report = NO_NEWS
        self._planned_work = 0
        self._greeting: Any = None  # What the process needs to make its worker, until it has been sent.

    def receive(self, news: Delta) -> None:
        self._known = self._known.then(news)
        if self._worker is None:
            self._news = self._news.then(news)
        else:
            self._worker.receive(news)

    def planned_work(self, allowance: Allowance) -> int:
        return self._planned_work if self._worker is None else self._worker.planned_work(allowance)

    def search(self, allowance: Allowance) -> None:
        if self._worker is None:
            self._ask(allowance)
        if (worker := self._worker) is not None:
            before = worker.work
            worker.search(allowance)
            self.work += worker.work - before

    def report(self, is_last: bool = False) -> Delta:
        if self._worker is None and is_last:
            self._ask(None)
        if self._worker is None:
            report, self._report = self._report, NO_NEWS
            return report
        if self._may_move and self._process is None and self.work >= _START_WORK and not is_last:
            self._start()
        moves = self._may_move and self.work >= _MOVE_WORK and not is_last
        report = self._worker.report(is_last or moves)
        if moves:
            self._worker, self._news = None, self._known
        return report

    def interrupt(self, is_stopped: bool) -> None:
        """Pass the stop signal on. The client's thread calls this."""
        if self._shared is not None:
            self._shared.memory[0] = is_stopped

    def _start(self) -> None:
        job, role, *_ = self._arguments
        try:
            self._shared = shared = self._relocator.shared(job)
            streams = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
            files = () if sys.platform == "win32" else (shared.descriptor,)
            self._process = interpreter.start(__name__, (), pass_fds=files, **streams)
            weakref.finalize(self, _end, self._process, os.getpid())
            self._greeting = (shared.address(), role)
        except OSError:
            self._may_move = False

    def _ask(self, allowance: Allowance | None) -> None:
        """Have the process search, or with no allowance give its last report."""
        assert self._process is not None and self._process.stdin is not None and self._process.stdout is not None
        try:
            _write(self._process.stdin, (self._greeting, self._news, allowance, self.work))
            self.work, self._planned_work, self._report = pickle.load(self._process.stdout)
            self._greeting, self._news = None, NO_NEWS
        except (OSError, EOFError, pickle.UnpicklingError):
            self._may_move, self._worker = False, Worker(*self._arguments)
            self._worker.receive(self._known)


def _write(stream: IO[bytes], message: object) -> None:
    pickle.dump(message, stream, pickle.HIGHEST_PROTOCOL)
    stream.flush()


def _end(process: "subprocess.Popen[bytes]", owner: int) -> None:
    if os.getpid() == owner:  # Or else a fork of the user's has inherited this clean-up.
        with contextlib.suppress(OSError), process:
            process.kill()


def _new_worker(stop: StopSignal, address: tuple[str, bytes, list[tuple[int, int]]], role: Role) -> Worker:
    reference, pickled, places = address
    descriptor, launcher = open_file(reference), os.getppid()
    flag = mmap.mmap(descriptor, 1, access=mmap.ACCESS_READ)
    # Compiled code would take a read-only array for another type. Nothing writes to these, so no page is copied.
    arrays = memoryview(mmap.mmap(descriptor, 0, access=mmap.ACCESS_COPY))
    job = pickle.loads(pickled, buffers=[arrays[first:last] for first, last in places])
    stop.reset(lambda: StopReason.INTERRUPTED if flag[0] or os.getppid() != launcher else None)
    return Worker(job, role, services(stop, presolves=False), stop, Statistics())


def _serve(requests: IO[bytes], answers: IO[bytes]) -> None:
    stop = StopSignal()
    while True:
        greeting, news, allowance, work = pickle.load(requests)
        if greeting is not None:
            worker = _new_worker(stop, *greeting)
            worker.work = work
        stop.reason = None  # The flag tells anew.
        worker.receive(news)
        if allowance is not None:
            worker.search(allowance)
        report = worker.report(is_last=allowance is None)
        _write(answers, (worker.work, worker.planned_work(allowance or Allowance()), report))


if __name__ == "__main__":
    for name in {"SIGINT", "SIGHUP", "SIGBREAK"} & set(dir(signal)):  # A terminal sends us these. The parent decides.
        signal.signal(getattr(signal, name), signal.SIG_IGN)
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Whatever a library prints must not end up among the answers.
    warm_up()
    with contextlib.suppress(EOFError, OSError):
        _serve(sys.stdin.buffer, answers)
    os._exit(0)
