"""Adds up the gains that two workers have made from the same solution."""

import numpy as np

from scylla_scip.core.problem import Floats
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.protocol import Forgone, Steps, attempt

MERGE = "merge"
_IDLE_PASSES = 2  # What a look at the hints is charged, so that the scheduler does not come back at once.


def merge(context: Context, base: Floats, ours: Floats, theirs: Floats) -> None:
    """Apply our changes to their point. If that would be a new best but is not feasible, leave it for repair."""
    merged = np.where(ours != base, ours, theirs)
    if context.problem.objective(merged) <= context.incumbents.cutoff and not context.incumbents.offer(merged, MERGE):
        context.hints.merged = merged


def repair_merged(context: Context) -> Steps[None]:
    """Changes in different places often share a few rows, or continuous variables that have to be solved for anew."""
    while True:
        point, context.hints.merged = context.hints.merged, None
        if point is not None and context.problem.objective(point) <= context.incumbents.cutoff:
            yield from attempt(context.finisher.finish(point, is_consistent=True))
        else:
            yield Forgone(context.tools.passes(_IDLE_PASSES))
            yield 0
