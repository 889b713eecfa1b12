"""The best values of the continuous variables, once the integer ones are fixed."""

from functools import cached_property

import numpy as np

from scylla_scip.core.problem import Floats, Problem
from scylla_scip.core.protocols import Outcome, Sliced, SubMipSolver
from scylla_scip.engines.lp.halpern import HalpernSolver
from scylla_scip.engines.nonlinear.covers import small_cover
from scylla_scip.engines.nonlinear.local_solve import FINE, solve_locally
from scylla_scip.engines.simplex.reoptimiser import SET_UP_PASSES, Reoptimiser, Result
from scylla_scip.engines.subproblems.restriction import Restriction
from scylla_scip.engines.subproblems.tangents import linearised
from scylla_scip.heuristics.gradient import objective_near

_TOLERANCE = 1e-9

_SMALL_SIZE = 20_000  # An LP below this size goes straight to HiGHS, which is quick there and exact.
_FIRST_ITERATIONS = 100  # A larger LP gets so many iterations of PDHG before our simplex method takes over.
_LEAST_NLP_WORK = 100_000_000  # The least work limit of the interior-point method, for a problem with products.


def complete(
    problem: Problem,
    point: Floats,
    sub_mip_solver: SubMipSolver | None,
    work_limit: int,
    largest_sub_mip_size: float = np.inf,
    tolerance: float = _TOLERANCE,
    may_use_gpu: bool = True,
) -> Sliced[Floats | None]:
    """Return None if the integer values leave no feasible point. A result of PDHG or of an NLP may violate rows."""
    lower, upper = (np.where(problem.is_integer, point, each) for each in (problem.lower, problem.upper))
    if problem.has_products and sub_mip_solver is not None:
        nlp_limit = max(work_limit, _LEAST_NLP_WORK)
        result = yield from solve_locally(problem, lower, upper, point, FINE, nlp_limit)
        if result is not None:
            return result.point if result.violation < np.inf else None
    if (rows := problem.quadratic_rows) is not None:  # With no NLP solver, fix enough to leave the rows linear.
        is_open = (lower < upper)[rows.first] & (lower < upper)[rows.second]
        cover = small_cover(rows.first[is_open], rows.second[is_open], problem.column_count)
        lower, upper = np.where(cover, point, lower), np.where(cover, point, upper)
    restriction = Restriction(problem, lower, upper)
    yield restriction.work
    if restriction.is_infeasible:
        return None
    part = restriction.problem
    projection = _Projection(part, point[restriction.free], tolerance, may_use_gpu)
    if sub_mip_solver is None or part.size > largest_sub_mip_size or part.hessian is not None:
        values = yield from projection.run(work_limit)
    elif part.curvature.any():
        values = yield from _solve_quadratic(part, projection, sub_mip_solver, work_limit)
    elif part.size < _SMALL_SIZE:
        values = yield from _solve_exactly(part, projection, sub_mip_solver, work_limit)
    else:
        values = yield from _solve_large(part, projection, work_limit)
    return None if values is None else restriction.expand(values)


class _Projection:
    """PDHG on the LP of the continuous variables. Each run goes on from where the last one stopped."""

    def __init__(self, part: Problem, start: Floats, tolerance: float, may_use_gpu: bool) -> None:
        self._may_use_gpu = may_use_gpu
        self._part, self._start, self._objective, self._tolerance = part, start, objective_near(part, start), tolerance
        self.has_converged = False

    @cached_property
    def _lp_solver(self) -> HalpernSolver:
        """The solver is made on demand, as most small LPs never need PDHG."""
        lp_solver = HalpernSolver(self._part, uses_gpu=None if self._may_use_gpu else False)
        lp_solver.start_from(self._start)
        return lp_solver

    def run(self, work_limit: int) -> Sliced[Floats | None]:
        outcome = yield from self._lp_solver.project(self._objective, self._tolerance, work_limit)
        self.has_converged = outcome is Outcome.CONVERGED
        return None if outcome is Outcome.FAILED else self._lp_solver.primal()

    def try_briefly(self, work_limit: int) -> Sliced[Floats | None]:
        return self.run(min(work_limit // 4, _FIRST_ITERATIONS * self._lp_solver.iteration_work))


def _solve_quadratic(
    part: Problem, projection: _Projection, solver: SubMipSolver, work_limit: int
) -> Sliced[Floats | None]:
    """The simplex method sees only tangents, so it serves only to make PDHG's point feasible."""
    values = yield from projection.run(work_limit)
    if values is None or (projection.has_converged and part.is_feasible(values)) or part.row_count**2 > 3 * work_limit:
        return values
    answer = yield from solver.solve(linearised(part, values), np.inf, work_limit)
    if answer.point is not None:
        return answer.point[: part.column_count]
    return None if answer.is_solved else values


def _solve_exactly(
    part: Problem, projection: _Projection, solver: SubMipSolver, work_limit: int
) -> Sliced[Floats | None]:
    if part.row_count > 0:
        answer = yield from solver.solve(part, np.inf, work_limit)
        if answer.point is not None or answer.is_solved:
            return answer.point
    return (yield from projection.try_briefly(work_limit))


def _solve_large(part: Problem, projection: _Projection, work_limit: int) -> Sliced[Floats | None]:
    """Use our simplex method: it runs in short slices, and counts its work exactly."""
    values = yield from projection.try_briefly(work_limit)
    if values is None or (projection.has_converged and part.is_exact(values)):
        return values
    lp = Reoptimiser(part, np.random.default_rng(0))
    yield SET_UP_PASSES * part.size
    result = yield from lp.solve(np.inf, work_limit)
    if result is Result.UNFINISHED:
        return (yield from projection.run(work_limit // 3))
    return lp.point() if result is Result.OPTIMAL else None
