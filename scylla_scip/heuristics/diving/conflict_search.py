"""Conflict-driven search with clause learning and restarts, as in a SAT solver, near the incumbent if any."""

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

_RESTART_CONFLICTS = (100, 1000)  # A dive restarts after so many conflicts. The two limits take turns.
_RESTART_PASSES = 200  # A dive also restarts after so many passes.
_RESTARTS = 6  # A run has so many restarts. Between runs the preferred values are reset (rephasing).
_FIRST_RUNS = 4  # The first order of the variables gets so many runs, and each later order so many more.
_CHEAP_SHARES = (0.0, 0.1, 1.0)  # One of these shares of variables prefers its cheap bound.


def conflict_search(context: Context) -> Steps[None]:
    """Runs alternate between saved phases and best phases: each solves models on which the other fails."""
    for number in itertools.count():
        with context.tools.meter.timing("rounding"):
            agenda = new_agenda(*_guide(context, number))
        for run in range(_FIRST_RUNS * (1 + number)):
            if (yield from _run(context, agenda, SAVED_PHASES if (number + run) % 2 else BEST_PHASES)):
                break
            # The values that survived so many conflicts are a good start for the local search.
            yield from context.finisher.round(partial(orders.after_conflicts, context.problem, agenda))
            rephase(agenda, agenda.wanted if run % 2 == 0 else _guide(context, number + 1 + run // 2).wanted)


def _run(context: Context, agenda: Agenda, phases: int) -> Steps[bool]:
    """Dive with restarts, and return whether a dive found a point."""
    for restart in range(_RESTARTS):
        if context.incumbents.best is not None:
            rephase(agenda, _cheaper_than(context, context.incumbents.best))
        conflicts = _RESTART_CONFLICTS[restart % len(_RESTART_CONFLICTS)]
        if (yield from attempt(_dive_until_restart(context, agenda, conflicts, phases))):
            return True
    return False


def _guide(context: Context, number: int) -> orders.Guide:
    hint = (None, context.hints.relaxed, context.hints.near_miss)[number % 3]
    if hint is None:
        return orders.WITHOUT_LP[number % 2](context.problem, context.tools.generator)
    return orders.largest_first(context.problem, hint, context.tools.generator)


def _cheaper_than(context: Context, best: Floats) -> Floats:
    """Return the incumbent with a random share of its variables moved to their cheap bounds.

    A dive that follows the incumbent itself ends just below the cutoff, and so gains very little.
    """
    problem, generator = context.problem, context.tools.generator
    cheapest = orders.cheapest_bounds(problem)
    is_cheap = generator.random(len(best)) < generator.choice(_CHEAP_SHARES)
    return np.where(is_cheap & (problem.cost != 0) & np.isfinite(cheapest), cheapest, best)


def _dive_until_restart(context: Context, agenda: Agenda, conflicts: int, phases: int) -> Sliced[bool]:
    point = yield from context.tools.meter.phase("rounding", _learning_dive(context, agenda, conflicts, phases))
    if point is not None:
        yield from context.finisher.finish(point, is_consistent=True)
    return point is not None


def _learning_dive(context: Context, agenda: Agenda, conflicts: int, phases: int) -> Sliced[Floats | None]:
    diver = context.tools.diver
    work_limit = context.tools.passes(_RESTART_PASSES)
    yield from diver.begin(context.incumbents.cutoff)
    if not (yield from diver.fix(agenda, conflicts, phases=phases, work_limit=work_limit)):
        return None
    return (yield from diver.settle(np.nan_to_num(agenda.wanted)))
