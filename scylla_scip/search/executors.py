"""The loop in step: local workers advance by counts of work, so that a run repeats. `parallel/` has the free loop."""

import heapq
import itertools
import math
import threading
from collections import deque
from typing import Protocol

from scylla_scip.search.delta import NO_NEWS, Allowance, Delta
from scylla_scip.search.stop import StopSignal
from scylla_scip.search.worker import Worker

_INLINE_WORK = 1_000_000  # A lone worker does this much work, and then the client looks at its budget again.
# A thread reports after a share of the work so far, and the others hear of that report after a larger share, the lag.
_REPORT_SHARE, _LEAST_REPORT_WORK = 0.01, 3_000_000
_LAG_SHARE, _LEAST_LAG_WORK, _LEAST_LAG_PASSES = 0.08, 60_000_000, 100
# The first worker has this much work to itself. Its first steps hold the GIL, and a second thread would slow them down.
_HEAD_START_WORK = 30_000_000
_POLL_SECONDS = 0.01
_AT_ONCE = -math.inf  # News has this time while the workers are paused, so that they get it with no lag.


class Executor(Protocol):
    def send(self, known: Delta) -> None:
        """Tell the workers all that the solver knows. The executor picks out what is new to each."""

    def advance(self, allowance: Allowance) -> list[Delta]:
        """Let the workers go on for a moment, and return the reports that are ready."""

    def pause(self) -> list[Delta]:
        """Halt the workers, and return all that they have not yet reported."""


class Remote(Executor, Protocol):
    """Its workers run freely, in another process or on a cluster, until the first `pause`."""

    @property
    def replaces_local_worker(self) -> bool:
        """Whether the local worker should pause, so that its long steps do not delay the remote workers' messages."""


class InlineExecutor:
    def __init__(self, worker: Worker) -> None:
        self._worker, self._heard = worker, NO_NEWS

    @property
    def work(self) -> int:
        return self._worker.work

    def send(self, known: Delta) -> None:
        self._worker.receive(known.since(self._heard))
        self._heard = known

    def advance(self, allowance: Allowance) -> list[Delta]:
        self._worker.search(allowance._replace(work=min(allowance.work, _INLINE_WORK)))
        return [self._worker.report()]

    def pause(self) -> list[Delta]:
        return [self._worker.report(is_last=True)]


class ThreadExecutor:
    """Runs each worker in a thread, from the first `advance` to the next `pause`.

    Time here is counted in work. The client reads reports in the order of their times, and a worker gets the resulting
    news a fixed lag later. A worker that is further ahead waits. So no result depends on which thread is faster.
    """

    def __init__(self, workers: list[Worker], problem_size: int, stop: StopSignal) -> None:
        self.work = 0  # The time of the last report that was read.
        self._workers, self._stop, self._heard = workers, stop, NO_NEWS
        self._least_lag = max(_LEAST_LAG_WORK, _LEAST_LAG_PASSES * problem_size)
        self._threads: list[threading.Thread] = []
        self._changed = threading.Condition()  # It guards the attributes below.
        self._news: list[deque[tuple[float, Delta]]] = [deque() for _ in workers]
        self._reports: list[tuple[int, int, Delta]] = []  # A heap, by time and worker.
        self._next_reports = [0] * len(workers)  # The earliest time that each worker's next report can have.
        self._answered = 0  # The client has answered all reports up to this time.
        self._end = 0.0  # The client's allowance ends at this time.
        self._is_pausing = False
        self._error: BaseException | None = None

    def send(self, known: Delta) -> None:
        news, self._heard = known.since(self._heard), known
        with self._changed:
            for queue in self._news:
                queue.append((self.work if self._threads else _AT_ONCE, news))

    def advance(self, allowance: Allowance) -> list[Delta]:
        with self._changed:
            self._answered, self._end = self.work, max(self._end, self.work + allowance.work)
            if not self._threads:
                self._start(allowance)
            self._changed.notify_all()
            is_ready = self._changed.wait_for(lambda: self._error or self._is_first_report_ready(), _POLL_SECONDS)
            if self._error is not None:
                raise self._error
            return [self._read_first_report()] if is_ready else []

    def pause(self) -> list[Delta]:
        with self._changed:
            self._is_pausing = True
            self._changed.notify_all()
        try:
            while self._threads:
                self._stop()  # Only this thread can test the client's limits, which may end a long step.
                self._threads[-1].join(_POLL_SECONDS)
                self._threads = [thread for thread in self._threads if thread.is_alive()]
        finally:
            self._is_pausing = bool(self._threads)
        reports = [self._read_first_report() for _ in range(len(self._reports))]
        for index, worker in enumerate(self._workers):
            last = worker.report(is_last=True)
            reports.append(last.without_clock() if index else last)
            self._news[index] = deque((_AT_ONCE, news) for _, news in self._news[index])
        return reports

    def _start(self, allowance: Allowance) -> None:
        self._end, self._next_reports = self.work + allowance.work, [self.work] * len(self._workers)
        for index in range(len(self._workers)):
            thread = threading.Thread(target=self._serve, args=(index, self.work, allowance), name="scylla-worker")
            thread.start()
            self._threads.append(thread)

    def _is_first_report_ready(self) -> bool:
        return bool(self._reports) and self._reports[0][:2] < min(zip(self._next_reports, itertools.count()))

    def _read_first_report(self) -> Delta:
        self.work, index, report = heapq.heappop(self._reports)
        return report.without_clock() if index else report

    def _serve(self, index: int, time: int, allowance: Allowance) -> None:
        worker = self._workers[index]
        last_round = worker.rounds + allowance.rounds
        try:
            while index and time < _HEAD_START_WORK:
                if not self._wait_until(time, horizon=time):
                    return
                self._post(index, time := time + _LEAST_REPORT_WORK, NO_NEWS)
            while not self._stop() and (news := self._wait_for_news(index, time)) is not None:
                worker.receive(news)
                planned = worker.planned_work(allowance)
                work = max(planned, _LEAST_REPORT_WORK, int(_REPORT_SHARE * time))
                self._announce(index, time + work)  # The others need not wait for this worker until then.
                end = worker.work + work
                worker.search(allowance._replace(work=1 if planned else work, rounds=last_round - worker.rounds))
                time += work + max(worker.work - end, 0)
                self._post(index, time, worker.report())
        except BaseException as error:
            with self._changed:
                self._error = self._error or error
                self._changed.notify_all()

    def _wait_for_news(self, index: int, time: int) -> Delta | None:
        """Returns the news that the worker may have at this time, or None if it must pause."""
        horizon, queue, news = time - max(self._least_lag, int(_LAG_SHARE * time)), self._news[index], NO_NEWS
        if not self._wait_until(time, horizon):
            return None
        with self._changed:
            while queue and queue[0][0] < horizon:
                news = news.then(queue.popleft()[1])
        return news

    def _wait_until(self, time: int, horizon: int) -> bool:
        """Wait until reports up to the horizon are answered and the allowance covers this time. False means pause."""
        with self._changed:
            while horizon > self._answered or time >= self._end:
                if self._is_pausing:
                    return False
                self._changed.wait()
        return True

    def _announce(self, index: int, time: int) -> None:
        with self._changed:
            self._next_reports[index] = time
            self._changed.notify_all()

    def _post(self, index: int, time: int, report: Delta) -> None:
        with self._changed:
            heapq.heappush(self._reports, (time, index, report))
            self._next_reports[index] = time + 1
            self._changed.notify_all()
