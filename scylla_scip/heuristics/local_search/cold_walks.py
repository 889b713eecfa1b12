"""Local search that ignores the incumbent. Repairing a cheap point is often quicker than improving a costly one."""

import itertools
import math
from dataclasses import dataclass

from scylla_scip.core.problem import Floats
from scylla_scip.core.protocols import Sliced
from scylla_scip.core.tuning import Tunable
from scylla_scip.engines.walk.walker import Walker
from scylla_scip.heuristics import orders
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.protocol import Mark, Steps, attempt


@dataclass(frozen=True)
class ColdWalkTuning(Tunable):
    round_passes: int = 40  # The length of one round of local search.
    first_patience: float = 15.0  # A walk gives up after so many rounds without a feasible point.
    patience_growth: float = 1.3  # That limit grows by this factor with each walk that gives up.
    descent_patience: int = 3  # A walk with a feasible point ends after so many rounds without progress.
    least_progress: float = 0.05  # A round makes progress if it gains this share of the remaining gap to the incumbent.


def cold_walks(context: Context) -> Steps[None]:
    """Walks start in turn from the origin and from the rounded LP point, each with a new random `Style`."""
    problem, tools, tuning = context.problem, context.tools, context.tools.tuning[ColdWalkTuning]
    walker, patience = Walker(problem, tools.generator), tuning.first_patience
    for number in itertools.count():
        relaxed = context.hints.relaxed
        start = problem.tidied(relaxed) if number % 2 and relaxed is not None else orders.origin(problem)
        yield from tools.meter.phase("local search", walker.start(start, minds_cost=number % 4 > 1))
        point = yield from tools.meter.phase("local search", _descend(context, walker, patience))
        if point is None:
            patience *= tuning.patience_growth
            yield Mark.END
        else:
            yield from attempt(context.finisher.complete(point))


def _descend(context: Context, walker: Walker, patience: float) -> Sliced[Floats | None]:
    """Walk until progress stalls or the incumbent is beaten. Returns the walk's best feasible point, if any."""
    incumbents, point, objective = context.incumbents, None, math.inf
    tuning = context.tools.tuning[ColdWalkTuning]
    while patience > 0:
        patience -= 1
        if not (yield from walker.walk(context.tools.passes(tuning.round_passes), stop_at_local_optimum=point is None)):
            continue
        point, before, bound = walker.best(), objective, incumbents.bound
        objective = context.problem.objective(point)
        incumbents.offer(point)
        yield context.tools.passes(3)
        if objective < bound:
            break
        if before - objective > tuning.least_progress * (objective - bound):
            patience = tuning.descent_patience
        walker.aim_below(objective - incumbents.least_gain, incumbents.least_gain)
    return point
