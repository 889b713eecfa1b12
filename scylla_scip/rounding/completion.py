"""The best values of the continuous variables, once the integer ones are fixed."""

import numpy as np

from scylla_scip.lp.halpern import HalpernProjector
from scylla_scip.problem import Floats, Problem
from scylla_scip.rounding.restriction import Restriction
from scylla_scip.rounding.tangents import linearised
from scylla_scip.seams import Objective, Outcome, RestrictedSolver, Sliced
from scylla_scip.tune import T

_TOLERANCE = 1e-9


def complete(
    problem: Problem, point: Floats, exact_solver: RestrictedSolver | None, work_limit: int
) -> Sliced[Floats | None]:
    """None if the integer values leave no feasible point. The result may violate rows a little if PDHG alone made it."""
    lower = np.where(problem.is_integer, point, problem.lower)
    restriction = Restriction(problem, lower, np.where(problem.is_integer, point, problem.upper))
    yield restriction.work
    if restriction.is_infeasible:
        return None
    part = restriction.problem
    projector = HalpernProjector(part)
    projector.start_from(point[restriction.free])
    is_last_resort = exact_solver is None or part.curvature.any()
    share = work_limit if is_last_resort else min(work_limit // 4, T("cits", 100) * projector.iteration_work)
    outcome = yield from projector.project(Objective(part.cost, part.curvature), _TOLERANCE, share)
    if outcome is Outcome.FAILED:
        return None
    values = projector.primal()
    if exact_solver is not None and not (outcome is Outcome.CONVERGED and part.is_feasible(values)):
        answer = yield from exact_solver.solve(linearised(part, values), np.inf, work_limit)
        if answer.point is not None:
            values = answer.point[: part.column_count]
        elif answer.proven:
            return None
    return restriction.expand(values)
