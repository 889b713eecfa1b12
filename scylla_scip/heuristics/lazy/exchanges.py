"""Neighbourhoods of exchanges: a few used variables leave their rows, and cheap unused ones take their places.

They are grown in the model's own rows. Lazy rows tend to be long, and say little about which variables are near.
"""

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import dijkstra

from scylla_scip.core.problem import Floats, Integers, Problem
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.lazy.pool import RowPool
from scylla_scip.heuristics.neighbourhoods.size import Size, sized_attempt
from scylla_scip.heuristics.orders import origin
from scylla_scip.heuristics.protocol import Forgone, Steps
from scylla_scip.heuristics.sub_mip import Box, SubMipStatus, solve_subproblem
from scylla_scip.heuristics.tools import Tools

_GROWTH_WORK, _GROWTH_PASSES = 600_000, 80
_FAR = 1e9

_FIRST_FREE = 60  # The first neighbourhood frees at most about so many integer variables.
_LEAST_WORK = 15_000_000  # The least work limit of a sub-MIP.
_WORK_SHARE = 0.003  # The work limit of a sub-MIP, as a share of all work.
_LEAVING_DELAYS = (0.3, 1.0, 3.0)  # With a higher delay, a neighbourhood spreads further before it fills.


def can_exchange(tools: Tools) -> bool:
    is_possible = tools.sub_mip_solver is not None and tools.is_plain_mip and not tools.is_large
    return tools.services.separator is not None and is_possible


class Grower:
    """Grows a neighbourhood along shortest paths, with random lengths, in the graph of the rows and the variables."""

    def __init__(self, problem: Problem, tools: Tools) -> None:
        generator = tools.generator
        self._problem, self._generator = problem, generator
        rows, columns, self._idle = problem.rows, problem.columns, origin(problem)
        self._row_of = np.repeat(np.arange(problem.row_count), np.diff(rows.start))
        order = np.lexsort((generator.random(len(rows.indices)), problem.cost[rows.indices], self._row_of))
        self._cost_ranks = np.argsort(order) - rows.start[self._row_of] + 1.0  # Each entry has a rank in its row.
        # The variables are the first nodes, and the rows follow.
        targets = np.append(columns.indices + problem.column_count, rows.indices).astype(np.int32)
        start = np.append(columns.start, rows.start[1:] + problem.nonzero_count).astype(np.int32)
        self._graph = scipy.sparse.csr_array((np.full(len(targets), 1e-3), targets, start), shape=(len(start) - 1,) * 2)
        self.work = _GROWTH_WORK + _GROWTH_PASSES * problem.size

    def seed(self, centre: Floats, candidates: Integers) -> int:
        """Draw one of the candidates, and prefer those that the centre uses."""
        used = candidates[centre[candidates] != self._idle[candidates]]
        return int(self._generator.choice(used if len(used) else candidates))

    def box(self, centre: Floats, seed: int, count: int) -> Box:
        """Free the continuous variables, and about `count` integer ones."""
        problem = self._problem
        keys = np.where(problem.is_integer, self._keys(centre, seed), np.inf)
        is_free = ~problem.is_integer
        is_free[np.argsort(keys, kind="stable")[:count]] = True
        return np.where(is_free, problem.lower, centre), np.where(is_free, problem.upper, centre)

    def _keys(self, centre: Floats, seed: int) -> Floats:
        """Rank the variables by distance. An unused one waits until each of its tight rows has a free used one."""
        problem, generator, members = self._problem, self._generator, self._problem.rows.indices
        is_used = centre != self._idle
        used = np.flatnonzero(is_used[members])
        used_counts = np.bincount(self._row_of[used], minlength=problem.row_count)
        lengths = self._cost_ranks.copy()
        lengths[used] = generator.choice(_LEAVING_DELAYS) * used_counts[self._row_of[used]] ** 2 / 2
        self._graph.data[problem.nonzero_count :] = lengths * generator.uniform(0.2, 1.8, len(lengths))
        distances = np.minimum(dijkstra(self._graph, indices=seed), _FAR)[: problem.column_count]
        distances += generator.exponential(1e-2, len(distances)) + is_used * generator.exponential(1, len(distances))
        distances[seed] = 0.0
        activity = problem.rows.times(centre)
        is_tight = np.minimum(activity - problem.lhs, problem.rhs - activity) <= problem.tolerance
        opened = np.where(is_tight & (used_counts > 0), np.inf, 0.0)
        np.minimum.at(opened, self._row_of[used], distances[members[used]])
        latest = np.maximum.reduceat(np.append(opened[problem.columns.indices], 0.0), problem.columns.start[:-1])
        is_held = ~is_used & (np.diff(problem.columns.start) > 0) & (latest > 0)
        return np.where(is_held, latest + 1e-6 * distances, distances)


def new_grower(context: Context, pool: RowPool) -> Grower:
    """Grow in the model's own rows, unless they leave most variables out and only the lazy rows link them."""
    is_covered = 2 * np.count_nonzero(np.diff(pool.base.columns.start)) > pool.base.column_count
    return Grower(pool.base if is_covered else context.problem, context.tools)


def exchanges(context: Context) -> Steps[None]:
    tools, pool = context.tools, context.incumbents.pool
    assert pool is not None
    grower = new_grower(context, pool)
    first_size = Size(tools.structure.integer_count, _FIRST_FREE)
    size = pool.kept.setdefault("size", first_size)
    while True:
        work_limit = int(max(_LEAST_WORK, _WORK_SHARE * tools.meter.work))
        if not pool.has_rows:  # A handler that only rejects points leaves nothing to exchange along.
            yield from (Forgone(work_limit), 0)
            continue
        job = _exchange(context, grower, size.free, work_limit)
        yield from sized_attempt(context, tools.meter.phase("neighbourhoods", job), size)


def _exchange(context: Context, grower: Grower, count: int, work_limit: int) -> Steps[SubMipStatus]:
    if (best := context.incumbents.best) is None:
        return SubMipStatus.SKIPPED
    box = grower.box(best, grower.seed(best, np.arange(len(best))), count)
    yield grower.work
    return (yield from solve_subproblem(context, box, best, work_limit))
