"""SCIP's end of the background search: it starts the worker, swaps messages with it, and ends it."""

import os
import signal
import subprocess
import time
import weakref

from scylla_scip.core.protocols import Candidate
from scylla_scip.core.statistics import Statistics, StopReason
from scylla_scip.scip.background import interpreter
from scylla_scip.scip.background.mailbox import Mailbox, nameless_file
from scylla_scip.scip.background.messages import Bulletin, Order, Report
from scylla_scip.search.search import News

_LAUNCHER = "scylla_scip.scip.background.launcher"
_FILE_COUNT = 7  # Two for each of three mailboxes, and one for the worker's standard error.
_ERROR_BYTES = 2000


class Unavailable(Exception):
    """The worker cannot start, or has died. The message says why."""


class RemoteSearch:
    def __init__(self, order: Order) -> None:
        if os.name != "posix":
            raise Unavailable("that needs Linux or macOS")
        if not interpreter.is_available():
            raise Unavailable("this program has no Python interpreter to start")
        self.seconds = 0.0  # For which it ran, once it is stopped.
        self._started = time.perf_counter()
        self._files: list[int] = []
        self._processes: list[subprocess.Popen[bytes]] = []
        self.close = weakref.finalize(self, _end, self._processes, self._files, os.getpid())
        self._bulletin = Bulletin()
        self._report = Report(None, 0, Statistics())
        self._points_taken = 0
        try:
            self._start(order)
        except OSError as error:
            self.close()
            raise Unavailable(f"its process could not be started ({error})") from None

    def hear(self, news: News) -> None:
        old = self._bulletin
        if news.incumbent is None and news.relaxed is None and news.bound >= old.news.bound:
            return
        points = (before if now is None else now for now, before in zip(news[1:], old.news[1:], strict=True))
        merged = News(min(news.bound, old.news.bound), *points)
        self._post(old._replace(news=merged, incumbents=old.incumbents + (news.incumbent is not None)))

    def withdraw(self, bound: float) -> None:
        """SCIP has rejected its point."""
        self._post(self._bulletin._replace(news=News(bound), rejections=self._bulletin.rejections + 1))

    def take_point(self) -> Candidate | None:
        """Its best, unless that has been taken already."""
        self._report = self._reports.take() or self._report
        is_new, self._points_taken = self._report.points > self._points_taken, self._report.points
        return self._report.best if is_new else None

    def check_health(self) -> None:
        if status := self._processes[0].poll():
            size = os.fstat(self._files[-1]).st_size
            errors = os.pread(self._files[-1], _ERROR_BYTES, max(size - _ERROR_BYTES, 0)).decode(errors="replace")
            cause = errors.strip().rpartition("\n")[2] or f"exit status {status}"
            raise Unavailable(signal.strsignal(-status) if status < 0 else cause)

    def stop(self) -> None:
        """Its last report can still be read, until `close`."""
        self._processes[0].kill()
        self.seconds = time.perf_counter() - self._started

    def book_effort(self, statistics: Statistics) -> None:
        self.take_point()
        theirs = self._report.statistics
        statistics._add(theirs)
        statistics._stop(StopReason.SOLVE_ENDED if theirs._reason is StopReason.NOT_CALLED else theirs._reason)

    def _post(self, bulletin: Bulletin) -> None:
        self._bulletin = bulletin
        self._bulletins.post(bulletin)

    def _start(self, order: Order) -> None:
        for _ in range(_FILE_COUNT):
            self._files.append(nameless_file())
        mail = self._files[:-1]
        self._bulletins, self._reports = Mailbox(mail[2:4]), Mailbox(mail[4:6])
        worker = interpreter.start(
            _LAUNCHER,
            [str(os.getpid()), *map(str, mail)],
            stdin=subprocess.PIPE,  # Never written to: its closing tells the worker that we are gone.
            stdout=subprocess.DEVNULL,
            stderr=self._files[-1],
            pass_fds=mail,
        )
        self._processes.append(worker)
        Mailbox(mail[0:2]).post(order)


def _end(processes: list[subprocess.Popen[bytes]], files: list[int], owner: int) -> None:
    if os.getpid() != owner:  # A fork of the user's has inherited this clean-up.
        return
    for process in processes:
        with process:
            process.kill()
    for descriptor in files:
        os.close(descriptor)
