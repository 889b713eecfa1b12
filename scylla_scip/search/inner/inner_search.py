"""A search with its own scheduler and incumbent, within a box of the problem."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from scylla_scip.core.presolve_map import PresolveMap
from scylla_scip.core.problem import Floats
from scylla_scip.core.protocols import Sliced
from scylla_scip.core.statistics import Statistics
from scylla_scip.engines.subproblems.reduction import Reduction
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.incumbents import Incumbents
from scylla_scip.heuristics.meter import Meter
from scylla_scip.heuristics.sub_mip import can_branch, solve_quickly
from scylla_scip.heuristics.tools import Duties, Tools
from scylla_scip.search.scheduler import Scheduler
from scylla_scip.search.technique import Technique, portfolio

_STALL_SHARE = 0.3  # It has not stalled before this share of its work has brought no notable gain.
_NOTABLE_PACE = 0.3  # A gain is notable if it has come at this share of the average pace.
_BRANCHING_SHARE = 0.4  # The first branch-and-bound gets this share of the patience.
_SET_UP_WORK, _SET_UP_PASSES = 2_000_000, 100  # Of the engines, which a long search need not count.
_OFFER_PASSES = 4


class InnerSearch:
    """It offers its better points to the outer search as it finds them."""

    def __init__(self, outer: Context, part: Reduction, table: Iterable[Technique]) -> None:
        self._outer, self._part, self._meter = outer, part, Meter(Statistics())
        seed, duties = [int(outer.tools.generator.integers(2**63))], Duties(outer.tools.duties.threads)
        tools = Tools(part.problem, outer.tools.options, outer.tools.services, self._meter, seed, duties)
        self.context = Context(tools, Incumbents(PresolveMap(part.problem)))
        self._scheduler = Scheduler(self.context, portfolio(table, tools))
        self._base: Floats | None = None

    @property
    def best(self) -> Floats | None:
        """In the outer problem's variables."""
        best = self.context.incumbents.best
        return None if best is None else self._part.expand(best)

    def start_from(self, point: Floats) -> None:
        """The point is a solution of the outer problem, and may lie outside the box."""
        incumbents, image = self.context.incumbents, self.context.problem.tidied(point[self._part.columns])
        self._base, incumbents.cutoff_from_client = point, self._outer.problem.objective(point)
        if not incumbents.offer(image):
            self.context.hints.to_repair = image

    def run(self, patience: float) -> Sliced[None]:
        """Search until it is exhausted or stalls, which takes at least `patience` work with no notable gain."""
        meter, incumbents = self._meter, self.context.incumbents
        first = marked = incumbents.to_beat
        marked_at = 0
        yield _SET_UP_WORK + self.context.tools.passes(_SET_UP_PASSES)
        for work in self._slices(int(_BRANCHING_SHARE * patience)):
            if incumbents.unreported is not None:
                incumbents.unreported, objective = None, incumbents.to_beat
                work += self._offer(objective)
                first = objective if math.isinf(first) else first
                if (marked - objective) * meter.work >= _NOTABLE_PACE * (first - objective) * (meter.work - marked_at):
                    marked, marked_at = objective, meter.work
            yield work
            if self.context.is_exhausted or meter.work - marked_at > max(patience, _STALL_SHARE * meter.work):
                return

    def _slices(self, branching_work: int) -> Iterator[int]:
        """Branch-and-bound comes first, since it settles many a small problem sooner than the techniques can."""
        context, problem = self.context, self.context.problem
        if context.incumbents.best is not None and can_branch(context):
            job = solve_quickly(context, (problem.lower, problem.upper), context.incumbents.best, branching_work)
            yield from (step for step in job if isinstance(step, int))
            yield 0  # It may have exhausted the search.
        while True:
            self._meter.longest_step = self._outer.tools.meter.longest_step
            yield self._scheduler.step()

    def _offer(self, objective: float) -> int:
        """Add our changes to the outer incumbent, which another worker may have bettered. Returns the work."""
        outer, base = self._outer.incumbents, self._base
        if (base is None and objective > outer.cutoff) or (point := self.best) is None:
            return 0
        if base is not None and outer.best is not None and outer.best is not base:
            outer.offer(np.where(point != base, point, outer.best))
        if objective <= outer.cutoff:
            outer.offer(point)
        self._base = None if base is None else point
        return self._outer.tools.passes(_OFFER_PASSES)
