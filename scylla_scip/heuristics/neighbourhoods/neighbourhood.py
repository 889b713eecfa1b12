"""Neighbourhoods of good points: fix most of a point, and solve for the rest by a sub-MIP or by rounding."""

from scylla_scip.core.protocols import Sliced
from scylla_scip.engines.propagation.agenda import new_agenda
from scylla_scip.heuristics import orders
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.neighbourhoods.nearness import NEARNESS_WORK
from scylla_scip.heuristics.neighbourhoods.rules import Rule
from scylla_scip.heuristics.orders import ORDER_WORK, Guide
from scylla_scip.heuristics.protocol import Expected, Steps, attempt
from scylla_scip.heuristics.sub_mip import Box, solve_subproblem

_FIRST_SHARE, _FIRST_MOST, _FEWEST_FREE = 0.25, 300, 10
_FIRST_STEP, _LEAST_STEP = 2.0, 1.15  # The factor by which the size changes. It falls with each change of direction.
_LEAST_WORK, _WORK_SHARE = 18_000_000, 0.015  # For one sub-MIP: a share of all work so far.
FIRST_TURN = 40_000_000  # Before the size has adapted, a sub-MIP often overruns its work.
_STEP_DECAY = 0.7
_FIXING_CONFLICTS, _MOST_EXCESS = 30, 3  # If conflicts end the fixing, so many times the size may stay free.


class Size:
    """How many of so many variables stay free."""

    def __init__(self, count: int, first_most: int = _FIRST_MOST) -> None:
        self._count = count
        self.free = min(_FIRST_SHARE * count, first_most) + _FEWEST_FREE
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
    size = Size(int(context.problem.is_integer.sum()))
    yield Expected(FIRST_TURN)
    while True:
        yield from search_one(context, rule, size, int(max(_LEAST_WORK, _WORK_SHARE * context.tools.meter.work)))


def search_one(context: Context, rule: Rule, size: Size, work_limit: int) -> Steps[None]:
    return sized_attempt(context, _search(context, rule, size, work_limit), size)


def sized_attempt(context: Context, job: Steps[bool], size: Size) -> Steps[None]:
    """The job says whether it searched its neighbourhood to the end. The size adapts so that about half do."""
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
    is_proven = yield from meter.phase("neighbourhoods", job)
    if is_proven is None:
        return (yield from _round_the_rest(context, guide))
    context.incumbents.is_proven |= is_proven and size.is_whole and problem.is_linear
    return is_proven


def _fix(context: Context, guide: Guide, size: Size) -> Sliced[Box | None]:
    """None if conflicts show that the neighbourhood is too narrow."""
    diver, free = context.tools.diver, int(size.free)
    yield from diver.begin(context.incumbents.cutoff)
    if size.is_whole:
        return context.problem.lower, context.problem.upper
    is_reached = yield from diver.fix(new_agenda(*guide), _FIXING_CONFLICTS, free_target=free)
    if not is_reached and (diver.is_exhausted or diver.free_count > _MOST_EXCESS * free):
        return None
    return diver.exact_bounds()


def _round_the_rest(context: Context, guide: Guide) -> Sliced[bool]:
    """For want of a sub-MIP. True if that changed nothing, which calls for a larger neighbourhood."""
    hint = next(each for each in (context.hints.host_relaxed, context.hints.relaxed, guide.wanted) if each is not None)
    with context.tools.meter.timing("rounding"):
        rest = orders.by_chance(context.problem, hint, context.tools.generator)
    point = yield from context.finisher.round_the_rest(rest)
    return bool((point == guide.wanted)[context.problem.is_integer].all())
