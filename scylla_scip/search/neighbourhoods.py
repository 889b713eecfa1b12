"""Neighbourhoods of good points: fix most of a point, and solve for the rest."""

from collections.abc import Callable

import numpy as np

from scylla_scip.improve.nearness import NEARNESS_WORK, nearest_first
from scylla_scip.problem import Floats, Indices
from scylla_scip.rounding import orders
from scylla_scip.rounding.agenda import new_agenda
from scylla_scip.rounding.orders import ORDER_WORK, Guide
from scylla_scip.rounding.restriction import Restriction
from scylla_scip.rounding.tangents import linearised
from scylla_scip.search.workshop import Workshop
from scylla_scip.seams import Sliced
from scylla_scip.tune import T

# A rule gives the order in which to fix variables, and their values. What comes last stays free.
Rule = Callable[[Workshop], Guide]


def _centre(workshop: Workshop) -> Floats:
    points = (workshop.pool.best, workshop.near_miss)
    return next((point for point in points if point is not None), orders.origin(workshop.problem))


def _far_to_near(workshop: Workshop, centre: Floats) -> Indices:
    """All variables, ending at the violated rows or else at a variable that costs something."""
    problem, generator = workshop.problem, workshop.generator
    seeds = np.flatnonzero(problem.columns.times(problem.violated_rows(centre) * 1.0))
    if len(seeds) == 0:
        costly = np.flatnonzero(np.where(problem.cost >= 0, centre > problem.lower, centre < problem.upper) & (problem.cost != 0))
        choices = costly if len(costly) and generator.random() < 0.5 else np.arange(problem.column_count)
        seeds = generator.choice(choices, generator.choice((1, 1, 2, 4)))
    return nearest_first(problem, generator.permutation(np.unique(seeds)), generator)[::-1]


def region(workshop: Workshop) -> Guide:
    """Free variables that share rows."""
    order, centre = patch(workshop)
    return Guide(order[workshop.problem.is_integer[order]], centre)


def patch(workshop: Workshop) -> Guide:
    """A region outside which the continuous variables are fixed too, for when they alone would be too many."""
    return Guide(_far_to_near(workshop, _centre(workshop)), _centre(workshop))


def mending(workshop: Workshop) -> Guide:
    """Free what lies around the violated rows of a point that would beat the incumbent."""
    centre = _centre(workshop) if workshop.prospect is None else workshop.prospect
    order = _far_to_near(workshop, centre)
    order = order[workshop.problem.is_integer[order]]
    if workshop.relaxed is not None and workshop.generator.random() < 0.5:
        # Variables that are unused and dear may as well be fixed wherever they lie.
        key = np.arange(len(order)) / max(len(order), 1) - (workshop.reluctance * (centre <= workshop.problem.lower))[order]
        order = order[np.argsort(key)]
    return Guide(order, centre)


def choices(workshop: Workshop) -> Guide:
    """Undo some related choices. Only the variables in use are fixed at first, so that propagation frees the rivals."""
    order, centre = region(workshop)
    in_use = centre[order] > workshop.problem.lower[order]
    used, unused = order[in_use], order[~in_use]
    if workshop.generator.random() < 0.5:
        used = workshop.generator.permutation(used)
    kept = int(len(used) * workshop.generator.uniform(0.5, 0.95))
    return Guide(np.concatenate((used[:kept], unused, used[kept:])), centre)


def agreement(workshop: Workshop) -> Guide:
    """Fix what the incumbent shares with the LP point (RINS)."""
    problem, generator = workshop.problem, workshop.generator
    relaxed = _centre(workshop) if workshop.relaxed is None else workshop.relaxed
    centre = _centre(workshop)
    noise = generator.uniform(0, generator.choice((0.003, 0.1, 0.5)), len(centre))
    return Guide(orders.integers_by(problem, np.abs(centre - relaxed) - 0.01 * workshop.reluctance + noise), centre)


def core(workshop: Workshop) -> Guide:
    """Fix what is integral in the LP point (RENS), first what its reduced cost holds there most firmly."""
    problem = workshop.problem
    relaxed = _centre(workshop) if workshop.relaxed is None else workshop.relaxed
    centre = orders.rounded(problem, relaxed)
    noise = workshop.generator.uniform(0, 0.002, len(centre))
    key = np.abs(centre - relaxed) + T("up", 0.02) * (centre > problem.lower) - 0.01 * workshop.reluctance + noise
    return Guide(orders.integers_by(problem, key), centre)


def crossover(workshop: Workshop) -> Guide:
    """Fix what the incumbent shares with other good points."""
    centre, generator = _centre(workshop), workshop.generator
    key = generator.random(len(centre))
    for other in workshop.pool.points[1:]:
        key += generator.choice((0, 1, 2)) * (other.point != centre)
    return Guide(orders.integers_by(workshop.problem, key), centre)


class Neighbourhood:
    """Searches the neighbourhoods of one rule, and sizes them so that about half are solved within the work limit."""

    def __init__(self, workshop: Workshop, rule: Rule) -> None:
        self._workshop = workshop
        self._rule = rule
        self._integer_count = workshop.problem.column_count if rule is patch else np.count_nonzero(workshop.problem.is_integer)
        self._free = min(T("free0", 0.25) * self._integer_count, T("free1", 1000)) + 10.0
        self._growth = 2.0
        self._last_grew = True
        self._work_limit = T("subw", 100e6)

    def run(self) -> Sliced[None]:
        workshop = self._workshop
        while True:
            bound = workshop.pool.bound
            was_easy = yield from workshop.undisturbed(workshop.meter.phase("neighbourhoods", self._search_one()))
            if workshop.pool.bound == bound:
                self._work_limit *= T("subg", 1.05)
            if was_easy or workshop.pool.bound == bound:
                self._resize(was_easy)

    def _resize(self, grow: bool) -> None:
        if grow != self._last_grew:
            self._growth = max(self._growth**0.7, 1.15)
        self._last_grew = grow
        self._free = min(max(self._free * self._growth if grow else self._free / self._growth, 5.0), self._integer_count + 1.0)

    def _search_one(self) -> Sliced[bool]:
        """True if the neighbourhood was searched to the end."""
        workshop = self._workshop
        problem, pool, diver = workshop.problem, workshop.pool, workshop.diver
        guide = self._rule(workshop)
        yield NEARNESS_WORK * problem.size + ORDER_WORK * problem.column_count + 200_000
        is_whole = self._free >= self._integer_count
        if is_whole:
            lower, upper = problem.lower, problem.upper
        elif self._rule is patch:
            fixed = guide.order[: -int(self._free)]
            lower, upper = problem.lower.copy(), problem.upper.copy()
            lower[fixed] = upper[fixed] = guide.wanted[fixed]
        else:
            yield from diver.begin(pool.cutoff)
            is_reached = yield from diver.fix(new_agenda(*guide), T("nconf", 30), free_target=int(self._free))
            if not is_reached and (diver.is_exhausted or diver.free_count > 3 * self._free):
                if T("dbg",0)==2: print(self._rule.__name__, int(self._free), "gave up", diver.free_count)
                return True
            lower, upper = diver.exact_bounds()
        is_proven = yield from workshop.solve_within(lower, upper, guide.wanted, self._work_limit, self._rule.__name__)
        workshop.is_exhausted = is_proven and is_whole and not problem.curvature.any()
        return is_proven
