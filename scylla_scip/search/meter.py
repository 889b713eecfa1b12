"""Books the search's time and iterations to the statistics. Nothing that the search decides depends on them."""

import time
from contextlib import closing
from typing import TypeVar

from scylla_scip.seams import Outcome, Projector, Sliced
from scylla_scip.statistics import Statistics

_Result = TypeVar("_Result")


class Meter:
    def __init__(self, statistics: Statistics) -> None:
        self.statistics = statistics

    def phase(self, name: str, job: Sliced[_Result]) -> Sliced[_Result]:
        """Run a job, timing its slices but not the pauses between them."""
        seconds = self.statistics.seconds
        with closing(job):
            while True:
                start = time.perf_counter()
                try:
                    work = next(job)
                except StopIteration as end:
                    return end.value
                finally:
                    seconds[name] = seconds.get(name, 0.0) + time.perf_counter() - start
                yield work

    def projection(self, projector: Projector, job: Sliced[Outcome]) -> Sliced[Outcome]:
        return self.phase("projection", self._count_iterations(projector, job))

    def _count_iterations(self, projector: Projector, job: Sliced[Outcome]) -> Sliced[Outcome]:
        with closing(job):
            while True:
                before = projector.iterations
                try:
                    work = next(job)
                except StopIteration as end:
                    return end.value
                finally:
                    self.statistics.lp_iterations += projector.iterations - before
                yield work
