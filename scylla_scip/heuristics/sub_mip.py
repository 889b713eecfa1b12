"""Hands a subproblem to the sub-MIP solver, if the work at hand can pay for it."""

from scylla_scip.core.problem import Floats, Problem
from scylla_scip.engines.subproblems.restriction import Restriction
from scylla_scip.engines.subproblems.tangents import linearised
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.protocol import Forgone, Steps
from scylla_scip.heuristics.tools import Tools

Box = tuple[Floats, Floats]  # Lower and upper bounds. A variable whose bounds meet is fixed.

_LEAST_PASSES = 400  # Over the subproblem. With less, SCIP seldom gets past its root.
_ROOT_LP_WORK = 3  # Times the square of the subproblem's rows.


def is_within_reach(tools: Tools, part: Problem, work_limit: int) -> bool:
    """Whether the memory allows a sub-MIP on it, and the work its root LP."""
    return part.size <= tools.largest_sub_mip_size and _ROOT_LP_WORK * part.row_count**2 <= work_limit


def solve_subproblem(context: Context, box: Box, centre: Floats, work_limit: int) -> Steps[bool | None]:
    """Offer its best point. True if it was searched to the end, and None if it was not tried.

    Squares in the objective are approximated around `centre`.
    """
    tools = context.tools
    if tools.sub_mip_solver is None:
        return None
    work_limit = int(min(work_limit, tools.meter.longest_step))
    restriction = Restriction(context.problem, *box)
    yield restriction.work
    if restriction.is_infeasible:
        return True
    stand_in = linearised(restriction.problem, centre[restriction.free])
    least_work = _LEAST_PASSES * stand_in.size
    if least_work > 4 * work_limit or not is_within_reach(tools, stand_in, work_limit):
        yield Forgone(work_limit // 2)
        return None
    answer = yield from tools.sub_mip_solver.solve(stand_in, context.incumbents.cutoff, max(work_limit, least_work))
    if answer.point is not None:
        context.incumbents.offer(restriction.expand(answer.point[: len(restriction.free)]))
    return answer.proven
