"""Hands a subproblem to the sub-MIP solver, unless it is too large for the work limit."""

import numpy as np

from scylla_scip.core.problem import Floats, Problem
from scylla_scip.core.protocols import Answer, Separate, Separation
from scylla_scip.engines.nonlinear.approximation import approximate
from scylla_scip.engines.nonlinear.interior_point import LocalOptimum
from scylla_scip.engines.subproblems.restriction import Restriction, least_size
from scylla_scip.engines.subproblems.tangents import linearised
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.nonlinear.relaxation import complete_and_offer
from scylla_scip.heuristics.protocol import Forgone, Steps
from scylla_scip.heuristics.tools import Tools

Box = tuple[Floats, Floats]  # Lower and upper bounds. A variable whose bounds are equal is fixed.
_RESTRICTING_WORK = 200_000

_LEAST_PASSES = 400  # A sub-MIP gets at least so many passes over itself, or SCIP seldom gets past its root.
_ROOT_LP_WORK = 3.0  # The estimated work of a sub-MIP's root LP, per square of its number of rows.
# For a problem with products, each sub-MIP draws from these. See `approximate`.
_RADII = (0.0, 0.03, 0.1, 0.3, 1.0)
_PENALTIES = (10.0, 100.0, 1000.0)
_SAME_INTEGERS = 0.2  # The probability that a point with the centre's integers is completed once more.


def is_within_reach(tools: Tools, part: Problem, work_limit: int) -> bool:
    """Whether a sub-MIP on `part` fits in memory, and its root LP fits in the work limit."""
    return part.size <= tools.largest_sub_mip_size and _ROOT_LP_WORK * part.row_count**2 <= work_limit


def solve_subproblem(context: Context, box: Box, centre: Floats, work_limit: int) -> Steps[bool | None]:
    """Solve the problem within the box, and offer the best point.

    Returns True if the sub-MIP was solved to the end, False if a limit stopped it, and None if it was not tried.
    What is not linear is approximated around `centre`, so then True proves nothing.
    """
    if context.problem.has_products:
        return (yield from solve_approximation(context, box, centre, work_limit, context.incumbents.best is None))[0]
    if context.tools.sub_mip_solver is None:
        return None
    restriction = Restriction(context.problem, *box)
    yield restriction.work
    if restriction.is_infeasible:
        return True
    linear_part = linearised(restriction.problem, centre[restriction.free])
    pool = context.incumbents.pool
    separate = restricted_separator(restriction, pool.separate) if pool and context.problem.is_linear else None
    start = centre[restriction.free] if context.problem.is_linear else None
    answer = yield from _solve(context.tools, linear_part, context.incumbents.cutoff, work_limit, separate, start)
    if answer is not None and answer.point is not None:
        is_taken = context.incumbents.offer(restriction.expand(answer.point[: len(restriction.free)]))
        return answer.proven and (is_taken or pool is None)
    return None if answer is None else answer.proven


def restricted_separator(restriction: Restriction, separate: Separate) -> Separate:
    def restricted(point: Floats) -> Separation:
        rows, work = separate(restriction.expand(point))
        return Separation(None if rows is None else restriction.restrict(rows), work + _RESTRICTING_WORK)

    return restricted


def solve_approximation(
    context: Context, box: Box, centre: Floats, work_limit: int, is_elastic: bool
) -> Steps[tuple[bool | None, LocalOptimum | None]]:
    """`solve_subproblem` for a problem with products. It also returns the completion of the sub-MIP's point, if any.

    `is_elastic` is for a centre that may be infeasible: the sub-MIP then has no cutoff, and may violate tangent planes.
    """
    tools = context.tools
    if tools.sub_mip_solver is None:
        return None, None
    if _LEAST_PASSES * least_size(context.problem, *box) > 4 * work_limit:
        yield Forgone(work_limit // 2)
        return False, None
    restriction = Restriction(context.problem, *box)
    yield restriction.work
    if restriction.is_infeasible or len(restriction.free) == 0:
        return True, None
    if not is_within_reach(tools, restriction.problem, work_limit):
        yield Forgone(work_limit // 2)
        return False, None
    radius = tools.generator.choice(_RADII)
    penalty, cutoff = (
        (tools.generator.choice(_PENALTIES), np.inf) if is_elastic else (np.inf, context.incumbents.cutoff)
    )
    approximation = approximate(restriction.problem, centre[restriction.free], radius, penalty, tools.generator)
    yield approximation.work
    answer = yield from _solve(tools, approximation.problem, cutoff, work_limit)
    is_solved = answer is not None and answer.proven and not approximation.has_too_many_products
    if answer is None or answer.point is None:
        return is_solved, None
    point = restriction.expand(answer.point[: len(restriction.free)])
    context.incumbents.offer(point)
    is_new = is_elastic or (point != centre)[context.problem.is_integer].any()
    if tools.structure.has_free_continuous and (is_new or tools.generator.random() < _SAME_INTEGERS):
        return is_solved, (yield from complete_and_offer(context, point))
    return is_solved, None


def _solve(
    tools: Tools,
    linear_part: Problem,
    cutoff: float,
    work_limit: int,
    separate: Separate | None = None,
    start: Floats | None = None,
) -> Steps[Answer | None]:
    """None if it was not tried."""
    work_limit = int(min(work_limit, tools.meter.longest_step))
    least_work = _LEAST_PASSES * linear_part.size
    if (
        tools.sub_mip_solver is None
        or least_work > 4 * work_limit
        or not is_within_reach(tools, linear_part, work_limit)
    ):
        yield Forgone(work_limit // 2)
        return None
    return (yield from tools.sub_mip_solver.solve(linear_part, cutoff, max(work_limit, least_work), separate, start))
