"""A local optimum of a problem's continuous relaxation within given bounds."""

import numpy as np

from scylla_scip.core.expressions.derivatives import TooDense
from scylla_scip.core.problem import Floats, Indices, Problem
from scylla_scip.core.protocols import Sliced, counted
from scylla_scip.engines.nonlinear.domains import propagated, with_domain_rows
from scylla_scip.engines.nonlinear.interior_point import COLD, InteriorPoint, LocalOptimum
from scylla_scip.engines.subproblems.restriction import Restriction, least_size

ROUGH, FINE = 1e-4, 1e-6  # Relative accuracies of the objective: for a point that guides, and for a solution.
_NARROW = 1e-9  # Bounds this close together leave no interior, and count as a fixing.
_SECOND_BARRIER = 0.1  # A solve that goes on with a new scale starts with at most this barrier parameter.
_NEAR_MISS = 0.1  # A least violation this small may be the fault of the first scale.
_LARGEST_SIZE = 400_000  # The scaling of a larger problem would hold up the search, as it cannot be interrupted.


def solve_locally(
    problem: Problem,
    lower: Floats,
    upper: Floats,
    start: Floats,
    accuracy: float,
    work_limit: int,
    barrier: float = COLD,
) -> Sliced[LocalOptimum | None]:
    """Return None if the problem is too large for the work limit. Contradictory bounds give an infinite violation."""
    yield 20 * problem.column_count + 100_000
    if least_size(problem, lower, upper) > _LARGEST_SIZE:
        return None
    point = np.clip(start, lower, upper)
    if (reduced := (yield from _reduced(problem, lower, upper, point))) is None:
        return LocalOptimum(point, False, np.inf)
    part, free = reduced
    if part.column_count == 0:
        return LocalOptimum(point, True, 0.0)
    if part.is_linear and part.row_count == 0:
        nearest = np.clip(start[free], part.lower, part.upper)
        point[free] = np.select([part.cost > 0, part.cost < 0], [part.lower, part.upper], nearest)
        return LocalOptimum(point, True, 0.0) if np.isfinite(point).all() else None
    if part.size > _LARGEST_SIZE:
        return None
    if (result := (yield from _solve(part, start[free], accuracy, work_limit, barrier))) is None:
        return None
    point[free] = result.point
    return result._replace(point=point)


def _reduced(problem: Problem, lower: Floats, upper: Floats, point: Floats) -> Sliced[tuple[Problem, Indices] | None]:
    """The problem in the variables that stay free, and those. The others get their values in `point`.

    Each restriction turns rows of one variable into bounds, which may fix more. None means that no point is left.
    """
    part, free = problem, np.arange(problem.column_count, dtype=np.uint32)
    while True:
        if had_expressions := part.expression_rows is not None:
            lower, upper, is_empty, work = propagated(part, lower, upper)
            yield work
            if is_empty:
                return None
        restriction = Restriction(part, lower, np.where(upper - lower < _NARROW, lower, upper))
        yield restriction.work
        if restriction.is_infeasible:
            return None
        part, point[free], free = restriction.problem, lower, free[restriction.free]
        lower, upper = part.lower, part.upper
        has_become_linear = had_expressions and part.expression_rows is None
        if (upper - lower >= _NARROW).all() and not has_become_linear:
            return part, free


def _solve(
    problem: Problem, start: Floats, accuracy: float, work_limit: int, barrier: float
) -> Sliced[LocalOptimum | None]:
    """Expressions are scaled at the start. So a solve that fails far from there goes on once, with a new scale."""
    problem = with_domain_rows(problem)
    try:
        method = InteriorPoint(problem, np.clip(start, problem.lower, problem.upper), barrier)
    except TooDense:
        return None
    result, work = yield from counted(method.solve(accuracy, work_limit))
    if result is None or result.is_feasible or problem.expression_rows is None:
        return result
    if method.has_ended and (barrier < COLD or result.violation > _NEAR_MISS):
        return result
    method = InteriorPoint(problem, result.point, min(barrier, _SECOND_BARRIER))
    return (yield from method.solve(accuracy, max(work_limit - work, 0))) or result
