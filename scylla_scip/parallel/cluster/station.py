"""A search's part in one process of the cluster: a Dask task for each worker, and the messages that they share.

Messages go through a handler on the process's own server. Dask's queues and variables would outlive a client that is
killed, and they send everything through the scheduler.
"""

import pickle
import threading
import time
import weakref
from typing import Any

from scylla_scip.core.statistics import StopReason
from scylla_scip.parallel.cluster.connection import source_digest
from scylla_scip.parallel.relay import Relay
from scylla_scip.search.delta import NO_NEWS, Delta
from scylla_scip.search.roles import Role
from scylla_scip.search.warm_up import warm_up

_WAIT_SECONDS = 0.01
_CANCELLED = Delta(stop=StopReason.INTERRUPTED)

_stations: "weakref.WeakValueDictionary[str, Station]" = weakref.WeakValueDictionary()  # Each ends with its tasks.
_opening = threading.Lock()


class Station:
    """The tasks of one search in one process share a copy of the problem, and get their news from one message."""

    def __init__(self, job: bytes) -> None:
        self.job, self.known = pickle.loads(job), NO_NEWS
        self.reports: list[Delta] = []
        self._lock = threading.Lock()

    def post(self, report: Delta) -> None:
        """The client does not send a process its own hints back, so the other tasks here get them directly."""
        with self._lock:
            self.reports.append(report)
            self.known = self.known.then(report.hints())

    def swap(self, news: Delta) -> list[Delta]:
        with self._lock:
            if news.cutoff is not None and self.known.cutoff is not None and news.cutoff > self.known.cutoff:
                self.known = self.known._replace(solution=None)  # The client has taken it back.
            if any(field is not None for field in news):
                self.known = self.known.then(news)
            reports, self.reports = self.reports, []
        return reports


def install(dask_worker: Any) -> str:
    """Prepare the process for any search. The client compares the result with the digest of its own code."""
    dask_worker.handlers.update(scylla_swap=_swap)
    return source_digest()


def run_worker(search: str, job: bytes, role: Role) -> None:
    """The Dask task. It ends at the stop message, or when Dask cancels it because the client has gone."""
    from distributed import Status, get_worker

    def is_cancelled() -> bool:
        return bool(task.state == "cancelled" or process.status not in (Status.running, Status.paused))

    def post(report: Delta) -> None:
        station.post(report.without_clock() if any(role.stream) else report)

    process = get_worker()
    task = process.state.tasks[process.get_current_task()]
    with _opening:
        warm_up()
        station = _stations[search] = _stations.get(search) or Station(job)
    relay = Relay(station.job, lambda: _CANCELLED if is_cancelled() else station.known, post, role)
    relay.run()
    relay.report_end()
    while station.reports and not is_cancelled():  # The client must fetch them before the station ends.
        time.sleep(_WAIT_SECONDS)


def _swap(search: str, news: bytes) -> bytes:
    """The handler takes news and returns reports. There is no station while the tasks are still starting."""
    station = _stations.get(search)
    return pickle.dumps([] if station is None else station.swap(pickle.loads(news)), pickle.HIGHEST_PROTOCOL)
