"""Shares a worker between the repair of a start and the usual search, so that a hard repair delays no solution."""

from scylla_scip.core.problem import Floats
from scylla_scip.core.protocols import Concluding, Sliced
from scylla_scip.core.statistics import StartStatistics
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.start.repair import StartRepair

# Until there is a solution, the repair gets a head start and then a part of what the search has had.
_HEAD_WORK = 50_000_000  # The head start, in which a quick repair gives the first solution.
_HEAD_PASSES = 200  # So many passes are added to it.
_RATIO = 0.5  # The repair's work for each unit of the search's.
_EXPECTED_USE = 0.5  # A sub-MIP waits until the repair has earned this share of its work limit.


class PacedRepair:
    """Its context is its own, as the techniques would disturb its dives."""

    def __init__(self, context: Context, start: Floats, report: StartStatistics) -> None:
        self.incumbents = context.incumbents
        self.is_over = False
        self._repair = StartRepair(context, start)
        self._job = _run(self._repair, report)
        self._credit = float(_HEAD_WORK + context.tools.passes(_HEAD_PASSES))

    @property
    def is_due(self) -> bool:
        has_solution = self.incumbents.bound < float("inf")
        return has_solution or self._credit >= _EXPECTED_USE * self._repair.planned_work

    def note_search(self, work: int) -> None:
        self._credit += _RATIO * work

    def step(self) -> int:
        """Run one slice, and return its work."""
        total = 0
        while isinstance(work := next(self._job, None), Concluding):
            total += work
        self.is_over, total = work is None, total + (work or 0)
        self._credit -= total
        return total


def _run(repair: StartRepair, report: StartStatistics) -> Sliced[None]:
    yield from repair.repair(report)
    yield 0  # The first solution goes out before the improvement begins.
    yield from repair.improve()
