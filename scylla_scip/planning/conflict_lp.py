"""The LPs that spare SCIP most of the work of finding a conflict."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.sparse

from scylla_scip.core.problem import Floats, Integers, Problem, SparseMatrix
from scylla_scip.core.rows import picks
from scylla_scip.engines.exact.headroom import has_headroom
from scylla_scip.engines.exact.linear_program import LinearProgram, Status
from scylla_scip.scip.capi.build import Arrays

_NEGLIGIBLE = 1e-11  # Of a dual value. Their sum is 1.
_COMPLETION_SET_UPS = 50  # An LP that may spare SCIP a trial gets the work of so many set-ups.


def rows_with_duals(arrays: Arrays, should_stop: Callable[[], bool]) -> Integers | None:
    """In the LP that minimises the largest violation. They clash by themselves. None if there is no violation."""
    _, lower, upper, _, matrix, lhs, rhs = arrays
    below, above = np.flatnonzero(np.isfinite(lhs)), np.flatnonzero(np.isfinite(rhs))
    rows, signs = np.append(below, above), np.repeat([-1.0, 1.0], [len(below), len(above)])
    factors = signs / SparseMatrix.from_scipy(matrix).extreme_sizes(np.maximum)[rows]
    elastic = scipy.sparse.hstack([picks(rows, len(lhs), factors) @ matrix, -np.ones((len(rows), 1))], "csr")
    cost, sides = np.append(np.zeros(len(lower)), 1.0), factors * np.append(lhs[below], rhs[above])
    problem = Problem.build(cost, elastic, -np.inf, sides, np.append(lower, 0), np.append(upper, np.inf), False)
    if not has_headroom(problem, as_mip=False):
        return None
    program = LinearProgram(problem, should_stop, presolves=True)
    if program.run(np.inf)[0] is not Status.OPTIMAL or program.objective <= 0 or not (found := program.solution()):
        return None
    return np.unique(rows[np.abs(found[1]) > _NEGLIGIBLE])


class Core:
    """Some rows that clash, in one warm LP. Each question is about a subset of them."""

    def __init__(
        self, members: Integers, arrays: Arrays, columns: Integers, tolerance: float, should_stop: Callable[[], bool]
    ) -> None:
        """`arrays` has the rows of these members, over these of the model's variables."""
        costs, lower, upper, is_integer, matrix, lhs, rhs = arrays
        self._members, self._columns = members, columns
        self._problem = Problem.build(costs, matrix, lhs, rhs, lower, upper, is_integer, tolerance=tolerance)
        self._program = LinearProgram(self._problem, should_stop)
        self._point = self._problem.tidied(np.zeros(len(columns)))

    def clash(self, subset: Integers) -> bool:
        """Whether its relaxation is infeasible, even with the sides widened by SCIP's tolerance."""
        part = self._part(subset)
        lhs, rhs = (side + sign * part.tolerance for side, sign in ((part.lhs, -1), (part.rhs, 1)))
        return self._solve(replace(part, lhs=lhs, rhs=rhs), np.inf) is Status.INFEASIBLE

    def take_integers(self, columns: Integers, values: Floats) -> None:
        """From a solution of a subset, in which these of the model's variables have these values."""
        _, ours, theirs = np.intersect1d(self._columns, columns, assume_unique=True, return_indices=True)
        self._point[ours] = values[theirs]

    def can_complete(self, subset: Integers) -> bool:
        """Whether it has a solution with the integers last taken. Most subsets that have any have such a one."""
        part = self._part(subset)
        fixed = part.with_bounds(*(np.where(part.is_integer, self._point, each) for each in (part.lower, part.upper)))
        if self._solve(fixed, _COMPLETION_SET_UPS * self._program.set_up_work) is not Status.OPTIMAL:
            return False
        return (solution := self._program.solution()) is not None and part.is_feasible(solution[0])

    def _part(self, subset: Integers) -> Problem:
        problem, is_kept = self._problem, np.isin(self._members, subset)
        return replace(problem, lhs=np.where(is_kept, problem.lhs, -np.inf), rhs=np.where(is_kept, problem.rhs, np.inf))

    def _solve(self, problem: Problem, work_limit: float) -> Status:
        if self._program.is_lost:
            return Status.FAILED
        integers = np.flatnonzero(problem.is_integer)
        self._program.set_sides(np.arange(problem.row_count), problem.lhs, problem.rhs)
        self._program.set_bounds(integers, problem.lower[integers], problem.upper[integers])
        return self._program.run(work_limit)[0]
