"""The search in a process beside SCIP. `optimize` holds the GIL, so a thread would starve."""

import contextlib
import functools
import subprocess
import threading
import time
from collections.abc import Callable
from typing import Any

from scylla_scip.core.statistics import StopReason
from scylla_scip.parallel.cluster.executor import on_cluster
from scylla_scip.parallel.files import Mailbox, SharedJob
from scylla_scip.parallel.interpreter import LAST_REPORT_SECONDS, Child
from scylla_scip.parallel.relay import Relay
from scylla_scip.search.delta import NO_NEWS, Allowance, Delta
from scylla_scip.search.warm_up import warm_up
from scylla_scip.search.worker import Job

_POLL_SECONDS = 0.001

Deadline = tuple[float, StopReason]  # A time on the monotonic clock, which all processes share, and whose limit it is.


class Unavailable(Exception):
    """The process cannot start, or has died. The message says why."""


class Background:
    """An `executors.Remote`. With a `scheduler` from `address_of`, its process is the client of that Dask cluster."""

    replaces_local_worker = False  # SCIP's thread has nothing else to do during a turn, so it searches too.

    def __init__(self, job: Job, deadline: Deadline, scheduler: Any, warn: Callable[[str], None]):
        self.started = time.perf_counter()
        self._warn, self._warning_count = warn, 0
        self._known = self._report = NO_NEWS
        self._reading = threading.Lock()
        try:
            shared_job, self._news, self._reports = SharedJob(job), Mailbox(), Mailbox()
            self._files = [shared_job.file, *self._news.files, *self._reports.files]
            serve = functools.partial(_serve, shared_job, deadline, scheduler, self._news, self._reports)
            self._child = Child(serve, self._files, stdout=subprocess.DEVNULL)
        except OSError as error:
            raise Unavailable(f"its process could not be started ({error})") from None

    @property
    def stop_reason(self) -> StopReason:
        return self._report.stop or StopReason.SOLVE_ENDED

    @property
    def has_reported(self) -> bool:
        return self._report is not NO_NEWS

    def send(self, known: Delta) -> None:
        """A mailbox repeats the whole message at each change, so we leave out the hints, which are large."""
        self._known = known.since(known.hints())
        self._news.post(self._known)

    def advance(self, allowance: Allowance) -> list[Delta]:
        report = self.peek()
        for message in (report.warnings or ())[self._warning_count :]:
            self._warning_count += 1
            self._warn(message)
        return [report]

    def pause(self) -> list[Delta]:
        """Wait for the last report. A process that is still loading has no points, so an easy solve does not wait."""
        with contextlib.closing(self):
            self.send(self._known._replace(stop=StopReason.SOLVE_ENDED))
            deadline = time.monotonic() + LAST_REPORT_SECONDS
            while not self.peek().stop and self.has_reported and time.monotonic() < deadline:
                if self._child.process.poll() is not None:
                    break
                time.sleep(_POLL_SECONDS)
            return self.advance(Allowance())

    def peek(self) -> Delta:
        """The latest report. Any thread may ask."""
        with self._reading:
            if self._child.close.alive:
                self._report = self._reports.latest()
            return self._report

    def close(self) -> None:
        with self._reading:
            self._child.close()
            for file in self._files:
                file.close()

    def check_health(self) -> None:
        if cause := self._child.cause_of_death():
            raise Unavailable(cause)


def _serve(job: SharedJob, deadline: Deadline, scheduler: Any, news: Mailbox, reports: Mailbox) -> None:
    """The child runs this."""

    def latest() -> Delta:
        return news.latest() if time.monotonic() < deadline[0] else news.latest()._replace(stop=deadline[1])

    def post(report: Delta) -> None:
        """SCIP reads only the latest report, so each repeats the best point, until a rejection voids that point."""
        if report.solution is None and report.rejections == reports.latest().rejections:
            report = report._replace(solution=reports.latest().solution)
        for totals in (report.totals or {}).values():
            totals.seconds = {}  # They overlap the seconds of SCIP's thread.
        reports.post(report.since(report.hints())._replace(warnings=tuple(warnings)))

    warnings: list[str] = []
    warm_up()  # The stop message cannot end the loading of a kernel, so that must precede the first report.
    relay = Relay(job.load(), latest, post, role=None)
    with on_cluster(scheduler, relay.solver, relay, warnings.append):
        relay.run()
    relay.report_end()
