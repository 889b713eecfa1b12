"""The worker's end of the background search: one call that lasts for the whole solve."""

import os
import time

from scylla_scip.core.protocols import Candidate
from scylla_scip.core.statistics import Statistics
from scylla_scip.scip.background.mailbox import Mailbox
from scylla_scip.scip.background.messages import Bulletin, Order, Report
from scylla_scip.scip.subsolvers.services import services
from scylla_scip.search.budget import WholeBudget
from scylla_scip.search.search import Search

_REPORT_SECONDS = 0.2  # At the longest between two reports. The worker is killed with no chance of a last word.
_WAIT_SECONDS = 0.01


def serve(descriptors: list[int]) -> None:
    orders = Mailbox(descriptors[0:2])
    while (order := orders.take()) is None:
        time.sleep(_WAIT_SECONDS)
    for descriptor in descriptors[0:2]:
        os.ftruncate(descriptor, 0)  # Frees that copy of the problem.
    _Worker(order, Mailbox(descriptors[2:4]), Mailbox(descriptors[4:6])).run()


class _Worker:
    def __init__(self, order: Order, bulletins: Mailbox, reports: Mailbox) -> None:
        self._bulletins, self._reports = bulletins, reports
        self._deadline, self._deadline_reason = order.deadline, order.deadline_reason
        self._bulletin, self._report = Bulletin(), Report(None, 0, Statistics())
        self._reported_at = 0.0
        budget, served = WholeBudget(order.options), services(self._is_late, order.presolves)
        budget.open(awaits_presolve=False)
        self._search = Search(order.problem, order.options, self._report.statistics, served, budget)

    def run(self) -> None:
        self._listen()
        for candidate in self._search.run():
            if candidate is not None or time.monotonic() > self._reported_at + _REPORT_SECONDS:
                self._post(candidate)
            self._listen()
            if self._is_late():
                self._report.statistics._stop(self._deadline_reason)
                break
        self._post(self._search.last_point())

    def _is_late(self) -> bool:
        return time.monotonic() >= self._deadline

    def _post(self, candidate: Candidate | None) -> None:
        """A point counts as accepted until SCIP says otherwise, for its verdict may be minutes away."""
        if candidate is not None:
            self._search.judge(accepted=True)
            self._report = self._report._replace(best=candidate, points=self._report.points + 1)
        self._reports.post(self._report)
        self._reported_at = time.monotonic()

    def _listen(self) -> None:
        if (bulletin := self._bulletins.take()) is None:
            return
        if bulletin.rejections > self._bulletin.rejections:
            self._search.withdraw(bulletin.news.bound)
        is_new = bulletin.incumbents > self._bulletin.incumbents
        self._search.hear(bulletin.news if is_new else bulletin.news._replace(incumbent=None))
        self._bulletin = bulletin
