"""Adds up the gains that two workers have made from the same solution."""

import numpy as np

from scylla_scip.core.problem import Floats
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.protocol import Forgone, Steps, attempt

MERGE = "merge"
_IDLE_PASSES = 2  # What a look at the hints is charged, so that the scheduler does not come back at once.


class Merger:
    """Remembers the shared solution from which one worker's incumbent descends."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._base: Floats | None = None

    def note_own(self, point: Floats) -> None:
        """A point of this worker's has become the shared incumbent."""
        self._base = point

    def merge(self, ours: Floats | None, theirs: Floats) -> None:
        """Apply our changes to a peer's point. If that would be a new best but is infeasible, leave it for repair."""
        context, incumbents = self._context, self._context.incumbents
        if ours is not None and self._base is not None:
            merged = np.where(ours != self._base, ours, theirs)
            if context.problem.objective(merged) <= incumbents.cutoff and not incumbents.offer(merged, MERGE):
                context.hints.merged = merged
        if self._base is None or incumbents.best is not ours:
            self._base = theirs


def repair_merged(context: Context) -> Steps[None]:
    """Changes in different places often share a few rows, or continuous variables that have to be solved for anew."""
    while True:
        point, context.hints.merged = context.hints.merged, None
        if point is not None and context.problem.objective(point) <= context.incumbents.cutoff:
            yield from attempt(context.finisher.finish(point, is_consistent=True))
        else:
            yield Forgone(context.tools.passes(_IDLE_PASSES))
            yield 0
