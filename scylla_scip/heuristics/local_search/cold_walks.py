"""Walks that pay no heed to the incumbent. Repairing a cheap point is often quicker than bettering a dear one."""

import itertools
import math

from scylla_scip.core.problem import Floats
from scylla_scip.core.protocols import Sliced
from scylla_scip.engines.walk.walker import Walker
from scylla_scip.heuristics import orders
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.protocol import Mark, Steps, attempt

_STRETCH_PASSES = 40
_FIRST_PATIENCE, _PATIENCE_GROWTH = 15.0, 1.3  # Stretches in search of a feasible point.
_DESCENT_PATIENCE = 3
_LEAST_PACE = 0.05  # Of the way to the incumbent. A descent that covers less in a stretch will not get there.


def cold_walks(context: Context) -> Steps[None]:
    """From the origin and from the rounded LP point in turn, each in a new style."""
    problem, tools = context.problem, context.tools
    walker, patience = Walker(problem, tools.generator), _FIRST_PATIENCE
    for number in itertools.count():
        relaxed = context.hints.relaxed
        start = problem.tidied(relaxed) if number % 2 and relaxed is not None else orders.origin(problem)
        yield from tools.meter.phase("local search", walker.start(start, minds_cost=number % 4 > 1))
        point = yield from tools.meter.phase("local search", _descend(context, walker, patience))
        if point is None:
            patience *= _PATIENCE_GROWTH
            yield Mark.END
        else:
            yield from attempt(context.finisher.complete(point))


def _descend(context: Context, walker: Walker, patience: float) -> Sliced[Floats | None]:
    """Its best feasible point, once it has stalled or has bettered the incumbent."""
    incumbents, point, objective = context.incumbents, None, math.inf
    while patience > 0:
        patience -= 1
        if not (yield from walker.walk(context.tools.passes(_STRETCH_PASSES), stop_at_local_optimum=point is None)):
            continue
        point, before, bound = walker.best(), objective, incumbents.bound
        objective = context.problem.objective(point)
        incumbents.offer(point)
        yield context.tools.passes(3)
        if objective < bound:
            break
        if before - objective > _LEAST_PACE * (objective - bound):
            patience = _DESCENT_PATIENCE
        walker.aim_below(objective - incumbents.least_gain, incumbents.least_gain)
    return point
