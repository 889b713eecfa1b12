"""Ever longer dives that learn from their conflicts and restart, around the incumbent if there is one."""

import itertools
from functools import partial

import numpy as np

from scylla_scip.core.problem import Floats
from scylla_scip.core.protocols import Sliced
from scylla_scip.engines.propagation.agenda import Agenda, new_agenda, rephase
from scylla_scip.engines.propagation.learning import BEST_PHASES, SAVED_PHASES
from scylla_scip.heuristics import orders
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.protocol import Steps, attempt

_RESTART_CONFLICTS = (100, 1000)  # In turn.
_RESTART_PASSES = 200
_RESTARTS = 6  # In one spell, which begins from a guide's values.
_FIRST_SPELLS = 4  # With one order of the variables. Each later order gets so many more.
_HOPES = (0.0, 0.1, 1.0)  # Shares of the costs.


def conflict_search(context: Context) -> Steps[None]:
    """Spells take turns between saved and best phases: each solves models on which the other fails."""
    for number in itertools.count():
        with context.tools.meter.timing("rounding"):
            agenda = new_agenda(*_guide(context, number))
        for spell in range(_FIRST_SPELLS * (1 + number)):
            if (yield from _spell(context, agenda, SAVED_PHASES if (number + spell) % 2 else BEST_PHASES)):
                break
            # The values that survived so many conflicts are a good start for the local search.
            yield from context.finisher.round(partial(orders.as_it_stands, context.problem, agenda))
            rephase(agenda, agenda.wanted if spell % 2 == 0 else _guide(context, number + 1 + spell // 2).wanted)


def _spell(context: Context, agenda: Agenda, phases: int) -> Steps[bool]:
    """True if it found a point."""
    for restart in range(_RESTARTS):
        if context.incumbents.best is not None:
            rephase(agenda, _hoped_for(context, context.incumbents.best))
        if (yield from attempt(_dive_until_restart(context, agenda, _RESTART_CONFLICTS[restart % 2], phases))):
            return True
    return False


def _guide(context: Context, number: int) -> orders.Guide:
    hint = (None, context.hints.relaxed, context.hints.near_miss)[number % 3]
    if hint is None:
        return orders.WITHOUT_LP[number % 2](context.problem, context.tools.generator)
    return orders.largest_first(context.problem, hint, context.tools.generator)


def _hoped_for(context: Context, best: Floats) -> Floats:
    """The incumbent, with some or all of its costs left out: aiming just below the cutoff gains only a step a time."""
    problem, generator = context.problem, context.tools.generator
    cheapest = orders.cheapest_bounds(problem)
    is_hoped = generator.random(len(best)) < generator.choice(_HOPES)
    return np.where(is_hoped & (problem.cost != 0) & np.isfinite(cheapest), cheapest, best)


def _dive_until_restart(context: Context, agenda: Agenda, conflicts: int, phases: int) -> Sliced[bool]:
    point = yield from context.tools.meter.phase("rounding", _learning_dive(context, agenda, conflicts, phases))
    if point is not None:
        yield from context.finisher.finish(point, is_consistent=True)
    return point is not None


def _learning_dive(context: Context, agenda: Agenda, conflicts: int, phases: int) -> Sliced[Floats | None]:
    diver = context.tools.diver
    yield from diver.begin(context.incumbents.cutoff)
    if not (yield from diver.fix(agenda, conflicts, phases=phases, work_limit=context.tools.passes(_RESTART_PASSES))):
        return None
    return (yield from diver.settle(np.nan_to_num(agenda.wanted)))
