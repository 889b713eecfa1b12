"""Workers in processes of their own, which do not share the GIL. They keep in step with the threads."""

import contextlib
import functools
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from typing import IO, cast

from scylla_scip.core.statistics import Statistics
from scylla_scip.parallel.files import SharedJob
from scylla_scip.parallel.interpreter import LAST_REPORT_SECONDS, Child, send
from scylla_scip.scip.subsolvers.services import services
from scylla_scip.search.delta import NO_NEWS, Allowance, Delta
from scylla_scip.search.roles import Role
from scylla_scip.search.stop import StopSignal
from scylla_scip.search.warm_up import warm_up
from scylla_scip.search.worker import Job, Worker

# A process takes about a second to load, so a short run starts none. Its worker joins at a fixed count of work, and
# not when it is ready, so that a seed still repeats its run.
_START_WORK, _JOIN_WORK = 500_000_000, 2_000_000_000
_POLL_SECONDS = 0.02
_starting = threading.Lock()  # It keeps two threads from each making a copy of the job.


@contextlib.contextmanager
def in_processes(job: Job, roles: list[Role], stop: StopSignal) -> Iterator[list[Worker]]:
    """The argument of that name for `Solver`."""
    shared_job = functools.cache(lambda: SharedJob(job))
    with contextlib.ExitStack() as closing:
        yield [cast(Worker, WorkerProxy(job, role, stop, shared_job, closing)) for role in roles]


class WorkerProxy:
    """It has the methods of `Worker`. If its process cannot start, or dies, a new worker runs in the calling thread."""

    def __init__(
        self, job: Job, role: Role, stop: StopSignal, shared_job: Callable[[], SharedJob], closing: contextlib.ExitStack
    ) -> None:
        self.work = self.rounds = 0
        self._job, self._role, self._stop, self._shared_job, self._closing = job, role, stop, shared_job, closing
        self._child: Child | None = None
        self._substitute: Worker | None = None
        self._known = self._report = NO_NEWS
        self._sent: Delta | None = None  # What the worker knows. It is None until the worker's first step.
        self._planned_work = 0

    def receive(self, news: Delta) -> None:
        self._known = self._known.then(news)

    def planned_work(self, allowance: Allowance) -> int:
        return self._planned_work

    def search(self, allowance: Allowance) -> None:
        if self.work >= _START_WORK and not (self._child or self._substitute):
            self._start()
        if self.work < _JOIN_WORK:
            self.work += int(allowance.work)
        else:
            self._report = self._step(allowance)

    def report(self, is_last: bool = False) -> Delta:
        if is_last and self._sent is not None:
            return self._step(Allowance(work=0))
        report, self._report = self._report, NO_NEWS
        return report

    def _start(self) -> None:
        try:
            with _starting:
                job = self._shared_job()
            self._child = Child(functools.partial(_serve, job, self._role), [job.file], stdout=subprocess.PIPE)
        except OSError:
            self._use_substitute()
            return
        # These threads block on the pipes, so that ours can watch the stop signal.
        self._writer, self._reader = (self._closing.enter_context(ThreadPoolExecutor(1)) for _ in range(2))
        self._closing.callback(self._child.close)

    def _use_substitute(self) -> None:
        self._substitute, self._sent = _new_worker(self._job, self._role, self._stop), None

    def _step(self, allowance: Allowance) -> Delta:
        request = self._known.since(self._sent or NO_NEWS)._replace(allowance=allowance)
        self._sent = self._known
        try:
            report = _answer(self._substitute, request) if self._substitute else self._ask_child(request)
        except (OSError, EOFError, pickle.UnpicklingError):
            self._use_substitute()
            return NO_NEWS
        self.work += report.work or 0
        self._planned_work = report.planned_work or 0
        return report

    def _ask_child(self, request: Delta) -> Delta:
        assert self._child is not None
        process = self._child.process
        self._writer.submit(send, request, process.stdin)
        answer = self._reader.submit(pickle.load, cast(IO[bytes], process.stdout))
        while not (wait([answer], _POLL_SECONDS).done or self._stop()):
            pass
        if not answer.done():
            self._writer.submit(send, Delta(stop=self._stop.reason), process.stdin)
            if not wait([answer], LAST_REPORT_SECONDS).done:
                process.kill()
        return answer.result()


def _new_worker(job: Job, role: Role, stop: StopSignal) -> Worker:
    return Worker(job, role, services(stop, presolves=False), stop, Statistics())


def _answer(worker: Worker, request: Delta) -> Delta:
    """Take one step. An allowance of no work asks for the last report before a pause."""
    allowance, work_before = request.allowance or Allowance(), worker.work
    worker.receive(request)
    worker.search(allowance)
    report = worker.report(is_last=not allowance.work)
    return report._replace(work=worker.work - work_before, planned_work=worker.planned_work(allowance))


def _serve(job: SharedJob, role: Role) -> None:
    """The child runs this. A second thread reads the pipe, so that a stop message can end a long step."""

    def read_requests() -> None:
        while True:
            message = pickle.load(sys.stdin.buffer)
            stop.reason = message.stop  # The next request clears it.
            if message.allowance is not None:
                requests.put(message)

    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # What a library prints must not end up among the answers.
    stop = StopSignal()
    requests: queue.SimpleQueue[Delta] = queue.SimpleQueue()
    threading.Thread(target=read_requests, daemon=True).start()
    warm_up()
    worker = _new_worker(job.load(), role, stop)
    while True:
        send(_answer(worker, requests.get()), answers)
