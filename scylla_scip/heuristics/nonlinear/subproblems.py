"""What a sub-MIP on a problem with expressions needs beyond its approximation.

Each node of the graph adds rows to it, so fixing integers alone may leave it far too large. And its objective is only
an estimate, which would lead it to the same integers again and again.
"""

import math

import numpy as np
import scipy.sparse

from scylla_scip.core.problem import Floats, Problem
from scylla_scip.core.protocols import Sliced
from scylla_scip.core.rows import Rows, with_rows
from scylla_scip.engines.nonlinear.domains import propagated
from scylla_scip.engines.subproblems.restriction import Restriction
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.neighbourhoods.nearness import NEARNESS_WORK, nearest_first
from scylla_scip.structure.matrices import least_activity

_FREE_NODES = 0.12  # About so many nodes stay free, times the square root of the work limit.
_ROOT_WORK = 12.0  # A sub-MIP gets at least this times the square of its number of rows,
_MOST_WORK, _MOST_SHARE = 500_000_000, 0.3  # up to so much work or that share of all work.
_REPEAT = 0.3  # With this probability a sub-MIP may repeat integers, for which another local optimum may be better.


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
    share = _FREE_NODES * math.sqrt(work_limit) * generator.lognormal(0.0, 0.6) / max(nodes, 1)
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
    return int(max(work_limit, min(_ROOT_WORK * linear_part.row_count**2, _most_work(context))))


def has_too_many_nodes(context: Context, part: Problem) -> bool:
    """Whether the root LP would be out of reach even if few nodes gave a row. Lifting would then be wasted."""
    rows = part.expression_rows
    return rows is not None and len(rows.graph.operators) ** 2 / 2 > _most_work(context)


def _most_work(context: Context) -> float:
    return max(_MOST_WORK, _MOST_SHARE * context.tools.meter.work)


def without_tried(context: Context, part: Restriction) -> Problem:
    """Most of the time, add a row against each recent assignment of the binaries that lies in this subproblem."""
    problem, tried, is_binary = part.problem, context.hints.completed, context.tools.structure.is_binary
    if not tried or (problem.is_integer & ~is_binary[part.free]).any() or context.tools.generator.random() < _REPEAT:
        return problem
    points = np.array(tried)
    signs = np.where(points == context.problem.lower[context.problem.is_integer], 1.0, -1.0)
    matrix = (
        scipy.sparse.csr_array(signs) @ scipy.sparse.eye_array(len(is_binary), format="csr")[context.problem.is_integer]
    )
    rows = part.restrict(Rows(matrix, 1 + (signs * points).sum(axis=1), np.full(len(points), np.inf)))
    lower, upper = np.where(problem.is_integer, problem.lower, 0), np.where(problem.is_integer, problem.upper, 0)
    least = least_activity(rows.matrix, lower, upper)
    return with_rows(problem, [rows.take(rows.lhs > least + 0.5)])
