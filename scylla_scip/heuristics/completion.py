"""The best values of the continuous variables, once the integer ones are fixed."""

import numpy as np

from scylla_scip.core.problem import Floats, Problem
from scylla_scip.core.protocols import ExactSolver, Objective, Outcome, Sliced
from scylla_scip.engines.lp.halpern import HalpernProjector
from scylla_scip.engines.subproblems.restriction import Restriction
from scylla_scip.engines.subproblems.tangents import linearised

_TOLERANCE = 1e-9
_SMALL_SIZE = 20_000  # Up to here the simplex method is so quick that its vertex always replaces PDHG's point.
_FIRST_ITERATIONS = 100  # Of PDHG, before the simplex method takes over.


def complete(
    problem: Problem,
    point: Floats,
    exact_solver: ExactSolver | None,
    work_limit: int,
    largest_exact_size: float = np.inf,
    tolerance: float = _TOLERANCE,
) -> Sliced[Floats | None]:
    """None if the integer values leave no feasible point. A result of PDHG alone may violate rows a little."""
    restriction = Restriction(
        problem, *(np.where(problem.is_integer, point, each) for each in (problem.lower, problem.upper))
    )
    yield restriction.work
    if restriction.is_infeasible:
        return None
    part = restriction.problem
    projector = HalpernProjector(part)
    projector.start_from(point[restriction.free])
    if part.row_count**2 > 3 * work_limit or part.size > largest_exact_size:  # Too slow, or too much memory.
        exact_solver = None
    is_last_resort = exact_solver is None or part.curvature.any()
    share = work_limit if is_last_resort else min(work_limit // 4, _FIRST_ITERATIONS * projector.iteration_work)
    outcome = yield from projector.project(Objective.of(part), tolerance, share)
    if outcome is Outcome.FAILED:
        return None
    values = projector.primal()
    is_done = outcome is Outcome.CONVERGED and (part.is_feasible if part.curvature.any() else part.is_exact)(values)
    wants_vertex = part.row_count > 0 and part.size < _SMALL_SIZE and not is_last_resort
    if exact_solver is not None and (wants_vertex or not is_done):
        answer = yield from exact_solver.solve(linearised(part, values), np.inf, work_limit)
        if answer.point is not None:
            values = answer.point[: part.column_count]
        elif answer.proven:
            return None
    return restriction.expand(values)
