"""The long-running local search, which keeps its weights from one stretch to the next."""

from scylla_scip.engines.walk.walker import Walker
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.orders import origin
from scylla_scip.heuristics.protocol import Mark, Steps, attempt

_STRETCH_PASSES = 40
# Stretches without success before a restart. Finding a first solution needs well-grown weights, so it waits longer.
_FIRST_PATIENCE, _PATIENCE_GROWTH, _PATIENCE_WITHOUT_SOLUTION = 8.0, 1.3, 20


def long_walk(context: Context) -> Steps[None]:
    """Walk from the origin, and later from each incumbent that another technique finds."""
    problem, hints = context.problem, context.hints
    walker = Walker(problem, context.tools.generator)
    start, patience = origin(problem), _FIRST_PATIENCE
    while True:
        to_repair, hints.to_repair = hints.to_repair, None
        start = next(each for each in (to_repair, context.incumbents.best, hints.near_miss, start) if each is not None)
        yield from context.tools.meter.phase("local search", walker.start(start, minds_cost=to_repair is not None))
        if (yield from _walk_while_it_pays(context, walker, patience, is_repairing=to_repair is not None)):
            patience *= _PATIENCE_GROWTH
            yield Mark.END


def _walk_while_it_pays(context: Context, walker: Walker, patience: float, is_repairing: bool) -> Steps[bool]:
    """True if patience ran out, False if there is a better point to walk from."""
    tools, incumbents = context.tools, context.incumbents
    known_objective, idle_stretches = incumbents.best_objective, 0
    while idle_stretches <= patience * (_PATIENCE_WITHOUT_SOLUTION if incumbents.best is None else 1):
        seeks_any_point = is_repairing or incumbents.best is None
        if not seeks_any_point:
            walker.aim_below(incumbents.cutoff, incumbents.least_gain)
        idle_stretches += 1
        job = walker.walk(tools.passes(_STRETCH_PASSES), stop_at_local_optimum=seeks_any_point)
        if (yield from tools.meter.phase("local search", job)):
            point, idle_stretches, is_repairing = walker.best(), 0, False
            if not incumbents.offer(point):
                return True  # Rounding errors have built up in the activities.
            known_objective = min(known_objective, context.problem.objective(point))
            yield tools.passes(4)
            yield from attempt(context.finisher.complete(point))
        elif incumbents.best is None:
            context.hints.note_miss(walker.best(), walker.fewest_violated)
        if context.hints.to_repair is not None or (not is_repairing and incumbents.best_objective < known_objective):
            return False
    return True
