"""Replaces a point that holds only within the tolerance by the exact one with the same integers."""

from scylla_scip.core.problem import Floats, Problem
from scylla_scip.core.protocols import ExactSolver, Sliced
from scylla_scip.heuristics.completion import complete
from scylla_scip.heuristics.meter import Meter

_FREE_WORK, _WORK_SHARE = 50_000_000, 0.05  # For all polishing together: so much, and that share of the search's work.
_LEAST_PASSES = 100  # With less, the set-up alone would take it.
_TOLERANCE = 1e-14  # For PDHG, where no simplex method may run.


class Polisher:
    def __init__(self, problem: Problem, exact_solver: ExactSolver | None, meter: Meter) -> None:
        self._problem, self._exact_solver, self._meter = problem, exact_solver, meter
        self._work = 0

    def polish(self, point: Floats, search_work: int) -> Sliced[Floats | None]:
        """None if there is no exact point, or if it would cost too much."""
        problem, allowance = self._problem, int(_FREE_WORK + _WORK_SHARE * search_work) - self._work
        if allowance < _LEAST_PASSES * problem.size or problem.is_integer.all():
            return None
        job = self._meter.phase(
            "completion", complete(problem, point, self._exact_solver, allowance, tolerance=_TOLERANCE)
        )
        try:
            while True:
                work = next(job)
                self._work += work
                yield work
        except StopIteration as end:
            return end.value if end.value is not None and problem.is_exact(end.value) else None
