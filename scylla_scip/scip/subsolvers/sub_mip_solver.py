"""Solves the search's small restricted problems: an LP by HiGHS, and a MIP by a SCIP of its own."""

from collections.abc import Callable

import numpy as np

from scylla_scip.core.problem import Floats, Problem
from scylla_scip.core.protocols import Answer, Concluding, Separate, Sliced
from scylla_scip.engines.exact.headroom import has_headroom
from scylla_scip.engines.exact.linear_program import LinearProgram, Status
from scylla_scip.scip.capi import library
from scylla_scip.scip.capi.loader import is_loadable
from scylla_scip.scip.subsolvers.interruptible import run_interruptibly
from scylla_scip.scip.subsolvers.lazy_sub_mip import LazySubScip
from scylla_scip.scip.subsolvers.sub_mip import SubScip

_NOTHING = Answer(None, is_solved=False)
_PRESOLVE_FROM_SIZE = 20_000  # A smaller LP is solved sooner than presolved.
_SET_UPS = 2  # A first solve takes the work of so many more set-ups, for loading, scaling and presolve.


class ScipSubMipSolver:
    """A `protocols.SubMipSolver`. A solve is one slice, however long: it watches `should_stop` by itself."""

    def __init__(self, should_stop: Callable[[], bool]) -> None:
        self._should_stop = should_stop

    def solve(
        self,
        problem: Problem,
        cutoff: float,
        work_limit: int,
        separate: Separate | None = None,
        start: Floats | None = None,
    ) -> Sliced[Answer]:
        is_mip = separate is not None or bool((problem.is_integer & (problem.lower < problem.upper)).any())
        if problem.has_products or self._should_stop() or not has_headroom(problem, is_mip):
            answer, work = _NOTHING, 0
        elif (problem.lower > problem.upper).any() or (problem.lhs > problem.rhs).any():
            answer, work = Answer(None, is_solved=True), 0
        elif problem.column_count == 0:
            answer, work = Answer(np.zeros(0) if problem.is_feasible(np.zeros(0)) else None, is_solved=True), 0
        elif is_mip:
            answer, work = self._solve_mip(problem, cutoff, work_limit, separate, start)
        else:
            answer, work = self._solve_linear(problem, cutoff, work_limit)
        yield Concluding(work + problem.size)
        return _vetted(answer, problem, cutoff)

    def _solve_mip(
        self, problem: Problem, cutoff: float, work_limit: int, separate: Separate | None, start: Floats | None
    ) -> tuple[Answer, int]:
        if library.load() is None or not is_loadable(problem):
            return _NOTHING, 0
        task = (problem, cutoff, work_limit)
        solver = SubScip(*task, start) if separate is None else LazySubScip(*task, separate)
        result = run_interruptibly(solver.solve, solver.interrupt, self._should_stop)
        return result or (Answer(solver.best_point, is_solved=False), 0)

    def _solve_linear(self, problem: Problem, cutoff: float, work_limit: int) -> tuple[Answer, int]:
        program = LinearProgram(problem, self._should_stop, presolves=problem.size >= _PRESOLVE_FROM_SIZE)
        status, work = program.run(work_limit, cutoff)
        solution = program.solution() if status is Status.OPTIMAL else None
        is_solved = solution is not None or status in (Status.INFEASIBLE, Status.CUT_OFF)
        return Answer(solution and solution[0], is_solved), work + _SET_UPS * program.set_up_work


def _vetted(answer: Answer, problem: Problem, cutoff: float) -> Answer:
    """Make the point exactly integral and within bounds. Drop it if it is infeasible or does not beat the cutoff."""
    if answer.point is None:
        return answer
    tidied = problem.tidied(answer.point)
    # Beside a huge coefficient, even that small a move can break a row.
    point = next((each for each in (tidied, answer.point) if problem.is_feasible(each)), None)
    if point is None:
        return _NOTHING
    return Answer(point if problem.objective(point) < cutoff else None, answer.is_solved)
