"""Large neighbourhood search: fix most of a good point, and solve for the rest by a sub-MIP or by rounding."""

import math

from scylla_scip.core.protocols import Sliced
from scylla_scip.engines.propagation.agenda import new_agenda
from scylla_scip.heuristics import orders
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.neighbourhoods.nearness import NEARNESS_WORK
from scylla_scip.heuristics.neighbourhoods.rules import Rule
from scylla_scip.heuristics.orders import ORDER_WORK, Guide
from scylla_scip.heuristics.protocol import Expected, Steps, attempt
from scylla_scip.heuristics.sub_mip import Box, solve_subproblem

_FIRST_SHARE = 0.25  # The share of the variables that the first neighbourhood leaves free.
_FIRST_FREE = 300  # The cap on that number.
_FEWEST_FREE = 10  # So many are added to it, and the size never falls below half of this.
_FIRST_STEP = 2.0  # The factor by which the size grows or shrinks at first.
_STEP_DECAY = 0.7  # The factor is raised to this power whenever the size changes direction.
_LEAST_STEP = 1.15  # The factor never falls below this.
_LEAST_WORK = 18_000_000  # The least work limit of a sub-MIP.
_WORK_SHARE = 0.015  # The work limit of a sub-MIP, as a share of all work.
_STALL_SHARE = 0.06  # It gets this share too, of the work since the last gain.
FIRST_WORK = 40_000_000  # The expected work of the first sub-MIP, which often overruns its limit.
_FIXING_CONFLICTS = 30  # The fixing stops after so many conflicts.
_MOST_EXCESS = 3.0  # The neighbourhood is then still solved if at most so many times its size is free.


class Size:
    """The adaptive size of a neighbourhood: `free` of the `count` variables are left free."""

    def __init__(self, count: int, first_free: int) -> None:
        self._count = count
        self.free = min(_FIRST_SHARE * count, first_free) + _FEWEST_FREE
        self._step = _FIRST_STEP
        self._last_grew = True

    @property
    def is_whole(self) -> bool:
        return self.free >= self._count

    def change(self, grow: bool) -> None:
        if grow != self._last_grew:
            self._step = max(self._step**_STEP_DECAY, _LEAST_STEP)
        self._last_grew = grow
        free = self.free * self._step if grow else self.free / self._step
        self.free = max(min(free, self._count + 1), _FEWEST_FREE / 2)


def neighbourhoods(rule: Rule, context: Context) -> Steps[None]:
    size = Size(context.tools.structure.integer_count, _FIRST_FREE)
    yield Expected(FIRST_WORK)
    meter, bound, last_gain = context.tools.meter, math.inf, 0
    while True:
        if context.incumbents.bound < bound or math.isinf(bound):
            bound, last_gain = context.incumbents.bound, meter.work
        effort = context.tools.duties.sub_mip_effort
        work_limit = effort * _WORK_SHARE * meter.work + _STALL_SHARE * (meter.work - last_gain)
        yield from search_one(context, rule, size, int(max(effort * _LEAST_WORK, work_limit)))


def search_one(context: Context, rule: Rule, size: Size, work_limit: int) -> Steps[None]:
    return sized_attempt(context, _search(context, rule, size, work_limit), size)


def sized_attempt(context: Context, job: Steps[bool], size: Size) -> Steps[None]:
    """Run a job that returns whether it solved its neighbourhood to the end.

    The size grows if it did, and shrinks if it neither did nor improved the incumbent.
    """
    bound = context.incumbents.bound
    was_easy = yield from attempt(job)
    if was_easy or context.incumbents.bound == bound:
        size.change(grow=was_easy)


def _search(context: Context, rule: Rule, size: Size, work_limit: int) -> Steps[bool]:
    """True if the neighbourhood was searched to the end."""
    problem, meter = context.problem, context.tools.meter
    with meter.timing("neighbourhoods"):
        guide = rule(context)
    yield NEARNESS_WORK * problem.size + ORDER_WORK * problem.column_count + 200_000
    box = yield from meter.phase("neighbourhoods", _fix(context, guide, size))
    if box is None:
        return True
    job = solve_subproblem(context, box, guide.wanted, work_limit)
    is_solved = yield from meter.phase("neighbourhoods", job)
    if is_solved is None:
        return (yield from _round_the_rest(context, guide))
    context.incumbents.is_exhausted |= is_solved and size.is_whole and problem.is_linear
    return is_solved


def _fix(context: Context, guide: Guide, size: Size) -> Sliced[Box | None]:
    """Fix and propagate down to the size. None if conflicts suggest that the neighbourhood has no better point."""
    diver, free = context.tools.diver, int(size.free)
    yield from diver.begin(context.incumbents.cutoff)
    if size.is_whole:
        return context.problem.lower, context.problem.upper
    is_reached = yield from diver.fix(new_agenda(*guide), _FIXING_CONFLICTS, free_target=free)
    if not is_reached and (diver.is_exhausted or diver.free_count > _MOST_EXCESS * free):
        return None
    return diver.exact_bounds()


def _round_the_rest(context: Context, guide: Guide) -> Sliced[bool]:
    """Used where no sub-MIP can be. True if the rounding changed nothing, which calls for a larger neighbourhood."""
    hint = next(each for each in (context.hints.host_relaxed, context.hints.relaxed, guide.wanted) if each is not None)
    with context.tools.meter.timing("rounding"):
        rest = orders.randomised_rounding(context.problem, hint, context.tools.generator)
    point = yield from context.finisher.round_the_rest(rest)
    return bool((point == guide.wanted)[context.problem.is_integer].all())
