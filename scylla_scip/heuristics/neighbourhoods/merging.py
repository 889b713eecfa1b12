"""Adds up the gains that two workers have made side by side, by a sub-MIP over the variables on which they differ."""

import numpy as np

from scylla_scip.core.problem import Floats
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.neighbourhoods.neighbourhood import short_limit
from scylla_scip.heuristics.protocol import Forgone, Steps, attempt
from scylla_scip.heuristics.sub_mip import solve_quickly
from scylla_scip.structure.blocks import is_mostly_continuous

# A look with nothing to merge is charged so much, so that the scheduler does not come back at once.
_IDLE_PASSES, _IDLE_SHARE = 2, 0.003


def merges(context: Context) -> Steps[None]:
    incumbents, tools = context.incumbents, context.tools
    while True:
        runner_up, incumbents.runner_up = incumbents.runner_up, None
        if runner_up is None or incumbents.best is None:
            yield Forgone(tools.passes(_IDLE_PASSES) + int(_IDLE_SHARE * tools.meter.work))
            yield 0
        else:
            yield from attempt(tools.meter.phase("neighbourhoods", _merge(context, incumbents.best, runner_up)))


def _merge(context: Context, best: Floats, other: Floats) -> Steps[None]:
    problem, differs = context.problem, best != other
    yield context.tools.passes(1)
    if np.count_nonzero(differs & problem.is_integer) < 2:
        return
    # Both gains may draw on the same continuous variable. Where those are many, freeing all would cost too much.
    is_free = ~problem.is_integer & (differs | (not is_mostly_continuous(problem)))
    lower = np.where(is_free, problem.lower, np.minimum(best, other))
    upper = np.where(is_free, problem.upper, np.maximum(best, other))
    yield from solve_quickly(context, (lower, upper), best, short_limit(context))
