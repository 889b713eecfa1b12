"""Local search that ignores the incumbent. Repairing a cheap point is often quicker than improving a costly one."""

import itertools
import math

from scylla_scip.core.problem import Floats
from scylla_scip.core.protocols import Sliced
from scylla_scip.engines.walk.walker import Walker
from scylla_scip.heuristics import orders
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.protocol import Mark, Steps, attempt

_ROUND_PASSES = 40  # The length of one round of local search.
_FIRST_PATIENCE = 15.0  # A walk gives up after so many rounds without a feasible point.
_PATIENCE_GROWTH = 1.3  # That limit grows by this factor with each walk that gives up.
_DESCENT_PATIENCE = 3  # A walk with a feasible point ends after so many rounds without progress.
_LEAST_PROGRESS = 0.05  # A round makes progress if it gains this share of the remaining gap to the incumbent.


def cold_walks(context: Context) -> Steps[None]:
    """Walks start in turn from the origin and from the rounded LP point, each with a new random `Style`."""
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
    """Walk until progress stalls or the incumbent is beaten. Returns the walk's best feasible point, if any."""
    incumbents, point, objective = context.incumbents, None, math.inf
    while patience > 0:
        patience -= 1
        if not (yield from walker.walk(context.tools.passes(_ROUND_PASSES), stop_at_local_optimum=point is None)):
            continue
        point, before, to_beat = walker.best(), objective, incumbents.to_beat
        objective = context.problem.objective(point)
        incumbents.offer(point)
        yield context.tools.passes(3)
        if objective < to_beat:
            break
        if before - objective > _LEAST_PROGRESS * (objective - to_beat):
            patience = _DESCENT_PATIENCE
        walker.aim_below(objective - incumbents.least_gain, incumbents.least_gain)
    return point
