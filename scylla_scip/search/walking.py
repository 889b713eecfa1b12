"""The long-running local search, which keeps its weights from one stretch to the next."""

from scylla_scip.improve.local_search import LocalSearch
from scylla_scip.rounding.orders import origin
from scylla_scip.search.workshop import Workshop
from scylla_scip.seams import Sliced
from scylla_scip.tune import T


def long_walk(workshop: Workshop) -> Sliced[None]:
    """Walk from the origin, and later from each incumbent that another technique finds."""
    pool, meter = workshop.pool, workshop.meter
    walker = LocalSearch(workshop.problem, workshop.generator)
    yield from meter.phase("local search", walker.start(origin(workshop.problem)))
    known_bound, idle_stretches, patience = float("inf"), 0, T("pat", 8)
    while True:
        if pool.best is not None and pool.bound < known_bound:
            yield from meter.phase("local search", walker.start(pool.best))
        elif idle_stretches > patience:
            idle_stretches, patience = 0, int(1.3 * patience)
            start = next(point for point in (pool.best, workshop.near_miss, walker.best()) if point is not None)
            yield from meter.phase("local search", walker.start(start))
        known_bound = pool.bound
        if pool.points:
            walker.aim_below(pool.cutoff, pool.least_gain)
        idle_stretches += 1
        if (yield from meter.phase("local search", walker.walk(workshop.passes(40), not pool.points))):
            point, idle_stretches = walker.best(), 0
            pool.offer(point, "local search")
            known_bound = min(known_bound, workshop.problem.objective(point))
            yield workshop.passes(4)
            if workshop.has_continuous:
                yield from workshop.undisturbed(workshop.complete(point, "local search"))
        elif not pool.points and idle_stretches % 2 == 0:
            workshop.note_miss(walker.best, walker.fewest_violated)
