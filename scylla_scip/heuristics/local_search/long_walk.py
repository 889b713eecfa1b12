"""The long-running local search, which keeps its weights from one stretch to the next."""

from scylla_scip.core.protocols import Sliced
from scylla_scip.engines.walk.walker import LocalSearch
from scylla_scip.heuristics.finishing import Finisher
from scylla_scip.heuristics.orders import origin

_STRETCH_PASSES = 40
# Stretches without success before a restart. Finding a first solution needs well-grown weights, so it waits longer.
_FIRST_PATIENCE, _PATIENCE_GROWTH, _PATIENCE_WITHOUT_SOLUTION = 8.0, 1.3, 20


def long_walk(finisher: Finisher) -> Sliced[None]:
    """Walk from the origin, and later from each incumbent that another technique finds."""
    workshop = finisher.workshop
    pool, meter = workshop.pool, workshop.meter
    walker = LocalSearch(workshop.problem, workshop.generator)
    start, patience = origin(workshop.problem), _FIRST_PATIENCE
    while True:
        stray, workshop.stray = workshop.stray, None
        start = next(point for point in (stray, pool.best, workshop.near_miss, start) if point is not None)
        start = start.clip(workshop.problem.lower, workshop.problem.upper)  # At a node, the incumbent may lie outside.
        yield from meter.phase("local search", walker.start(start, minds_cost=stray is not None))
        if (yield from _walk_while_it_pays(finisher, walker, patience, is_mending=stray is not None)):
            patience *= _PATIENCE_GROWTH
            yield 0


def _walk_while_it_pays(finisher: Finisher, walker: LocalSearch, patience: float, is_mending: bool) -> Sliced[bool]:
    """True if patience ran out, False if there is a better point to walk from."""
    workshop = finisher.workshop
    pool, idle_stretches = workshop.pool, 0
    known_objective = pool.best_objective
    while idle_stretches <= patience * (1 if pool.incumbent else _PATIENCE_WITHOUT_SOLUTION):
        seeks_any_point = is_mending or not pool.incumbent
        if not seeks_any_point:
            walker.aim_below(pool.cutoff, pool.least_gain)
        idle_stretches += 1
        job = walker.walk(workshop.passes(_STRETCH_PASSES), stop_at_local_optimum=seeks_any_point)
        if (yield from workshop.meter.phase("local search", job)):
            point, idle_stretches, is_mending = walker.best(), 0, False
            if not pool.offer(point, "local search"):
                return True  # Rounding errors have built up in the activities.
            known_objective = min(known_objective, workshop.problem.objective(point))
            yield workshop.passes(4)
            yield from workshop.undisturbed(finisher.complete(point, "local search"))
        elif not pool.incumbent:
            workshop.note_miss(walker)
        if workshop.stray is not None or (not is_mending and pool.best_objective < known_objective):
            return False
    return True
