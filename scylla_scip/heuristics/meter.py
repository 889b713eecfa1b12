"""Books the search's time and iterations to the statistics. No time ever decides anything."""

import time
from collections.abc import Callable
from contextlib import AbstractContextManager, closing
from typing import TypeVar

from scylla_scip.core.protocols import Objective, Outcome, Projector, Sliced
from scylla_scip.core.statistics import Statistics

_Result = TypeVar("_Result")


class Meter:
    def __init__(self, statistics: Statistics) -> None:
        self.statistics = statistics

    def phase(self, name: str, job: Sliced[_Result]) -> Sliced[_Result]:
        """Run a job, timing its slices but not the pauses between them."""
        return self._metered(name, job, lambda: 0)

    def timing(self, name: str) -> AbstractContextManager[None]:
        """For a step that never yields."""
        return self.statistics._timing(name)

    def end_round(self) -> Sliced[None]:
        """Count a round, and pause, so that the round limit is tested before the next begins."""
        self.statistics.rounds += 1
        yield 1

    def project(self, projector: Projector, objective: Objective, tolerance: float, work_limit: int) -> Sliced[Outcome]:
        job = projector.project(objective, tolerance, work_limit)
        return self._metered("projection", job, lambda: projector.iterations)

    def _metered(self, name: str, job: Sliced[_Result], iterations: Callable[[], int]) -> Sliced[_Result]:
        statistics = self.statistics
        with closing(job):
            while True:
                start, iterations_before = time.perf_counter(), iterations()
                try:
                    work = next(job)
                except StopIteration as end:
                    return end.value
                finally:
                    statistics.seconds[name] = statistics.seconds.get(name, 0.0) + time.perf_counter() - start
                    statistics.lp_iterations += iterations() - iterations_before
                yield work
