"""The background process: a solver whose client is the other process."""

import os
import time
from dataclasses import replace
from typing import NamedTuple

from scylla_scip.core.protocols import Candidate
from scylla_scip.core.statistics import Statistics, StopReason
from scylla_scip.parallel.cluster.executor import on_cluster
from scylla_scip.parallel.mailbox import Mailbox, open_file
from scylla_scip.parallel.worker_process import Relocator
from scylla_scip.scip.subsolvers.services import services
from scylla_scip.search.delta import NO_NEWS, Delta
from scylla_scip.search.solver import Client, Solver
from scylla_scip.search.stop import StopSignal
from scylla_scip.search.worker import Allowance, Job

_REPORT_SECONDS = 0.2  # At the longest between two reports. The process is killed with no chance of a last word.
_WAIT_SECONDS = 0.01


class Order(NamedTuple):
    job: Job
    presolves: bool
    deadline: float  # On the monotonic clock, which the processes share.
    deadline_reason: StopReason
    scheduler: str | None = None  # The address of a Dask cluster, of which this process is to be the client.


class Report(NamedTuple):
    """All that has happened so far."""

    delta: Delta = NO_NEWS
    warnings: tuple[str, ...] = ()


def serve(files: list[str]) -> None:
    descriptors = list(map(open_file, files))
    orders = Mailbox(descriptors[0:2])
    while (order := orders.take()) is None:
        time.sleep(_WAIT_SECONDS)
    for descriptor in descriptors[0:2]:
        os.ftruncate(descriptor, 0)  # Frees that copy of the problem.
    _Relay(order, Mailbox(descriptors[2:4]), Mailbox(descriptors[4:6])).run()


class _Relay(Client):
    """A point counts as accepted until SCIP says otherwise, for its verdict may be minutes away."""

    def __init__(self, order: Order, news: Mailbox, reports: Mailbox) -> None:
        self._order, self._news, self._reports = order, news, reports
        self._warnings: list[str] = []
        self._statistics, self._report, self._reported_at = Statistics(), Delta(rejections=0), 0.0
        stop = StopSignal(lambda: order.deadline_reason if time.monotonic() >= order.deadline else None)
        self._solver = Solver(order.job, services(stop, order.presolves), self._statistics, stop, Relocator())

    def run(self) -> None:
        with on_cluster(self._order.scheduler, self._solver, self, self._order.presolves, self._warnings.append):
            self._solver.run(self)
        self._post()

    def check(self, candidate: Candidate) -> bool:
        self._report = self._report._replace(solution=candidate)
        self._post()
        return True

    def allowance(self) -> Allowance:
        if (news := self._news.take()) is not None:
            if news.rejections is not None and news.rejections != self._report.rejections:
                self._report = Delta(rejections=news.rejections)
            self._solver.receive(news)
        if time.monotonic() > self._reported_at + _REPORT_SECONDS:
            self._post()
        return Allowance()

    def _post(self) -> None:
        effort = replace(self._statistics, seconds={})  # Its seconds overlap those of SCIP's thread.
        effort._reason = self._statistics._reason
        self._reports.post(
            Report(self._report._replace(effort=effort, dual_bound=self._solver.dual_bound), tuple(self._warnings))
        )
        self._reported_at = time.monotonic()
