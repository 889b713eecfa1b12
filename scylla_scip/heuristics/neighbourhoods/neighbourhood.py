"""Large neighbourhood search: fix most of a good point, and solve for the rest by a sub-MIP or by rounding."""

import math

from scylla_scip.core.protocols import Sliced
from scylla_scip.engines.propagation.agenda import new_agenda
from scylla_scip.heuristics import orders
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.neighbourhoods.nearness import NEARNESS_WORK
from scylla_scip.heuristics.neighbourhoods.rules import Rule, any_rule
from scylla_scip.heuristics.neighbourhoods.size import Size, sized_attempt
from scylla_scip.heuristics.orders import ORDER_WORK, Guide
from scylla_scip.heuristics.protocol import Expected, Steps
from scylla_scip.heuristics.sub_mip import Box, Solve, SubMipStatus, can_branch, solve_quickly, solve_subproblem

_FIRST_FREE = 300  # The first neighbourhood frees at most about so many integer variables.
SHORT_WORK, _SHORT_SHARE = 7_000_000, 0.004  # A short sub-MIP gets so much, and this share of all work.
_LEAST_LONG_WORK, _LONG_SHARE = 18_000_000, 0.015  # A sub-SCIP gets the greater of these,
_STALL_SHARE = 0.06  # and this share of the work since the last gain.
LONG_WORK = 40_000_000  # The expected work of the first sub-SCIP, which often overruns its limit.
_FIXING_CONFLICTS = 30  # The fixing stops after so many conflicts.
_MOST_EXCESS = 3.0  # The sub-MIP then still runs if at most so many times the wanted number are free.


def neighbourhoods(rule: Rule, context: Context) -> Steps[None]:
    """Many short sub-MIPs, where our own branch-and-bound can take the problem."""
    tools = context.tools
    if not can_branch(context):
        return (yield from long_neighbourhoods(context, rule))
    size = Size(tools.structure.integer_count, _FIRST_FREE)
    yield Expected(2 * SHORT_WORK)
    while True:
        yield from search_one(context, rule, size, int(tools.duties.sub_mip_effort * short_limit(context)))


def short_limit(context: Context) -> int:
    return int(SHORT_WORK + _SHORT_SHARE * context.tools.meter.work)


def long_neighbourhoods(context: Context, rule: Rule = any_rule) -> Steps[None]:
    """SCIP's cuts and conflicts solve some neighbourhoods that plain branching cannot."""
    tools, incumbents = context.tools, context.incumbents
    size, effort = Size(tools.structure.integer_count, _FIRST_FREE), tools.duties.sub_mip_effort
    to_beat, last_gain = math.inf, 0
    yield Expected(LONG_WORK)
    while True:
        work = tools.meter.work
        if incumbents.to_beat < to_beat or math.isinf(to_beat):
            to_beat, last_gain = incumbents.to_beat, work
        work_limit = max(effort * _LEAST_LONG_WORK, effort * _LONG_SHARE * work + _STALL_SHARE * (work - last_gain))
        yield from search_one(context, rule, size, int(work_limit), solve_subproblem)


def search_one(context: Context, rule: Rule, size: Size, work_limit: int, solve: Solve = solve_quickly) -> Steps[None]:
    return sized_attempt(context, _search(context, rule, size, work_limit, solve), size)


def _search(context: Context, rule: Rule, size: Size, work_limit: int, solve: Solve) -> Steps[SubMipStatus]:
    timed = context.tools.meter.phase
    guide = yield from timed("neighbourhoods", apply_rule(context, rule))
    if (box := (yield from timed("neighbourhoods", fixed_box(context, guide, size.free)))) is None:
        return SubMipStatus.SOLVED
    status = yield from timed("neighbourhoods", solve(context, box, guide.wanted, work_limit))
    return (yield from _round_the_rest(context, guide)) if status is SubMipStatus.SKIPPED else status


def apply_rule(context: Context, rule: Rule) -> Sliced[Guide]:
    guide = rule(context)
    yield NEARNESS_WORK * context.problem.size + ORDER_WORK * context.problem.column_count + 200_000
    return guide


def fixed_box(context: Context, guide: Guide, free: int) -> Sliced[Box | None]:
    """Fix and propagate until so many integers are free. None if conflicts suggest that no better point is left."""
    diver = context.tools.diver
    yield from diver.begin(context.incumbents.cutoff)
    if free >= context.tools.structure.integer_count:
        return context.problem.lower, context.problem.upper
    is_reached = yield from diver.fix(new_agenda(*guide), _FIXING_CONFLICTS, free_target=free)
    if not is_reached and (diver.is_exhausted or diver.free_count > _MOST_EXCESS * free):
        return None
    return diver.exact_bounds()


def _round_the_rest(context: Context, guide: Guide) -> Sliced[SubMipStatus]:
    """Round where no sub-MIP can run. If that changes nothing, the neighbourhood counts as solved, and so grows."""
    hint = next(each for each in (context.hints.host_relaxed, context.hints.relaxed, guide.wanted) if each is not None)
    with context.tools.meter.timing("rounding"):
        rest = orders.randomised_rounding(context.problem, hint, context.tools.generator)
    point = yield from context.finisher.round_the_rest(rest)
    is_same = (point == guide.wanted)[context.problem.is_integer].all()
    return SubMipStatus.SOLVED if is_same else SubMipStatus.LIMIT
