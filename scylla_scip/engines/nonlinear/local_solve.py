"""A local optimum of a problem's continuous relaxation within given bounds."""

import numpy as np

from scylla_scip.core.problem import Floats, Problem
from scylla_scip.core.protocols import Sliced
from scylla_scip.engines.nonlinear.interior_point import COLD, InteriorPoint, LocalOptimum
from scylla_scip.engines.subproblems.restriction import Restriction, least_size

ROUGH, FINE = 1e-4, 1e-6  # Relative accuracies of the objective: for a point that guides, and for a solution.
_NARROW = 1e-9  # Bounds this close together leave no interior, and count as a fixing.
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
    point, free, part = np.clip(start, lower, upper), np.arange(problem.column_count), problem
    while True:  # Each restriction turns rows of one variable into bounds, which may fix more.
        restriction = Restriction(part, lower, np.where(upper - lower < _NARROW, lower, upper))
        yield restriction.work
        if restriction.is_infeasible:
            return LocalOptimum(point, False, np.inf)
        part, point[free], free = restriction.problem, lower, free[restriction.free]
        lower, upper = part.lower, part.upper
        if (upper - lower >= _NARROW).all():
            break
    if part.column_count == 0:
        return LocalOptimum(point, True, 0.0)
    if part.size > _LARGEST_SIZE:
        return None
    result = yield from InteriorPoint(part, start[free], barrier).solve(accuracy, work_limit)
    if result is None:
        return None
    point[free] = result.point
    return result._replace(point=point)
