"""The techniques that fix and propagate with no projection of their own."""

import itertools

import numpy as np

from scylla_scip.rounding import orders
from scylla_scip.rounding.agenda import Agenda, new_agenda
from scylla_scip.seams import Sliced
from scylla_scip.search.finishing import Finisher

_RESTART_CONFLICTS = (100, 1000)  # In turn.
_RESTART_PASSES = 200
_FIRST_RESTARTS = 4


def blind_dives(finisher: Finisher) -> Sliced[None]:
    """Dives that need no LP point, each in another order."""
    workshop = finisher.workshop
    for rule in itertools.cycle(orders.WITHOUT_LP):
        yield from finisher.round(rule(workshop.problem, workshop.generator), "dive")


def conflict_search(finisher: Finisher) -> Sliced[None]:
    """Ever longer dives that learn from their conflicts and restart, around the incumbent if there is one."""
    workshop = finisher.workshop
    problem, pool, generator = workshop.problem, workshop.pool, workshop.generator
    for attempt in itertools.count():
        hint = (None, workshop.relaxed, workshop.near_miss)[attempt % 3]
        guide = (
            orders.WITHOUT_LP[attempt % 2](problem, generator)
            if hint is None
            else orders.largest_first(problem, hint, generator)
        )
        agenda = new_agenda(*guide)
        for restart in range(_FIRST_RESTARTS * (1 + attempt)):
            if pool.best is not None:
                agenda.wanted[:] = pool.best
            if (
                yield from workshop.undisturbed(_dive_until_restart(finisher, agenda, _RESTART_CONFLICTS[restart % 2]))
            ):
                break
        else:
            # The values that survived so many conflicts are a good start for the local search.
            order = orders.integers_by(problem, -agenda.links["rank"])
            yield from finisher.round(orders.Guide(order, agenda.wanted), "conflict search")


def _dive_until_restart(finisher: Finisher, agenda: Agenda, conflicts: int) -> Sliced[bool]:
    workshop = finisher.workshop
    diver, meter = workshop.diver, workshop.meter
    yield from meter.phase("rounding", diver.begin(finisher.cutoff))
    job = diver.fix(agenda, conflicts, remember=True, work_limit=workshop.passes(_RESTART_PASSES))
    if not (yield from meter.phase("rounding", job)):
        return False
    point = yield from meter.phase("rounding", diver.settle(np.nan_to_num(agenda.wanted)))
    yield from finisher.finish(point, "conflict search", is_consistent=True)
    return True
