"""The free loop: a solver whose client is in another process. The background and each task on a cluster run one."""

import time
import uuid
from collections.abc import Callable

from scylla_scip.core.protocols import Candidate
from scylla_scip.core.statistics import Statistics
from scylla_scip.parallel.worker_process import in_processes
from scylla_scip.scip.subsolvers.services import services
from scylla_scip.search.delta import NO_NEWS, Allowance, Delta
from scylla_scip.search.roles import Role
from scylla_scip.search.solver import Client, Solver
from scylla_scip.search.stop import StopSignal
from scylla_scip.search.worker import Job

_HINT_SECONDS, _HINT_SHARE = 0.1, 0.05
_EAGER_WORKERS = 8  # Later workers report ever more rarely, so the traffic grows only with the logarithm of the count.
_WAIT_SECONDS = 0.01


def hint_interval(seconds: float) -> float:
    """LP points and near misses are large and not urgent, so a search of this age sends them only this often."""
    return max(_HINT_SECONDS, _HINT_SHARE * seconds)


class Relay(Client):
    """It never waits for the real client, whose verdict may be minutes away: a point counts until it is rejected.

    `latest` returns all that the real client knows, as the same object until that changes. `post` sends it a report.
    """

    def __init__(self, job: Job, latest: Callable[[], Delta], post: Callable[[Delta], None], role: Role | None) -> None:
        self._latest, self._post = latest, post
        self._id, self._statistics, self._stop = uuid.uuid4(), Statistics(), StopSignal(lambda: latest().stop)
        self.solver = Solver(job, services(self._stop), self._statistics, self._stop, in_processes, role)
        self._rarity = max(role.stream[0] / _EAGER_WORKERS, 1) if role else 1
        self._started = self._next_report = time.monotonic()
        self._heard = self._reported = NO_NEWS

    def run(self) -> None:
        """Search until the stop message comes. An exhausted search waits, since a rejection may give it more to do."""
        self.solver.run(self)
        while self.solver.is_exhausted and not self._latest().stop:
            time.sleep(_WAIT_SECONDS)
            self._stop.reason = None
            self.solver.run(self)

    def report_end(self) -> None:
        self._report(Delta(stop=self._statistics._reason))
        self._stop.reset()  # The workers live until a garbage collection, and must not keep the caller's data alive.

    def check(self, candidate: Candidate) -> bool:
        self._report(Delta(solution=candidate))
        return True

    def allowance(self) -> Allowance:
        if (known := self._latest()) is not self._heard:
            self._heard, self._reported = known, self._reported.then(known.hints())
            self.solver.receive(known)
        is_newly_exhausted = self.solver.is_exhausted and not self._reported.is_exhausted
        if (now := time.monotonic()) >= self._next_report or is_newly_exhausted:
            self._next_report = now + self._rarity * hint_interval(now - self._started)
            self._report(self.solver.hints.since(self._reported))
        return Allowance()

    def _report(self, report: Delta) -> None:
        report = report._replace(
            rejections=self._heard.rejections,
            dual_bound=self.solver.dual_bound,
            is_exhausted=self.solver.is_exhausted,
            totals={self._id: self._statistics._totals()},
        )
        self._reported = self._reported.then(report)
        self._post(report)
