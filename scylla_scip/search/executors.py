"""Where workers run: in the client's own thread, or in threads of their own. `parallel/` adds a process."""

import heapq
import itertools
import math
import threading
from collections import deque
from typing import Protocol

from scylla_scip.search.delta import NO_NEWS, Delta
from scylla_scip.search.stop import StopSignal
from scylla_scip.search.worker import Allowance, Worker

_INLINE_WORK = 1_000_000  # Between two looks of the client at its budget.
# The work between a thread's reports, and the lag until the others hear of them: a share of the work so far, or more.
_REPORT_SHARE, _LEAST_REPORT_WORK = 0.01, 3_000_000
_LAG_SHARE, _LEAST_LAG_WORK, _LEAST_LAG_PASSES = 0.08, 60_000_000, 100
# The first worker has this much work to itself. Its first steps hold the GIL, and a second thread would slow them down.
_HEAD_START_WORK = 30_000_000
_POLL_SECONDS = 0.01
_AT_ONCE = -math.inf  # The time of news for workers at rest.


class Executor(Protocol):
    @property
    def work(self) -> int:
        """Of one thread. The client pays for this."""

    def send(self, news: Delta) -> None:
        """To every worker."""

    def advance(self, allowance: Allowance) -> list[Delta]:
        """Let the workers go on for a moment, and return the reports that are ready."""

    def pause(self) -> list[Delta]:
        """Bring the workers to rest, and return all that they have not yet reported."""


class Remote(Executor, Protocol):
    """Its workers run by themselves, in another process or on a cluster."""

    @property
    def is_warm(self) -> bool:
        """Whether the local worker should rest, so that its long steps do not hold up their mail."""


class InlineExecutor:
    def __init__(self, worker: Worker) -> None:
        self._worker = worker

    @property
    def work(self) -> int:
        return self._worker.work

    def send(self, news: Delta) -> None:
        self._worker.receive(news)

    def advance(self, allowance: Allowance) -> list[Delta]:
        self._worker.search(allowance._replace(work=min(allowance.work, _INLINE_WORK)))
        return [self._worker.report()]

    def pause(self) -> list[Delta]:
        return [self._worker.report(is_last=True)]


class ThreadExecutor:
    """A thread for each worker, from the first `advance` to the next `pause`.

    Time here is counted in work. Reports are read in the order of their times, and a worker hears the answer to one a
    fixed lag later, for which it waits if it is that far ahead. So no result depends on which thread is faster.
    """

    def __init__(self, workers: list[Worker], problem_size: int, stop: StopSignal) -> None:
        self.work = 0  # The time of the last report that was read.
        self._workers, self._stop = workers, stop
        self._least_lag = max(_LEAST_LAG_WORK, _LEAST_LAG_PASSES * problem_size)
        self._threads: list[threading.Thread] = []
        self._changed = threading.Condition()  # Guards all that follows.
        self._news: list[deque[tuple[float, Delta]]] = [deque() for _ in workers]
        self._reports: list[tuple[int, int, Delta]] = []  # A heap, by time and worker.
        self._next_reports = [0] * len(workers)  # The earliest time that each worker's next report can have.
        self._answered = 0  # The client has answered all reports up to this time.
        self._end = 0.0  # Of the client's allowance.
        self._is_pausing = False
        self._error: BaseException | None = None

    def send(self, news: Delta) -> None:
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
                self._pass_stop_on()
                self._threads[-1].join(_POLL_SECONDS)
                self._threads = [thread for thread in self._threads if thread.is_alive()]
        finally:
            self._is_pausing = bool(self._threads)
        reports = [self._read_first_report() for _ in range(len(self._reports))]
        for index, worker in enumerate(self._workers):
            reports.append(worker.report(is_last=True))
            self._news[index] = deque((_AT_ONCE, news) for _, news in self._news[index])
        return reports

    def _pass_stop_on(self) -> None:
        is_stopped = self._stop()  # Only this thread can test the client's limits.
        for worker in self._workers:
            worker.interrupt(is_stopped)

    def _start(self, allowance: Allowance) -> None:
        self._pass_stop_on()
        self._end, self._next_reports = self.work + allowance.work, [self.work] * len(self._workers)
        for index in range(len(self._workers)):
            thread = threading.Thread(target=self._serve, args=(index, self.work, allowance), name="scylla-worker")
            thread.start()
            self._threads.append(thread)

    def _is_first_report_ready(self) -> bool:
        return bool(self._reports) and self._reports[0][:2] < min(zip(self._next_reports, itertools.count()))

    def _read_first_report(self) -> Delta:
        self.work, index, report = heapq.heappop(self._reports)
        if index and report.effort is not None:  # The first worker's rounds and seconds stand for all.
            report.effort.rounds, report.effort.seconds = 0, {}
        return report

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
                self._announce(index, time + work)  # So that nobody waits for this worker until then.
                end = worker.work + work
                worker.search(allowance._replace(work=1 if planned else work, rounds=last_round - worker.rounds))
                time += work + max(worker.work - end, 0)
                self._post(index, time, worker.report())
        except BaseException as error:
            with self._changed:
                self._error = self._error or error
                self._changed.notify_all()

    def _wait_for_news(self, index: int, time: int) -> Delta | None:
        """All that the worker may know at this time. None if it is to rest."""
        horizon, queue, news = time - max(self._least_lag, int(_LAG_SHARE * time)), self._news[index], NO_NEWS
        if not self._wait_until(time, horizon):
            return None
        with self._changed:
            while queue and queue[0][0] < horizon:
                news = news.then(queue.popleft()[1])
        return news

    def _wait_until(self, time: int, horizon: int) -> bool:
        """Until reports up to the horizon are answered, and work is allowed at this time. False at a pause."""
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
