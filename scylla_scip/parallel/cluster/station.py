"""A search's part in one process of the cluster: a Dask task for each worker, and the mail that they share.

The mail goes through two handlers of the process's own server. Dask's queues and variables would outlive a client that
is killed, and they send everything through the scheduler.
"""

import asyncio
import contextlib
import pickle
import threading
import time
import weakref
from collections.abc import Callable
from typing import Any

import numpy as np

from scylla_scip.core.protocols import Candidate
from scylla_scip.core.statistics import Statistics, StopReason
from scylla_scip.parallel.cluster.connection import source_digest
from scylla_scip.scip.subsolvers.services import services
from scylla_scip.search.delta import NO_NEWS, Delta
from scylla_scip.search.roles import Role
from scylla_scip.search.stop import StopSignal
from scylla_scip.search.warm_up import warm_up
from scylla_scip.search.worker import Allowance, Worker

LISTEN_SECONDS = 0.5  # At the longest until a handler answers.
_STEP_WORK = 3_000_000  # Between two looks at the news.
_HINT_SECONDS, _HINT_SHARE = 0.1, 0.05
_EAGER_WORKERS = 8  # Later ones send hints ever more rarely, so that their total grows only with the logarithm.
_WAIT_SECONDS = 0.01

_stations: "weakref.WeakValueDictionary[str, Station]" = weakref.WeakValueDictionary()  # Their tasks keep them.
_opening = threading.Lock()


def hint_interval(seconds: float) -> float:
    """Between two messages with LP points and near misses, which are large and can wait, so far into a search."""
    return max(_HINT_SECONDS, _HINT_SHARE * seconds)


def install(dask_worker: Any) -> str:
    """Prepare the process for any search. Returns what the client compares with its own code."""
    dask_worker.handlers.update(scylla_tell=_tell, scylla_listen=_listen)
    return source_digest()


def run_worker(search: str, order: bytes, index: int, role: Role) -> None:
    """The Dask task. It ends when the client says so, or when Dask cancels it because the client has gone."""
    from distributed import Status, get_worker

    process = get_worker()
    task = process.state.tasks[process.get_current_task()]

    def is_cancelled() -> bool:
        return bool(task.state == "cancelled" or process.status not in (Status.running, Status.paused))

    with _opening:
        warm_up()
        station = _stations[search] = _stations.get(search) or Station(order, process.loop)
    station.serve(index, role, is_cancelled)


class Station:
    """The threads of a process share one copy of the problem, and get each delta from one message."""

    def __init__(self, order: bytes, loop: Any) -> None:
        self._job, self._presolves = pickle.loads(order)
        self.is_closing = False
        self._loop, self._has_mail = loop, asyncio.Event()
        self._is_told = threading.Event()
        self._lock = threading.Lock()  # Guards all that follows.
        self._known = NO_NEWS
        self._news: dict[int, Delta] = {}  # What each worker that is searching has yet to hear.
        self._reports: list[tuple[int, Delta]] = []

    def tell(self, news: Delta) -> None:
        with self._lock:
            self._known = self._known.then(news)
            self._news = {index: unheard.then(news) for index, unheard in self._news.items()}
        self._is_told.set()

    async def listen(self) -> tuple[list[tuple[int, Delta]], int]:
        """The reports as soon as there are any, and the number of workers that are searching."""
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(self._has_mail.wait(), LISTEN_SECONDS)
        self._has_mail.clear()
        with self._lock:
            reports, self._reports = self._reports, []
            return reports, len(self._news)

    def serve(self, index: int, role: Role, is_cancelled: Callable[[], bool]) -> None:
        stop = StopSignal(lambda: StopReason.INTERRUPTED if self.is_closing or is_cancelled() else None)
        worker = Worker(self._job, role, services(stop, self._presolves), stop, Statistics())
        while not (self._is_told.wait(_WAIT_SECONDS) or stop()):
            pass
        with self._lock:
            self._news[index] = self._known
        self._post(index, NO_NEWS)
        self._post(index, self._search(index, worker, stop), is_last=True)
        while self._reports and not is_cancelled():  # They would go with the station.
            time.sleep(_WAIT_SECONDS)

    def _search(self, index: int, worker: Worker, stop: StopSignal) -> Delta:
        """Returns the last report."""
        started = posted_at = time.monotonic()
        held, own_solution = NO_NEWS, None
        while not stop():
            with self._lock:
                news, self._news[index] = self._news[index], NO_NEWS
            if was_exhausted := worker.is_exhausted:  # A rejection may yet give it more to do.
                time.sleep(_WAIT_SECONDS)
            worker.receive(news._replace(solution=own_solution) if _is_same(news.solution, own_solution) else news)
            worker.search(Allowance(_STEP_WORK))
            held, now = _merged(held, worker.report()), time.monotonic()
            is_urgent = held.solution or held.presolved or (held.is_exhausted and not was_exhausted)
            if is_urgent or now - posted_at > hint_interval(now - started) * max(index / _EAGER_WORKERS, 1):
                self._post(index, held)
                held, posted_at, own_solution = NO_NEWS, now, held.solution or own_solution
        return _merged(held, worker.report(is_last=True))

    def _post(self, index: int, report: Delta, is_last: bool = False) -> None:
        if report.presolved is not None:  # It is as large as the problem, so the client does not send it back here.
            self.tell(Delta(presolved=report.presolved))
        with self._lock:
            self._reports.append((index, report))
            if is_last:
                del self._news[index]
        self._loop.add_callback(self._has_mail.set)


def _merged(older: Delta, newer: Delta) -> Delta:
    """Two reports of one worker. Their counts add up, and a rejection voids the older one's proofs."""
    if older.effort is not None and newer.effort is not None:
        newer.effort._add(older.effort)
    return (older if older.rejections == newer.rejections else older._replace(is_exhausted=None)).then(newer)


def _is_same(solution: Candidate | None, other: Candidate | None) -> bool:
    """A worker knows its own solution by identity, which the trip to the client and back has lost."""
    return solution is not None and other is not None and np.array_equal(solution.point, other.point)


async def _station_of(search: str) -> Station | None:
    """None if no task of that search starts here for a while."""
    deadline = time.monotonic() + LISTEN_SECONDS
    while (station := _stations.get(search)) is None and time.monotonic() < deadline:
        await asyncio.sleep(_WAIT_SECONDS)
    return station


async def _tell(search: str, news: bytes, is_last: bool) -> bool:
    """Whether anyone has heard it."""
    if (station := await _station_of(search)) is not None:
        station.tell(pickle.loads(news))
        station.is_closing |= is_last
    return station is not None


async def _listen(search: str) -> bytes:
    station = await _station_of(search)
    return pickle.dumps(([], 0) if station is None else await station.listen(), pickle.HIGHEST_PROTOCOL)
