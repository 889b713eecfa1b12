"""The nonlinear relaxation, as techniques ask for it."""

import numpy as np

from scylla_scip.core.problem import Floats
from scylla_scip.core.protocols import Sliced
from scylla_scip.engines.nonlinear.interior_point import COLD, LocalOptimum
from scylla_scip.engines.nonlinear.local_solve import FINE, ROUGH, solve_locally
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.orders import origin
from scylla_scip.heuristics.tools import Tools

_LEAST_WORK = 400_000_000  # The least work limit of a solve.
_WORK_SHARE = 0.3  # The work limit of a solve, as a share of all work.


def can_relax(tools: Tools) -> bool:
    is_allowed = tools.options.factorize and tools.services.rounder is None
    return is_allowed and tools.problem.has_products and tools.structure.has_free_continuous


def relax(
    context: Context, lower: Floats, upper: Floats, start: Floats, barrier: float = COLD, accuracy: float = ROUGH
) -> Sliced[LocalOptimum | None]:
    """Solve the relaxation within these bounds, or return None if that would take too long."""
    meter = context.tools.meter
    work_limit = int(max(_LEAST_WORK, _WORK_SHARE * meter.work))
    job = solve_locally(context.problem, lower, upper, start, accuracy, work_limit, barrier)
    return meter.phase("projection" if accuracy == ROUGH else "completion", job)


def root_relaxation(context: Context) -> Sliced[LocalOptimum | None]:
    """Solve the relaxation from a random start, so that a nonconvex problem gives many different points."""
    problem, generator = context.problem, context.tools.generator
    is_bounded = np.isfinite(problem.upper - problem.lower)
    start = origin(problem)
    start[is_bounded] = generator.uniform(problem.lower[is_bounded], problem.upper[is_bounded])
    result = yield from relax(context, problem.lower, problem.upper, start)
    if result is not None and result.is_feasible:
        context.hints.nonlinear_relaxed = result.point
    return result


def complete_and_offer(context: Context, point: Floats) -> Sliced[LocalOptimum | None]:
    """Solve for the continuous variables, and offer the point. An infeasible one may serve as a near miss."""
    problem, point = context.problem, context.problem.tidied(point)
    lower, upper = (np.where(problem.is_integer, point, bounds) for bounds in (problem.lower, problem.upper))
    result = yield from relax(context, lower, upper, point, COLD, FINE)
    if result is not None and not context.incumbents.offer(result.point) and result.violation < np.inf:
        context.hints.note_miss(result.point, result.violation)
    return result
