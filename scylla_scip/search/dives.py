"""The techniques that fix and propagate outside the pump."""

import itertools

import numpy as np

from scylla_scip.lp.halpern import HalpernProjector
from scylla_scip.problem import Floats, Indices
from scylla_scip.rounding import orders
from scylla_scip.rounding.agenda import Agenda, new_agenda
from scylla_scip.rounding.diver import Diver
from scylla_scip.search.objective import original
from scylla_scip.search.workshop import Workshop
from scylla_scip.seams import Outcome, Sliced
from scylla_scip.tune import T


def blind_dives(workshop: Workshop) -> Sliced[None]:
    """Dives that need no LP point, each in another order."""
    for rule in itertools.cycle(orders.WITHOUT_LP):
        yield from workshop.round(rule(workshop.problem, workshop.generator), "dive")


def conflict_search(workshop: Workshop) -> Sliced[None]:
    """One long dive that learns from its conflicts and restarts, around the incumbent if there is one."""
    problem, pool = workshop.problem, workshop.pool
    for attempt in itertools.count():
        hint = (workshop.relaxed, workshop.near_miss, None)[(attempt + 2) % 3]
        if hint is None:
            guide = orders.WITHOUT_LP[attempt % 2](problem, workshop.generator)
        else:
            guide = orders.largest_first(problem, hint, workshop.generator)
        agenda = new_agenda(*guide)
        for restart in range(T("restarts", 4) * (1 + attempt)):
            if pool.best is not None:
                agenda.wanted[:] = pool.best
            if (yield from workshop.undisturbed(_dive_until_restart(workshop, agenda, (100, 1000)[restart % 2]))):
                break


def _dive_until_restart(workshop: Workshop, agenda: Agenda, conflicts: int) -> Sliced[bool]:
    diver, meter = workshop.diver, workshop.meter
    yield from meter.phase("rounding", diver.begin(workshop.pool.cutoff))
    job = diver.fix(agenda, conflicts, remember=True, work_limit=workshop.passes(T("cp", 200)))
    if not (yield from meter.phase("rounding", job)):
        return False
    point = yield from meter.phase("rounding", diver.settle(np.nan_to_num(agenda.wanted)))
    yield from workshop.finish(point, "conflict search", is_consistent=True)
    return True
