"""Hands a subproblem to the sub-MIP solver, unless it is too large for the work limit."""

from collections.abc import Callable
from enum import Enum, auto

import numpy as np

from scylla_scip.core.problem import Floats, Problem
from scylla_scip.core.protocols import Answer, Separate, Separation
from scylla_scip.engines.branching.brancher import Brancher
from scylla_scip.engines.nonlinear.approximation import approximate
from scylla_scip.engines.nonlinear.interior_point import LocalOptimum
from scylla_scip.engines.subproblems.reduction import Reduction
from scylla_scip.engines.subproblems.restriction import Restriction, least_size
from scylla_scip.engines.subproblems.tangents import linearised
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.nonlinear.relaxation import complete_and_offer
from scylla_scip.heuristics.nonlinear.subproblems import enough_work, has_too_many_nodes, narrowed, without_tried
from scylla_scip.heuristics.protocol import Forgone, Steps
from scylla_scip.heuristics.tools import Tools

Box = tuple[Floats, Floats]  # Lower and upper bounds. A variable whose bounds are equal is fixed.
_RESTRICTING_WORK = 200_000

_LEAST_PASSES = 400  # A sub-MIP gets at least so many passes over itself, or SCIP seldom gets past its root.
_LEAST_OWN_PASSES = 100  # Our own branch-and-bound needs only so many.
_SCIP_FACTOR = 2.5  # Where SCIP stands in for it, that gets so many times the work.
_ROOT_LP_WORK = 3.0  # The estimated work of a sub-MIP's root LP, per square of its number of rows.
# For a problem with products, each sub-MIP draws from these. See `approximate`.
_RADII = (0.0, 0.03, 0.1, 0.3, 1.0)
_PENALTIES = (10.0, 100.0, 1000.0)
_SAME_INTEGERS = 0.2  # The probability that a point with the centre's integers is completed once more.


class SubMipStatus(Enum):
    SOLVED = auto()  # The sub-MIP has no better point than the one that it offered, if any.
    LIMIT = auto()  # It is too hard for its work limit.
    SKIPPED = auto()  # No sub-MIP solver may run, or the subproblem is too large for one.

    @staticmethod
    def of(answer: Answer) -> "SubMipStatus":
        return SubMipStatus.SOLVED if answer.is_solved else SubMipStatus.LIMIT


Solve = Callable[[Context, Box, Floats, int], Steps[SubMipStatus]]


def is_within_reach(tools: Tools, part: Problem, work_limit: int) -> bool:
    """Whether a sub-MIP on `part` fits in memory, and its root LP fits in the work limit."""
    return part.size <= tools.largest_sub_mip_size and _ROOT_LP_WORK * part.row_count**2 <= work_limit


def solve_subproblem(context: Context, box: Box, centre: Floats, work_limit: int) -> Steps[SubMipStatus]:
    """Solve the problem within the box, and offer the best point. What is not linear is approximated around `centre`.

    If the box is the whole of a linear problem, a solved sub-MIP exhausts the search.
    """
    problem, incumbents = context.problem, context.incumbents
    if problem.has_products:
        return (yield from solve_approximation(context, box, centre, work_limit, incumbents.best is None))[0]
    if context.tools.sub_mip_solver is None:
        return SubMipStatus.SKIPPED
    restriction = Restriction(problem, *box)
    yield restriction.work
    cutoff = incumbents.cutoff
    if (answer := (yield from _solve_restriction(context, restriction, centre, work_limit))) is None:
        return SubMipStatus.SKIPPED
    point = None if answer.point is None else restriction.expand(answer.point[: len(restriction.free)])
    return _conclude(context, box, answer._replace(point=point), cutoff)


def can_branch(context: Context) -> bool:
    """Our own branch-and-bound knows neither products nor lazy rows."""
    return context.problem.is_linear and context.incumbents.pool is None and context.tools.sub_mip_solver is not None


