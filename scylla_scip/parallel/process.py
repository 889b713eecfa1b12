"""The executor that runs the workers in another process."""

import os
import signal
import subprocess
import sys
import threading
import time
import weakref
from collections.abc import Callable

from scylla_scip.core.statistics import StopReason
from scylla_scip.parallel import interpreter
from scylla_scip.parallel.mailbox import Mailbox, new_file, read_at
from scylla_scip.parallel.server import Order, Report
from scylla_scip.search.delta import NO_NEWS, Delta
from scylla_scip.search.worker import Allowance

_LAUNCHER = "scylla_scip.parallel.launcher"
_FILE_COUNT = 7  # Two for each of three mailboxes, and one for the process's standard error.
_ERROR_BYTES = 2000


class Unavailable(Exception):
    """The process cannot start, or has died. The message says why."""


class ProcessExecutor:
    """An `executors.Remote` that runs from its start to its one `pause`. Each message repeats the earlier ones."""

    work = 0  # It has cores of its own.
    is_warm = False  # SCIP's thread has nothing else to do in a turn, so it searches too.

    def __init__(self, order: Order, warn: Callable[[str], None]) -> None:
        if not interpreter.is_available():
            raise Unavailable("this program has no Python interpreter to start")
        self.started = time.perf_counter()
        self._files: list[int] = []
        self._processes: list[subprocess.Popen[bytes]] = []
        self._end = weakref.finalize(self, _end, self._processes, self._files, os.getpid())
        self._told, self._report = NO_NEWS, Report()
        self._reading = threading.Lock()
        self._warn, self._warned = warn, 0
        self._taken: object = None  # Tells a new solution from a repeated one.
        try:
            self._start(order)
        except OSError as error:
            self.close()
            raise Unavailable(f"its process could not be started ({error})") from None

    @property
    def stop_reason(self) -> StopReason:
        reason = StopReason.NOT_CALLED if (effort := self._report.delta.effort) is None else effort._reason
        return StopReason.SOLVE_ENDED if reason is StopReason.NOT_CALLED else reason

    @property
    def has_reported(self) -> bool:
        return self._report.delta.effort is not None

    def send(self, news: Delta) -> None:
        self._told = self._told.then(news._replace(presolved=None, lp=None, near_miss=None))
        self._news.post(self._told)

    def advance(self, allowance: Allowance) -> list[Delta]:
        report = self.peek()
        for message in self._report.warnings[self._warned :]:
            self._warned += 1
            self._warn(message)
        if report.solution is not None:
            self._taken = (report.solution.objective, report.rejections)
        return [report._replace(effort=None)]

    def pause(self) -> list[Delta]:
        try:
            self._processes[0].kill()
            return [*self.advance(Allowance()), Delta(effort=self._report.delta.effort)]
        finally:
            self.close()

    def peek(self) -> Delta:
        """The latest report, without a solution that `advance` has returned. Any thread may ask."""
        with self._reading:
            if self._end.alive:
                self._report = self._reports.take() or self._report
        report = self._report.delta
        is_taken = report.solution and (report.solution.objective, report.rejections) == self._taken
        return report._replace(solution=None) if is_taken else report

    def close(self) -> None:
        with self._reading:
            self._end()

    def check_health(self) -> None:
        if status := self._processes[0].poll():
            size = os.fstat(self._files[-1]).st_size
            errors = read_at(self._files[-1], _ERROR_BYTES, max(size - _ERROR_BYTES, 0)).decode(errors="replace")
            cause = errors.strip().rpartition("\n")[2] or f"exit status {status}"
            raise Unavailable(signal.strsignal(-status) if status < 0 else cause)

    def _start(self, order: Order) -> None:
        references = []
        for _ in range(_FILE_COUNT):
            descriptor, reference = new_file()
            self._files.append(descriptor)
            references.append(reference)
        mail = self._files[:-1]
        self._news, self._reports = Mailbox(mail[2:4]), Mailbox(mail[4:6])
        process = interpreter.start(
            _LAUNCHER,
            [str(os.getpid()), *references[:-1]],
            stdin=subprocess.PIPE,  # Never written to: its closing tells the process that we are gone.
            stdout=subprocess.DEVNULL,
            stderr=self._files[-1],
            pass_fds=() if sys.platform == "win32" else mail,
        )
        self._processes.append(process)
        Mailbox(mail[0:2]).post(order)


def _end(processes: list[subprocess.Popen[bytes]], files: list[int], owner: int) -> None:
    if os.getpid() != owner:  # A fork of the user's has inherited this clean-up.
        return
    for process in processes:
        with process:
            process.kill()
    for descriptor in files:
        os.close(descriptor)
