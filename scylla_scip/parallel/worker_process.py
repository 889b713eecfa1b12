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
from typing import Any

from scylla_scip.core.statistics import Statistics
from scylla_scip.parallel.files import SharedJob
from scylla_scip.parallel.interpreter import LAST_REPORT_SECONDS, Child, send
from scylla_scip.scip.subsolvers.services import services
from scylla_scip.search.delta import NO_NEWS, Delta, StepCost
from scylla_scip.search.executors import Stepper, take_step
from scylla_scip.search.roles import Role
from scylla_scip.search.stop import StopSignal
from scylla_scip.search.warm_up import warm_up
from scylla_scip.search.worker import Job, Worker

# A process takes about a second to load. Its worker joins after this much work, and not when it is ready, so that a
# seed still repeats its run.
_LOADING_WORK = 1_000_000_000
_POLL_SECONDS = 0.02
_starting = threading.Lock()  # It keeps two threads from each making a copy of the job.


@contextlib.contextmanager
def in_processes(job: Job, roles: list[Role], stop: StopSignal) -> Iterator[list[Stepper]]:
    """The argument of that name for `Solver`."""
    shared_job = functools.cache(lambda: SharedJob(job))
    with contextlib.ExitStack() as stack:
        yield [stack.enter_context(WorkerProcess(job, shared_job, role, stop)).step for role in roles]


class WorkerProcess(contextlib.ExitStack):
    """If the process cannot start, or dies, a new worker takes its steps in the calling thread."""

    def __init__(self, job: Job, shared_job: Callable[[], SharedJob], role: Role, stop: StopSignal) -> None:
        super().__init__()
        self._job, self._shared_job, self._role, self._stop = job, shared_job, role, stop
        self._stepper: Stepper | None = None
        self._known, self._is_new = NO_NEWS, True

    def step(self, request: Delta) -> Delta:
        self._known = self._known.then(request)
        try:
            if self._stepper is None:
                self._start()
            elif self._is_new and request.allowance and not request.allowance.work:
                return NO_NEWS  # The worker has found nothing yet, so a pause does not wait for it to load.
            else:
                request, self._is_new = self._known if self._is_new else request, False
                return self._stepper(request)
        except (OSError, EOFError, pickle.UnpicklingError):
            self._stepper = functools.partial(take_step, _new_worker(self._job, self._role, self._stop))
            self._is_new = True
        return Delta(cost=StepCost(work=_LOADING_WORK))

    def _start(self) -> None:
        with _starting:
            job = self._shared_job()
        child = Child(functools.partial(_serve, job, self._role), [job.file], stdout=subprocess.PIPE)
        pipes = self.enter_context(ThreadPoolExecutor(2))  # Its threads block on the pipes, while ours watches `stop`.
        self.callback(child.close)
        self._stepper = functools.partial(_ask, child, pipes, self._stop)


def _ask(child: Child, pipes: ThreadPoolExecutor, stop: StopSignal, request: Delta) -> Delta:
    process: Any = child.process
    sending, answer = pipes.submit(send, request, process.stdin), pipes.submit(pickle.load, process.stdout)
    while not wait([answer], _POLL_SECONDS).done:
        if stop():
            if sending.done():
                send(Delta(stop=stop.reason), process.stdin)
            if not wait([answer], LAST_REPORT_SECONDS).done:
                process.kill()
    return answer.result()


def _new_worker(job: Job, role: Role, stop: StopSignal) -> Worker:
    return Worker(job, role, services(stop), stop, Statistics())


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
        send(take_step(worker, requests.get()), answers)