def solve_quickly(context: Context, box: Box, centre: Floats, work_limit: int) -> Steps[SubMipStatus]:
    """Like `solve_subproblem`, by our own branch-and-bound where that can run. It has no cuts, and hardly a set-up."""
    tools, incumbents = context.tools, context.incumbents
    if not can_branch(context):
        return (yield from solve_subproblem(context, box, centre, int(_SCIP_FACTOR * work_limit)))
    if (part := (yield from Reduction.of(context.problem, *box))) is None:
        return _conclude(context, box, Answer(None, is_solved=True), np.inf)
    problem = part.problem
    if _LEAST_OWN_PASSES * problem.size > work_limit or not is_within_reach(tools, problem, 2 * work_limit):
        yield Forgone(work_limit // 2)
        return SubMipStatus.SKIPPED
    integers = part.columns[problem.is_integer]
    brancher = Brancher(problem, tools.generator, centre[part.columns], tools.pseudocosts[integers])
    cutoff = incumbents.cutoff
    answer = yield from brancher.solve(cutoff, work_limit, lambda point: incumbents.offer(part.expand(point)))
    tools.pseudocosts[integers] = brancher.pseudocosts()
    point = None if answer.point is None else part.expand(answer.point)
    return _conclude(context, box, answer._replace(point=point), cutoff)


def _conclude(context: Context, box: Box, answer: Answer, cutoff: float) -> SubMipStatus:
    """The sub-MIP has pruned by `cutoff`. That may stem from a point that the client has rejected meanwhile."""
    problem, incumbents = context.problem, context.incumbents
    holds = (answer.point is None or incumbents.offer(answer.point)) and cutoff >= incumbents.cutoff
    is_whole = np.array_equal(box[0], problem.lower) and np.array_equal(box[1], problem.upper)
    incumbents.is_exhausted |= answer.is_solved and holds and is_whole and problem.is_linear
    return SubMipStatus.of(answer)


def _solve_restriction(context: Context, part: Restriction, centre: Floats, work_limit: int) -> Steps[Answer | None]:
    if part.is_infeasible:
        return Answer(None, is_solved=True)
    tools, pool, cutoff, start = context.tools, context.incumbents.pool, context.incumbents.cutoff, centre[part.free]
    if not context.problem.is_linear:
        return (yield from _solve(tools, linearised(part.problem, start), cutoff, work_limit))
    separate = restricted_separator(part, pool.separate) if pool else None
    return (yield from _solve(tools, part.problem, cutoff, work_limit, separate, start))


def restricted_separator(restriction: Restriction, separate: Separate) -> Separate:
    def restricted(point: Floats) -> Separation:
        rows, work = separate(restriction.expand(point))
        return Separation(None if rows is None else restriction.restrict(rows), work + _RESTRICTING_WORK)

    return restricted


def solve_approximation(
    context: Context, box: Box, centre: Floats, work_limit: int, is_elastic: bool
) -> Steps[tuple[SubMipStatus, LocalOptimum | None]]:
    """Solve a subproblem with products. Return its status, and the completion of the sub-MIP's point if any.

    `is_elastic` is for a centre that may be infeasible: the sub-MIP then has no cutoff, and may violate tangent planes.
    """
    tools = context.tools
    if tools.sub_mip_solver is None:
        return SubMipStatus.SKIPPED, None
    has_expressions = context.problem.expression_rows is not None
    if (bounds := (yield from narrowed(context, *box, centre, work_limit)) if has_expressions else box) is None:
        return SubMipStatus.SOLVED, None
    if _LEAST_PASSES * least_size(context.problem, *bounds) > 4 * work_limit:
        yield Forgone(work_limit // 2)
        return SubMipStatus.LIMIT, None
    restriction = Restriction(context.problem, *bounds)
    yield restriction.work
    if restriction.is_infeasible or len(restriction.free) == 0:
        return SubMipStatus.SOLVED, None
    part = restriction.problem
    if has_too_many_nodes(context, part) or not is_within_reach(tools, part, enough_work(context, part, work_limit)):
        yield Forgone(work_limit // 2)
        return SubMipStatus.LIMIT, None
    radius = tools.generator.choice(_RADII)
    penalty, cutoff = (
        (tools.generator.choice(_PENALTIES), np.inf) if is_elastic else (np.inf, context.incumbents.cutoff)
    )
    approximation = approximate(
        without_tried(context, restriction), centre[restriction.free], radius, penalty, tools.generator
    )
    yield approximation.work
    answer = yield from _solve(
        tools, approximation.problem, cutoff, enough_work(context, approximation.problem, work_limit)
    )
    is_solved = answer is not None and answer.is_solved and not approximation.has_too_many_products
    status = SubMipStatus.SOLVED if is_solved else SubMipStatus.LIMIT
    if answer is None or answer.point is None:
        return status, None
    point = restriction.expand(answer.point[: len(restriction.free)])
    context.incumbents.offer(point)
    is_new = is_elastic or (point != centre)[context.problem.is_integer].any()
    if tools.structure.has_free_continuous and (is_new or tools.generator.random() < _SAME_INTEGERS):
        return status, (yield from complete_and_offer(context, point))
    return status, None


def _solve(
    tools: Tools,
    linear_part: Problem,
    cutoff: float,
    work_limit: int,
    separate: Separate | None = None,
    start: Floats | None = None,
) -> Steps[Answer | None]:
    """Run the sub-MIP solver, or return None if the subproblem is too large for the work limit."""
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
