"""Large neighbourhood search: fix most of a good point, and solve for the rest by a sub-MIP or by rounding."""

import math

from scylla_scip.core.protocols import Sliced
from scylla_scip.engines.propagation.agenda import new_agenda
from scylla_scip.heuristics import orders
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.neighbourhoods.nearness import NEARNESS_WORK
from scylla_scip.heuristics.neighbourhoods.rules import Rule
from scylla_scip.heuristics.neighbourhoods.size import Size, sized_attempt
from scylla_scip.heuristics.orders import ORDER_WORK, Guide
from scylla_scip.heuristics.protocol import Expected, Steps
from scylla_scip.heuristics.sub_mip import Box, SubMipStatus, solve_subproblem

_FIRST_FREE = 300  # The first neighbourhood frees at most about so many integer variables.
_LEAST_WORK = 18_000_000  # The least work limit of a sub-MIP.
_WORK_SHARE = 0.015  # The work limit of a sub-MIP, as a share of all work.
_STALL_SHARE = 0.06  # It gets this share too, of the work since the last gain.
FIRST_WORK = 40_000_000  # The expected work of the first sub-MIP, which often overruns its limit.
_FIXING_CONFLICTS = 30  # The fixing stops after so many conflicts.
_MOST_EXCESS = 3.0  # The sub-MIP then still runs if at most so many times the wanted number are free.


def neighbourhoods(rule: Rule, context: Context) -> Steps[None]:
    tools, incumbents = context.tools, context.incumbents
    size, effort = Size(tools.structure.integer_count, _FIRST_FREE), tools.duties.sub_mip_effort
    to_beat, last_gain = math.inf, 0
    yield Expected(FIRST_WORK)
    while True:
        work = tools.meter.work
        if incumbents.to_beat < to_beat or math.isinf(to_beat):
            to_beat, last_gain = incumbents.to_beat, work
        work_limit = max(effort * _LEAST_WORK, effort * _WORK_SHARE * work + _STALL_SHARE * (work - last_gain))
        yield from search_one(context, rule, size, int(work_limit))


def search_one(context: Context, rule: Rule, size: Size, work_limit: int) -> Steps[None]:
    return sized_attempt(context, _search(context, rule, size, work_limit), size)


def _search(context: Context, rule: Rule, size: Size, work_limit: int) -> Steps[SubMipStatus]:
    problem, meter = context.problem, context.tools.meter
    with meter.timing("neighbourhoods"):
        guide = rule(context)
    yield NEARNESS_WORK * problem.size + ORDER_WORK * problem.column_count + 200_000
    box = yield from meter.phase("neighbourhoods", _fix(context, guide, size))
    if box is None:
        return SubMipStatus.SOLVED
    job = solve_subproblem(context, box, guide.wanted, work_limit)
    status = yield from meter.phase("neighbourhoods", job)
    return (yield from _round_the_rest(context, guide)) if status is SubMipStatus.SKIPPED else status


def _fix(context: Context, guide: Guide, size: Size) -> Sliced[Box | None]:
    """Fix and propagate down to the size. Return None if conflicts suggest that no better point is left."""
    diver, free = context.tools.diver, size.free
    yield from diver.begin(context.incumbents.cutoff)
    if size.is_whole:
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
