"""Hands a subproblem to the sub-MIP solver, unless it is too large for the work limit."""

from dataclasses import dataclass

from scylla_scip.core.problem import Floats, Problem
from scylla_scip.core.tuning import Tunable
from scylla_scip.engines.subproblems.restriction import Restriction
from scylla_scip.engines.subproblems.tangents import linearised
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.protocol import Forgone, Steps
from scylla_scip.heuristics.tools import Tools

Box = tuple[Floats, Floats]  # Lower and upper bounds. A variable whose bounds are equal is fixed.


@dataclass(frozen=True)
class SubMipTuning(Tunable):
    least_passes: int = 400  # A sub-MIP gets at least so many passes over itself, or SCIP seldom gets past its root.
    root_lp_work: float = 3.0  # The estimated work of a sub-MIP's root LP, per square of its number of rows.


def is_within_reach(tools: Tools, part: Problem, work_limit: int) -> bool:
    """Whether a sub-MIP on `part` fits in memory, and its root LP fits in the work limit."""
    return (
        part.size <= tools.largest_sub_mip_size
        and tools.tuning[SubMipTuning].root_lp_work * part.row_count**2 <= work_limit
    )


def solve_subproblem(context: Context, box: Box, centre: Floats, work_limit: int) -> Steps[bool | None]:
    """Solve the problem within the box, and offer the best point.

    Returns True if the sub-MIP was solved to the end, False if a limit stopped it, and None if it was not tried.
    Squares in the objective are replaced by tangents around `centre`.
    """
    tools = context.tools
    if tools.sub_mip_solver is None:
        return None
    work_limit = int(min(work_limit, tools.meter.longest_step))
    restriction = Restriction(context.problem, *box)
    yield restriction.work
    if restriction.is_infeasible:
        return True
    linear_part = linearised(restriction.problem, centre[restriction.free])
    least_work = tools.tuning[SubMipTuning].least_passes * linear_part.size
    if least_work > 4 * work_limit or not is_within_reach(tools, linear_part, work_limit):
        yield Forgone(work_limit // 2)
        return None
    answer = yield from tools.sub_mip_solver.solve(linear_part, context.incumbents.cutoff, max(work_limit, least_work))
    if answer.point is not None:
        context.incumbents.offer(restriction.expand(answer.point[: len(restriction.free)]))
    return answer.proven
