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


def _far_to_near(workshop: Workshop) -> Indices:
    """All variables, ending at the violated rows or else at a variable that costs something."""
    problem, generator, centre = workshop.problem, workshop.generator, _centre(workshop)
    if workshop.pool.points:
        costly = np.flatnonzero(np.where(problem.cost >= 0, centre > problem.lower, centre < problem.upper) & (problem.cost != 0))
        choices = costly if len(costly) and generator.random() < 0.5 else np.arange(problem.column_count)
        seeds = generator.choice(choices, generator.choice((1, 1, 2, 4)))
    else:
        seeds = np.flatnonzero(problem.columns.times(problem.violated_rows(centre) * 1.0))
    return nearest_first(problem, generator.permutation(np.unique(seeds)), generator)[::-1]


def region(workshop: Workshop) -> Guide:
    """Free variables that share rows."""
    order = _far_to_near(workshop)
    return Guide(order[workshop.problem.is_integer[order]], _centre(workshop))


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
    """Fix what the incumbent shares with the LP point (RINS), or what is integral in the LP point (RENS)."""
    problem, generator = workshop.problem, workshop.generator
    relaxed = _centre(workshop) if workshop.relaxed is None else workshop.relaxed
    centre = orders.rounded(problem, relaxed) if workshop.pool.best is None or generator.random() < T("rens", 0.0) else workshop.pool.best
    key = np.abs(centre - relaxed) + generator.uniform(0, generator.choice((0.001, 0.1, 0.5)), len(centre))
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
        self._integer_count = np.count_nonzero(workshop.problem.is_integer)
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
        if self._free >= self._integer_count:
            lower, upper = problem.lower, problem.upper
        else:
            yield from diver.begin(pool.cutoff)
            is_reached = yield from diver.fix(new_agenda(*guide), T("nconf", 30), free_target=int(self._free))
            lower, upper = diver.bounds()
            if not is_reached and (diver.is_exhausted or diver.free_count > 3 * self._free):
                if T("dbg",0): print(self._rule.__name__, int(self._free), "gave up", diver.free_count)
                return True
            # Propagated bounds of continuous variables carry tolerances, so only their fixings are taken.
            is_taken = problem.is_integer | (lower == upper)
            lower, upper = np.where(is_taken, lower, problem.lower), np.where(is_taken, upper, problem.upper)
        restriction = Restriction(problem, lower, upper)
        yield restriction.work
        if restriction.is_infeasible:
            return True
        part = restriction.problem
        assert workshop.exact_solver is not None
        t0, w0 = __import__('time').process_time(), workshop.work
        stand_in = linearised(part, guide.wanted[restriction.free])
        answer = yield from workshop.exact_solver.solve(stand_in, pool.cutoff, int(max(self._work_limit, T("subs", 2000) * stand_in.size)))
        if T("dbg",0): print(self._rule.__name__, int(self._free), part.is_integer.sum(), part.column_count, part.row_count, part.nonzero_count, answer.proven, answer.point is not None and part.objective(answer.point), pool.bound, f"{__import__('time').process_time()-t0:.3f}", (workshop.work-w0)//10**6)
        if answer.point is not None:
            pool.offer(restriction.expand(answer.point[: part.column_count]), self._rule.__name__)
        if answer.proven and self._free >= self._integer_count and stand_in is part:
            workshop.is_exhausted = True
        return answer.proven
