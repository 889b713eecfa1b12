"""Ever longer dives that learn from their conflicts and restart, around the incumbent if there is one."""

import itertools
from functools import partial

import numpy as np

from scylla_scip.core.problem import Floats, Problem
from scylla_scip.core.protocols import Sliced
from scylla_scip.engines.propagation.agenda import Agenda, new_agenda
from scylla_scip.heuristics import orders
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.protocol import Steps, attempt

_RESTART_CONFLICTS = (100, 1000)  # In turn.
_RESTART_PASSES = 200
_FIRST_RESTARTS = 4  # With one agenda. Each later agenda gets so many more.


def conflict_search(context: Context) -> Steps[None]:
    for number in itertools.count():
        with context.tools.meter.timing("rounding"):
            agenda = new_agenda(*_guide(context, number))
        for restart in range(_FIRST_RESTARTS * (1 + number)):
            if context.incumbents.best is not None:
                agenda.wanted[:] = context.incumbents.best
            if (yield from attempt(_dive_until_restart(context, agenda, _RESTART_CONFLICTS[restart % 2]))):
                break
        else:
            # The values that survived so many conflicts are a good start for the local search.
            yield from context.finisher.round(partial(_as_it_stands, context.problem, agenda))


def _guide(context: Context, number: int) -> orders.Guide:
    hint = (None, context.hints.relaxed, context.hints.near_miss)[number % 3]
    if hint is None:
        return orders.WITHOUT_LP[number % 2](context.problem, context.tools.generator)
    return orders.largest_first(context.problem, hint, context.tools.generator)


def _as_it_stands(problem: Problem, agenda: Agenda) -> orders.Guide:
    return orders.Guide(orders.integers_by(problem, -agenda.links["rank"]), agenda.wanted)


def _dive_until_restart(context: Context, agenda: Agenda, conflicts: int) -> Sliced[bool]:
    point = yield from context.tools.meter.phase("rounding", _learning_dive(context, agenda, conflicts))
    if point is not None:
        yield from context.finisher.finish(point, is_consistent=True)
    return point is not None


def _learning_dive(context: Context, agenda: Agenda, conflicts: int) -> Sliced[Floats | None]:
    diver = context.tools.diver
    yield from diver.begin(context.incumbents.cutoff)
    if not (yield from diver.fix(agenda, conflicts, remember=True, work_limit=context.tools.passes(_RESTART_PASSES))):
        return None
    return (yield from diver.settle(np.nan_to_num(agenda.wanted)))
