"""When the search presolves its own copy of the problem, and on which thread."""

import threading
from concurrent.futures import Future, ThreadPoolExecutor, wait

from scylla_scip.core.problem import Problem
from scylla_scip.core.protocols import Presolved, Presolver, Sliced

_LIKELY_PASSES = 1000  # What presolve costs.
_HOME_PASSES, _HOME_WORK = 150, 2e7  # Before it. Many models give up a first solution sooner than it would end.
_QUICK_GAIN = 0.05  # While the search gains so fast, presolve waits, for at most as long as it would take.
_SIDE_PASSES = 700  # Of the search, beside a presolve on a spare thread.
_POLL_SECONDS = 0.01


class Presolving:
    """Its result is taken at a fixed count of work, whenever a spare thread has it ready. So a seed repeats its run."""

    def __init__(self, presolver: Presolver | None, home: Problem) -> None:
        self._presolver, self._home = presolver, home
        self._side: _SideJob | None = None

    @property
    def is_to_come(self) -> bool:
        return self._presolver is not None

    def is_due(self, work: int, recent_gain: float, longest_step: float) -> bool:
        usual = _SIDE_PASSES if self._side else _HOME_PASSES
        passes = _LIKELY_PASSES if recent_gain > _QUICK_GAIN else usual
        return self._is_affordable(longest_step) and work >= passes * self._home.size + _HOME_WORK

    def start_aside(self, longest_step: float) -> None:
        if self._presolver is not None and self._side is None and self._is_affordable(longest_step):
            self._side = _SideJob(self._presolver, self._home)

    def run(self) -> Sliced[Presolved]:
        assert self._presolver is not None
        presolved = yield from (self._side.result() if self._side else self._presolver(self._home))
        self._presolver = None
        self.dismiss()
        return presolved

    def dismiss(self) -> None:
        """No thread outlives a call. The next call begins anew."""
        if self._side is not None:
            self._side.dismiss()
        self._side = None

    def _is_affordable(self, longest_step: float) -> bool:
        return self.is_to_come and longest_step >= _LIKELY_PASSES * self._home.size


class _SideJob:
    def __init__(self, presolver: Presolver, problem: Problem) -> None:
        self._is_dismissed = threading.Event()
        self._executor = ThreadPoolExecutor(1, thread_name_prefix="scylla-worker")
        job = presolver(problem, should_stop=self._is_dismissed.is_set)
        self._future: Future[Presolved] = self._executor.submit(_run_through, job)

    def result(self) -> Sliced[Presolved]:
        """Like a worker's, its work is not the host's to pay for."""
        while wait([self._future], _POLL_SECONDS).not_done:
            yield 0
        return self._future.result()

    def dismiss(self) -> None:
        self._is_dismissed.set()
        self._executor.shutdown()


def _run_through(job: Sliced[Presolved]) -> Presolved:
    try:
        while True:
            next(job)
    except StopIteration as end:
        return end.value
