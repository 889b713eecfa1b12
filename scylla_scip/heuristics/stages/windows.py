"""RINS within a window of stages. All outside it is fixed, continuous variables too, so the window's LP is quick."""

import numpy as np

from scylla_scip.core.problem import Integers
from scylla_scip.engines.exact.linear_program import LinearProgram, Status
from scylla_scip.engines.subproblems.restriction import Restriction
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.neighbourhoods.neighbourhood import LONG_WORK
from scylla_scip.heuristics.neighbourhoods.size import Size, sized_attempt
from scylla_scip.heuristics.protocol import Expected, Steps
from scylla_scip.heuristics.stages.rolling_horizon import recognised_stages
from scylla_scip.heuristics.sub_mip import SubMipStatus, solve_subproblem

_WORK, _WORK_SHARE = 100_000_000, 0.01  # The work limit of the LP and of the sub-MIP, or this share of all work.
_STEP = 2 / 3  # A window moves on by this share of its width.
_SAME = 1e-6


def stage_windows(context: Context) -> Steps[None]:
    """Sweep over the stages, each time with other borders."""
    if (stages := (yield from recognised_stages(context))) is None or stages.is_two_stage:
        return
    tools, count = context.tools, len(stages.order)
    size = Size(count, stages.reach)
    yield Expected(LONG_WORK)
    while True:
        end = int(tools.generator.uniform(_STEP, 1) * size.free)
        while (start := max(end - size.free, 0)) < count:
            job = _search(context, stages.order[start:end], int(max(_WORK, _WORK_SHARE * tools.meter.work)))
            yield from sized_attempt(context, tools.meter.phase("neighbourhoods", job), size)
            if end >= count:
                break
            end += int(_STEP * size.free)


def _search(context: Context, columns: Integers, work_limit: int) -> Steps[SubMipStatus]:
    problem, best = context.problem, context.incumbents.best
    if best is None:
        return SubMipStatus.SKIPPED
    lower, upper = best.copy(), best.copy()
    lower[columns], upper[columns] = problem.lower[columns], problem.upper[columns]
    window = Restriction(problem, lower, upper)
    lp = LinearProgram(window.problem, context.tools.services.should_stop)
    yield window.work + lp.set_up_work
    status = yield from lp.solve(min(3 * work_limit, context.tools.meter.longest_step), context.incumbents.cutoff)
    if status is not Status.OPTIMAL or (solution := lp.solution()) is None:
        return SubMipStatus.LIMIT if status is Status.UNFINISHED else SubMipStatus.SOLVED
    if lp.objective > context.incumbents.cutoff:
        return SubMipStatus.SOLVED
    agreeing = window.free[window.problem.is_integer & (np.abs(solution[0] - best[window.free]) < _SAME)]
    lower[agreeing] = upper[agreeing] = best[agreeing]
    return (yield from solve_subproblem(context, (lower, upper), best, work_limit))
