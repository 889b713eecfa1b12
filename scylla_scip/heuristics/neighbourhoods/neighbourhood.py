"""Large neighbourhood search: fix most of a good point, and solve for the rest by a sub-MIP or by rounding."""

import math
from dataclasses import dataclass

from scylla_scip.core.protocols import Sliced
from scylla_scip.core.tuning import Tunable
from scylla_scip.engines.propagation.agenda import new_agenda
from scylla_scip.heuristics import orders
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.neighbourhoods.nearness import NEARNESS_WORK
from scylla_scip.heuristics.neighbourhoods.rules import Rule
from scylla_scip.heuristics.orders import ORDER_WORK, Guide
from scylla_scip.heuristics.protocol import Expected, Steps, attempt
from scylla_scip.heuristics.sub_mip import Box, solve_subproblem


@dataclass(frozen=True)
class NeighbourhoodTuning(Tunable):
    first_share: float = 0.25  # The share of the variables that the first neighbourhood leaves free.
    first_free: int = 300  # The cap on that number.
    fewest_free: int = 10  # So many are added to it, and the size never falls below half of this.
    first_step: float = 2.0  # The factor by which the size grows or shrinks at first.
    step_decay: float = 0.7  # The factor is raised to this power whenever the size changes direction.
    least_step: float = 1.15  # The factor never falls below this.
    least_work: int = 18_000_000  # The least work limit of a sub-MIP.
    work_share: float = 0.015  # The work limit of a sub-MIP, as a share of all work.
    stall_share: float = 0.06  # It gets this share too, of the work since the last gain.
    first_work: int = 40_000_000  # The expected work of the first sub-MIP, which often overruns its limit.
    fixing_conflicts: int = 30  # The fixing stops after so many conflicts.
    most_excess: float = 3.0  # The neighbourhood is then still solved if at most so many times its size is free.


class Size:
    """The adaptive size of a neighbourhood: `free` of the `count` variables are left free."""

    def __init__(self, count: int, tuning: NeighbourhoodTuning, first_free: int) -> None:
        self._count, self._tuning = count, tuning
        self.free = min(tuning.first_share * count, first_free) + tuning.fewest_free
        self._step = tuning.first_step
        self._last_grew = True

    @property
    def is_whole(self) -> bool:
        return self.free >= self._count

    def change(self, grow: bool) -> None:
        if grow != self._last_grew:
            self._step = max(self._step**self._tuning.step_decay, self._tuning.least_step)
        self._last_grew = grow
        free = self.free * self._step if grow else self.free / self._step
        self.free = max(min(free, self._count + 1), self._tuning.fewest_free / 2)


def neighbourhoods(rule: Rule, context: Context) -> Steps[None]:
    tuning = context.tools.tuning[NeighbourhoodTuning]
    size = Size(context.tools.structure.integer_count, tuning, tuning.first_free)
    yield Expected(tuning.first_work)
    meter, bound, last_gain = context.tools.meter, math.inf, 0
    while True:
        if context.incumbents.bound < bound or math.isinf(bound):
            bound, last_gain = context.incumbents.bound, meter.work
        work_limit = tuning.work_share * meter.work + tuning.stall_share * (meter.work - last_gain)
        yield from search_one(context, rule, size, int(max(tuning.least_work, work_limit)))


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
    diver, free, tuning = context.tools.diver, int(size.free), context.tools.tuning[NeighbourhoodTuning]
    yield from diver.begin(context.incumbents.cutoff)
    if size.is_whole:
        return context.problem.lower, context.problem.upper
    is_reached = yield from diver.fix(new_agenda(*guide), tuning.fixing_conflicts, free_target=free)
    if not is_reached and (diver.is_exhausted or diver.free_count > tuning.most_excess * free):
        return None
    return diver.exact_bounds()


def _round_the_rest(context: Context, guide: Guide) -> Sliced[bool]:
    """Used where no sub-MIP can be. True if the rounding changed nothing, which calls for a larger neighbourhood."""
    hint = next(each for each in (context.hints.host_relaxed, context.hints.relaxed, guide.wanted) if each is not None)
    with context.tools.meter.timing("rounding"):
        rest = orders.randomised_rounding(context.problem, hint, context.tools.generator)
    point = yield from context.finisher.round_the_rest(rest)
    return bool((point == guide.wanted)[context.problem.is_integer].all())
