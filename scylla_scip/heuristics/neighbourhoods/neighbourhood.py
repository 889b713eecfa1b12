"""Neighbourhoods of good points: fix most of a point, and solve for the rest by a sub-MIP or by rounding."""

import numpy as np

from scylla_scip.core.problem import Floats
from scylla_scip.core.protocols import Sliced
from scylla_scip.engines.propagation.agenda import new_agenda
from scylla_scip.heuristics import orders
from scylla_scip.heuristics.finishing import Finisher
from scylla_scip.heuristics.neighbourhoods.nearness import NEARNESS_WORK
from scylla_scip.heuristics.neighbourhoods.rules import Rule
from scylla_scip.heuristics.orders import ORDER_WORK, Guide

_FIRST_SHARE, _FIRST_MOST, _FEWEST_FREE = 0.25, 1000, 10
_FIRST_STEP, _LEAST_STEP = 2.0, 1.15  # The factor by which the size changes. It falls with each change of direction.
_LEAST_WORK, _WORK_SHARE = 50_000_000, 0.05  # For one sub-MIP: a share of all work so far.
_FIXING_CONFLICTS = 30


class Neighbourhood:
    """Searches the neighbourhoods of one rule, and sizes them so that about half are solved within the work limit."""

    def __init__(self, finisher: Finisher, rule: Rule) -> None:
        self._finisher = finisher
        self._workshop = finisher.workshop
        self._rule = rule
        self._fixable = int(np.count_nonzero(self._workshop.problem.is_integer))
        self._free = min(_FIRST_SHARE * self._fixable, _FIRST_MOST) + _FEWEST_FREE
        self._step = _FIRST_STEP
        self._last_grew = True

    def run(self) -> Sliced[None]:
        workshop = self._workshop
        while True:
            bound = workshop.pool.bound
            was_easy = yield from workshop.undisturbed(self._search_one())
            if was_easy or workshop.pool.bound == bound:
                self._resize(grow=was_easy)

    def _resize(self, grow: bool) -> None:
        if grow != self._last_grew:
            self._step = max(self._step**0.7, _LEAST_STEP)
        self._last_grew = grow
        free = self._free * self._step if grow else self._free / self._step
        self._free = max(min(free, self._fixable + 1), _FEWEST_FREE / 2)

    def _search_one(self) -> Sliced[bool]:
        """True if the neighbourhood was searched to the end."""
        workshop, finder = self._workshop, self._rule.__name__
        problem, meter = workshop.problem, workshop.meter
        with meter.timing("neighbourhoods"):
            guide = self._rule(workshop)
        yield NEARNESS_WORK * problem.size + ORDER_WORK * problem.column_count + 200_000
        bounds = yield from meter.phase("neighbourhoods", self._fix(guide))
        if bounds is None:
            return True
        work_limit = int(max(_LEAST_WORK, _WORK_SHARE * workshop.work))
        job = self._finisher.solve_within(*bounds, guide.wanted, work_limit, finder)
        is_proven = yield from meter.phase("neighbourhoods", job)
        if is_proven is None:
            return (yield from self._round_the_rest(guide, finder))
        workshop.is_exhausted |= bool(is_proven) and self._free >= self._fixable and not problem.curvature.any()
        return bool(is_proven)

    def _fix(self, guide: Guide) -> Sliced[tuple[Floats, Floats] | None]:
        """The neighbourhood's bounds, or None if conflicts show that it is too narrow."""
        problem, diver, free = self._workshop.problem, self._workshop.diver, int(self._free)
        yield from diver.begin(self._finisher.cutoff)
        if free >= self._fixable:
            return problem.lower, problem.upper
        is_reached = yield from diver.fix(new_agenda(*guide), _FIXING_CONFLICTS, free_target=free)
        if not is_reached and (diver.is_exhausted or diver.free_count > 3 * free):
            return None
        return diver.exact_bounds()

    def _round_the_rest(self, guide: Guide, finder: str) -> Sliced[bool]:
        """For want of a sub-MIP. True if that changed nothing, which calls for a larger neighbourhood."""
        workshop = self._workshop
        hint = guide.wanted if workshop.relaxed is None else workshop.relaxed
        with workshop.meter.timing("rounding"):
            rest = orders.by_chance(workshop.problem, hint, workshop.generator)
        point = yield from self._finisher.round_the_rest(rest, finder)
        return bool((point == guide.wanted)[workshop.problem.is_integer].all())
