"""Keeps a sub-MIP on a problem with expressions within its work limit.

Each node of the graph adds rows to the sub-MIP, so fixing integers alone may leave it far too large.
"""

import math

import numpy as np

from scylla_scip.core.problem import Floats, Problem
from scylla_scip.core.protocols import Sliced
from scylla_scip.engines.nonlinear.domains import propagated
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.neighbourhoods.nearness import NEARNESS_WORK, nearest_first

_FREE_NODES = 0.12  # About so many nodes stay free, times the square root of the work limit.
_ROOT_WORK = 12.0  # A sub-MIP gets at least this times the square of its number of rows,
_MOST_WORK, _MOST_SHARE = 500_000_000, 0.3  # up to so much work or that share of all work.


def narrowed(
    context: Context, lower: Floats, upper: Floats, centre: Floats, work_limit: int
) -> Sliced[tuple[Floats, Floats] | None]:
    """Propagate the box, or return None if it is empty. Around a solution, also fix the arguments that are far away."""
    problem, generator, rows = context.problem, context.tools.generator, context.problem.expression_rows
    assert rows is not None
    box = propagated(problem, lower, upper)
    yield box.work
    if box.is_empty:
        return None
    lower, upper = box.lower, box.upper
    is_free, arguments = lower < upper, rows.arguments()
    is_open = arguments & is_free & ~problem.is_integer
    nodes = (rows.first_row - problem.column_count) * is_open.sum() / max(arguments.sum(), 1)
    share = _FREE_NODES * math.sqrt(work_limit) * generator.uniform(0.5, 1.5) / max(nodes, 1)
    if share >= 1 or not problem.is_feasible(centre):
        return lower, upper
    seeds = generator.permutation(np.flatnonzero(is_free & problem.is_integer)).astype(np.uint32)
    order = nearest_first(context.tools.structure.graph, seeds, generator)
    far = order[is_open[order]][int(share * is_open.sum()) :]
    lower[far] = upper[far] = np.clip(centre[far], lower[far], upper[far])
    yield NEARNESS_WORK * problem.size
    return lower, upper


def enough_work(context: Context, linear_part: Problem, work_limit: int) -> int:
    """Raise the limit to what the root LP is likely to need, if that can be afforded."""
    if context.problem.expression_rows is None:
        return work_limit
    most = max(_MOST_WORK, _MOST_SHARE * context.tools.meter.work)
    return int(max(work_limit, min(_ROOT_WORK * linear_part.row_count**2, most)))
