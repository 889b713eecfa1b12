"""Counts a thread's work, and books its time and iterations to the statistics. No time ever decides anything."""

import math
import time
from collections.abc import Callable, Generator
from contextlib import AbstractContextManager, closing
from typing import TypeVar

from scylla_scip.core.protocols import LpSolver, Objective, Outcome, Sliced
from scylla_scip.core.statistics import Statistics

_Step = TypeVar("_Step")
_Result = TypeVar("_Result")


class Meter:
    """Techniques only read `work` and `longest_step`."""

    def __init__(self, statistics: Statistics) -> None:
        self.statistics = statistics
        self.work = 0
        self.longest_step = math.inf  # The work that a step may take if the present call cannot interrupt it.

    def phase(self, name: str, job: Generator[_Step, None, _Result]) -> Generator[_Step, None, _Result]:
        """Run a job, timing its slices but not the pauses between them."""
        return self._metered(name, job, lambda: 0)

    def timing(self, name: str) -> AbstractContextManager[None]:
        """Time a step that never yields."""
        return self.statistics._timing(name)

    def note_structure(self, description: str) -> None:
        """Tell the user what a technique has recognised, such as "48 stages"."""
        self.statistics._note_structure(description)

    def end_round(self) -> Sliced[None]:
        """Count a round, and pause, so that the round limit is tested before the next begins."""
        self.statistics.rounds += 1
        yield 1

    def project(self, lp_solver: LpSolver, objective: Objective, tolerance: float, work_limit: int) -> Sliced[Outcome]:
        job = lp_solver.project(objective, tolerance, work_limit)
        return self._metered("projection", job, lambda: lp_solver.iterations)

    def _metered(
        self, name: str, job: Generator[_Step, None, _Result], iterations: Callable[[], int]
    ) -> Generator[_Step, None, _Result]:
        statistics = self.statistics
        with closing(job):
            while True:
                start, iterations_before = time.perf_counter(), iterations()
                try:
                    step = next(job)
                except StopIteration as end:
                    return end.value
                finally:
                    statistics.seconds[name] = statistics.seconds.get(name, 0.0) + time.perf_counter() - start
                    statistics.lp_iterations += iterations() - iterations_before
                yield step
