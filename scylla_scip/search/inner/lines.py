"""Separate lines of search, which ignore the incumbent. They fill the population, and cross its members.

Solutions of one search differ in few places. Those of separate searches differ in many, and each is better in some.
That pays only once the run has stalled.
"""

import math
from collections.abc import Sequence

import numpy as np

from scylla_scip.core.problem import Flags, Floats, Indices
from scylla_scip.engines.subproblems.reduction import Reduction
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.neighbourhoods import rules
from scylla_scip.heuristics.neighbourhoods.neighbourhood import apply_rule
from scylla_scip.heuristics.protocol import Forgone, Mark, Steps
from scylla_scip.search.inner.inner_search import InnerSearch
from scylla_scip.search.inner.subproblems import RULES
from scylla_scip.search.scheduler import relative_gain
from scylla_scip.search.technique import Technique

_NOTABLE_GAIN = 0.002
_STALL_SHARE, _LEAST_STALL = 0.3, 2e8  # A run has stalled if this share of all work has brought no such gain.
_IDLE_SHARE = 0.01
# A line ends once so many passes, and a share of all work, have been in vain. A restart has much further to go.
_PATIENCE_PASSES, _CROSSING_SHARE, _RESTART_SHARE, _RESTART_WORK = 3000, 0.015, 0.04, 2e8
_FORGOTTEN_SHARES = (0.3, 0.5, 0.7, 1.0)  # A restart forgets the values of one of these shares of the integers.
_MUTATED_SHARES = (0.005, 0.3)  # A crossing also frees a share between these, on which the parents may agree.


def restarts(table: Sequence[Technique], context: Context) -> Steps[None]:
    """Solve a large region of the incumbent, or the whole problem, from nothing."""
    stall = _Stall(context)
    while True:
        yield from stall.wait()
        guide = yield from apply_rule(context, rules.region)
        is_free = _last_of(context, guide.order, context.tools.generator.choice(_FORGOTTEN_SHARES))
        yield from _run_line(table, context, guide.wanted, is_free, has_start=False)


def crossings(table: Sequence[Technique], context: Context) -> Steps[None]:
    """Fix what a few members share. The child need only beat its first parent to be kept."""
    stall, generator = _Stall(context), context.tools.generator
    while True:
        yield from stall.wait()
        if len(parents := context.population.draw(generator)) < 2:
            yield from stall.idle()
            continue
        guide = yield from apply_rule(context, RULES[generator.integers(len(RULES))])
        is_free = _last_of(context, guide.order, math.exp(generator.uniform(*np.log(_MUTATED_SHARES))))
        is_free |= (np.array(parents) != parents[0]).any(axis=0)
        yield from _run_line(table, context, parents[0], is_free, has_start=True)


def _last_of(context: Context, order: Indices, share: float) -> Flags:
    """Flag this share of the integer variables, from the end of their order, and all continuous ones."""
    is_free = ~context.problem.is_integer
    is_free[order[int((1 - share) * len(order)) :]] = True
    return is_free


def _run_line(
    table: Sequence[Technique], context: Context, point: Floats, is_free: Flags, has_start: bool
) -> Steps[None]:
    """Search the free variables, from `point` or from nothing. Other techniques run between its slices."""
    problem, meter = context.problem, context.tools.meter
    box = np.where(is_free, problem.lower, point), np.where(is_free, problem.upper, point)
    part = yield from meter.phase("neighbourhoods", Reduction.of(problem, *box))
    if part is not None and part.problem.row_count:
        search = InnerSearch(context, part, table)
        if has_start:
            search.start_from(point)
        patience = _CROSSING_SHARE * meter.work if has_start else _RESTART_WORK + _RESTART_SHARE * meter.work
        patience += search.context.tools.passes(_PATIENCE_PASSES)
        yield from meter.phase("neighbourhoods", search.run(patience))
        if (best := search.best) is not None and problem.is_feasible(best):
            context.population.add(best, is_own=True)
    yield context.tools.passes(2)
    yield Mark.END


class _Stall:
    def __init__(self, context: Context) -> None:
        self._context, self._objective, self._since = context, math.inf, 0

    def wait(self) -> Steps[None]:
        """Give the work back until the run has stalled. The incumbent then joins the population."""
        incumbents, meter = self._context.incumbents, self._context.tools.meter
        while True:
            if math.isinf(self._objective) or relative_gain(self._objective, incumbents.to_beat) > _NOTABLE_GAIN:
                self._objective, self._since = incumbents.to_beat, meter.work
            if incumbents.best is not None and meter.work - self._since > max(_LEAST_STALL, _STALL_SHARE * meter.work):
                self._context.population.add(incumbents.best)
                return
            yield from self.idle()

    def idle(self) -> Steps[None]:
        yield Forgone(int(_IDLE_SHARE * self._context.tools.meter.work))
        yield 0
