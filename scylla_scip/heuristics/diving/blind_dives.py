"""The techniques that fix and propagate with no projection of their own."""

import itertools
from functools import partial

import numpy as np

from scylla_scip.core.problem import Floats, Problem
from scylla_scip.core.protocols import Sliced
from scylla_scip.engines.propagation.agenda import Agenda, new_agenda
from scylla_scip.heuristics import orders
from scylla_scip.heuristics.finishing import Finisher

_RESTART_CONFLICTS = (100, 1000)  # In turn.
_RESTART_PASSES = 200
_FIRST_RESTARTS = 4


def blind_dives(finisher: Finisher) -> Sliced[None]:
    """Dives that need no LP point, each in another order."""
    workshop = finisher.workshop
    for rule in itertools.cycle(orders.WITHOUT_LP):
        yield from finisher.round(partial(rule, workshop.problem, workshop.generator), "dive")


def conflict_search(finisher: Finisher) -> Sliced[None]:
    """Ever longer dives that learn from their conflicts and restart, around the incumbent if there is one."""
    workshop = finisher.workshop
    problem, pool, generator = workshop.problem, workshop.pool, workshop.generator
    for attempt in itertools.count():
        hint = (None, workshop.relaxed, workshop.near_miss)[attempt % 3]
        rule = orders.WITHOUT_LP[attempt % 2] if hint is None else partial(_near, hint)
        with workshop.meter.timing("rounding"):
            agenda = new_agenda(*rule(problem, generator))
        for restart in range(_FIRST_RESTARTS * (1 + attempt)):
            if pool.best is not None:
                agenda.wanted[:] = pool.best
            if (
                yield from workshop.undisturbed(_dive_until_restart(finisher, agenda, _RESTART_CONFLICTS[restart % 2]))
            ):
                break
        else:
            # The values that survived so many conflicts are a good start for the local search.
            yield from finisher.round(partial(_as_it_stands, problem, agenda), "conflict search")


def _near(hint: Floats, problem: Problem, generator: np.random.Generator) -> orders.Guide:
    return orders.largest_first(problem, hint, generator)


def _as_it_stands(problem: Problem, agenda: Agenda) -> orders.Guide:
    return orders.Guide(orders.integers_by(problem, -agenda.links["rank"]), agenda.wanted)


def _dive_until_restart(finisher: Finisher, agenda: Agenda, conflicts: int) -> Sliced[bool]:
    workshop = finisher.workshop
    point = yield from workshop.meter.phase("rounding", _learning_dive(finisher, agenda, conflicts))
    if point is not None:
        yield from finisher.finish(point, "conflict search", is_consistent=True)
    return point is not None


def _learning_dive(finisher: Finisher, agenda: Agenda, conflicts: int) -> Sliced[Floats | None]:
    workshop = finisher.workshop
    diver = workshop.diver
    yield from diver.begin(finisher.cutoff)
    if not (yield from diver.fix(agenda, conflicts, remember=True, work_limit=workshop.passes(_RESTART_PASSES))):
        return None
    return (yield from diver.settle(np.nan_to_num(agenda.wanted)))
