"""Exact projections by the simplex method, for the dual bound and for the paper's baseline."""

from collections.abc import Callable

import numpy as np

from scylla_scip.core.problem import Floats, Problem
from scylla_scip.core.protocols import Objective, Outcome, Sliced
from scylla_scip.engines.exact.headroom import has_headroom
from scylla_scip.engines.exact.linear_program import LinearProgram, Status
from scylla_scip.engines.lp.split import SplitProblem


class SimplexSolver:
    """A `protocols.LpSolver`. It has no use for a tolerance, and replaces curvature by its slope at the last point."""

    def __init__(self, problem: Problem, should_stop: Callable[[], bool]) -> None:
        if not has_headroom(problem, as_mip=False):
            raise MemoryError("too little memory is left for the simplex method; lpsolver = halpern needs less")
        self.iterations, self.status = 0, Status.UNFINISHED
        self._should_stop = should_stop
        self._split = SplitProblem(problem)
        self._lower, self._upper = problem.lower, problem.upper
        self._point, self._dual = np.zeros(problem.column_count), np.zeros(problem.row_count)
        self._is_feasible = False  # Once the basis is, a new objective is best met by the primal method.
        self._start_afresh()

    def project(self, objective: Objective, tolerance: float, work_limit: int) -> Sliced[Outcome]:
        if self._program.is_lost:
            self._start_afresh()
        self._set_objective(objective)
        before = self._program.iterations
        self.status = status = yield from self._program.solve(work_limit, primal=self._is_feasible)
        self.iterations += self._program.iterations - before
        if status in (Status.OPTIMAL, Status.UNFINISHED) and (solution := self._program.solution()) is not None:
            self._point, self._dual = solution[0][: len(self._point)], solution[1][: len(self._dual)]
        self._is_feasible = status is Status.OPTIMAL or (self._is_feasible and status is Status.UNFINISHED)
        return {Status.OPTIMAL: Outcome.CONVERGED, Status.UNFINISHED: Outcome.LIMIT}.get(status, Outcome.FAILED)

    def set_bounds(self, lower: Floats, upper: Floats) -> None:
        changed = np.flatnonzero((lower != self._lower) | (upper != self._upper))
        self._lower, self._upper = lower.copy(), upper.copy()
        self._program.set_bounds(changed, lower[changed], upper[changed])
        self._is_feasible = self._is_feasible and len(changed) == 0

    def start_from(self, point: Floats) -> None:
        """The simplex method starts from its basis. The point only serves until there is a better one."""
        self._point = point.copy()

    def primal(self) -> Floats:
        return np.clip(self._point, self._lower, self._upper)

    def dual(self) -> Floats:
        return self._dual.copy()

    def _start_afresh(self) -> None:
        relaxation = self._split.problem.with_bounds(*self._split.bounds(self._lower, self._upper))
        self._program = LinearProgram(relaxation, self._should_stop)
        self._is_feasible = False

    def _set_objective(self, objective: Objective) -> None:
        cost, targets = self._split.cost(objective), self._split.targets(objective)
        if objective.curvature is not None:
            cost[: len(self._point)] += objective.curvature * self.primal()
        self._program.set_cost(cost)
        self._program.set_sides(len(self._dual) + np.arange(len(targets)), targets, targets)
