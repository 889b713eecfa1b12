"""The loop in step: local workers advance by counts of work, so that a run repeats. `parallel/` has the free loop."""

import heapq
import math
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import partial
from typing import Protocol

from scylla_scip.search.delta import NO_NEWS, Allowance, Delta, StepCost
from scylla_scip.search.stop import StopSignal
from scylla_scip.search.worker import Worker

_INLINE_WORK = 1_000_000  # A lone worker does this much work, and then the client looks at its budget again.
# A step is a share of the work so far. The other workers hear of its result after a larger share, the lag.
_STEP_SHARE, _LEAST_STEP_WORK = 0.01, 3_000_000
_LAG_SHARE, _LEAST_LAG_WORK, _LEAST_LAG_PASSES = 0.08, 60_000_000, 100
# The first worker has this much work to itself. Its first steps hold the GIL, and a second thread would slow them down.
_HEAD_START_WORK = 30_000_000
_PROCESS_START_WORK = 150_000_000  # A shorter run starts no process.
_POLL_SECONDS = 0.01

Stepper = Callable[[Delta], Delta]  # It runs `take_step` for one worker, here or in another process.


class Remote(Protocol):
    """An executor whose workers run freely, in another process or on a cluster, until its first `pause`."""

    @property
    def replaces_local_worker(self) -> bool:
        """Whether the local worker should pause, so that its long steps do not delay the remote workers' messages."""

    def send(self, known: Delta) -> None:
        """Tell the workers all that the solver knows. The executor picks out what is new to each."""

    def advance(self, allowance: Allowance) -> list[Delta]:
        """Let the workers go on for a moment, and return the reports that are ready."""

    def pause(self) -> list[Delta]:
        """Halt the workers, and return all that they have not yet reported."""


class InlineExecutor:
    """Runs a lone worker in the client's thread."""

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


def take_step(worker: Worker, request: Delta) -> Delta:
    """Give the worker the request's news and allowance. If that allows no work, the report holds no point back."""
    allowance, work, rounds = request.allowance or Allowance(), worker.work, worker.rounds
    worker.receive(request)
    if allowance.work:
        worker.search(allowance)
    report = worker.report(is_last=not allowance.work)
    return report._replace(cost=StepCost(worker.work - work, worker.rounds - rounds, worker.planned_work(allowance)))


class _Lane:
    """One worker's clock, and the thread that takes its steps in order."""

    def __init__(self, stepper: Stepper, joins_at: int, stop: StopSignal) -> None:
        self.stepper, self.joins_at, self._stop = stepper, joins_at, stop
        self.time = self.next_report = 0
        self._heard = NO_NEWS

    def start(self, allowance: Allowance) -> None:
        self.thread, self._allowance = ThreadPoolExecutor(1, "scylla-worker"), allowance
        # A later worker may begin with presolve. Its first step then only announces that, so that nobody waits for it.
        self._planned_work = None if self.joins_at else 0

    def step(self, start: int, end: int, known: Delta) -> tuple[Delta, int]:
        """Returns the report, and the earliest time of the next one. A worker that is past `end` skips the step."""
        if self.time >= end or self._stop():
            return NO_NEWS, 0
        start, planned, allowance = max(start, self.time), self._planned_work, self._allowance
        work = 0 if planned is None else 1 if planned else end - start
        report = self.stepper(known.since(self._heard)._replace(allowance=allowance._replace(work=work)))
        cost = report.cost or StepCost()
        self.time = max(end, start + max(cost.work, planned or 0))
        self._heard, self._planned_work = known, cost.planned_work
        self._allowance = allowance._replace(rounds=allowance.rounds - cost.rounds)
        return report, self.time + cost.planned_work


class ThreadExecutor:
    """Runs each worker from a thread of its own, from the first `advance` to the next `pause`.

    Time is counted in work, and cut into steps. The client reads the steps' reports in the order of their times, and
    queues each step a fixed lag ahead, with what it knows then. So no result depends on which thread is faster.
    """

    def __init__(self, workers: list[Worker], in_processes: list[Stepper], problem_size: int, stop: StopSignal) -> None:
        self.work = 0  # The time of the last report that the client has read.
        self._in_threads = [
            _Lane(partial(take_step, worker), _HEAD_START_WORK if index else 0, stop)
            for index, worker in enumerate(workers)
        ]
        self._lanes = self._in_threads + [_Lane(stepper, _PROCESS_START_WORK, stop) for stepper in in_processes]
        self._head_start = min(lane.joins_at for lane in self._lanes[1:])
        self._least_lag = max(_LEAST_LAG_WORK, _LEAST_LAG_PASSES * problem_size)
        self._stop, self._known, self._is_running = stop, NO_NEWS, False
        self._queued_until = 0
        # A heap of the queued steps: when to read each, its end, its worker, and its result.
        self._steps: list[tuple[int, int, int, Future[tuple[Delta, int]]]] = []

    def send(self, known: Delta) -> None:
        self._known = known

    def advance(self, allowance: Allowance) -> list[Delta]:
        if not self._is_running:
            self._is_running = True
            for lane in self._lanes:
                lane.start(allowance)
        if self.work < self._head_start:
            return [self._step_alone(math.ceil(min(allowance.work, _INLINE_WORK)))]
        self._queue_steps(self.work + min(allowance.work, max(self._least_lag, _LAG_SHARE * self.work)))
        time, end, index, step = self._steps[0]
        lane = self._lanes[index]
        if time < lane.next_report:  # The worker is in a long step, and the others go on meanwhile.
            heapq.heapreplace(self._steps, (lane.next_report, end, index, step))
        elif wait([step], _POLL_SECONDS).done:
            self.work = heapq.heappop(self._steps)[0]
            report, lane.next_report = step.result()
            return [report.without_clock() if index else report]
        return []

    def pause(self) -> list[Delta]:
        while wait([step for *_, step in self._steps], _POLL_SECONDS).not_done:
            self._stop()  # Only this thread can test the client's limits, which may end a long step.
        if self._is_running:
            self._is_running = False
            for lane in self._lanes:
                lane.thread.shutdown()
        self.work = self._queued_until = max(self.work, *(lane.time for lane in self._in_threads))
        steps = sorted(self._steps, key=lambda each: each[1:3])
        self._steps = [each for each in sorted(steps) if each[-1].exception()]  # The next run raises these.
        reports = [(index, step.result()[0]) for *_, index, step in steps if not step.exception()]
        last = Delta(allowance=Allowance(work=0))
        reports += [(index, lane.stepper(last)) for index, lane in enumerate(self._lanes) if lane.time or not index]
        return [report.without_clock() if index else report for index, report in reports]

    def _step_alone(self, work: int) -> Delta:
        """Until a second worker joins, the first runs in the client's thread, and so is as quick as a lone one."""
        first = self._lanes[0]
        report, first.next_report = first.step(self.work, self.work + work, self._known)
        self.work = max(self.work, first.time)
        return report

    def _queue_steps(self, horizon: float) -> None:
        while (start := max(self._queued_until, self.work)) < horizon:
            end = self._queued_until = start + max(_LEAST_STEP_WORK, int(_STEP_SHARE * start))
            for index, lane in enumerate(self._lanes):
                if start >= lane.joins_at:
                    step = lane.thread.submit(lane.step, start, end, self._known)
                    heapq.heappush(self._steps, (end, end, index, step))
