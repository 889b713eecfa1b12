"""Small sub-MIPs on a cluster of variables. The continuous ones outside it are fixed too, which keeps its LP small."""

import numpy as np

from scylla_scip.core.problem import Flags, Floats, Indices
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.neighbourhoods.growth import Grower
from scylla_scip.heuristics.neighbourhoods.neighbourhood import SHORT_WORK, short_limit
from scylla_scip.heuristics.neighbourhoods.size import Size, sized_attempt
from scylla_scip.heuristics.orders import cheapest_bounds, origin
from scylla_scip.heuristics.protocol import Expected, Steps
from scylla_scip.heuristics.sub_mip import SubMipStatus, solve_quickly
from scylla_scip.heuristics.tools import Tools

_FIRST_FREE = 200  # The first cluster has at most about so many variables.
_SEEDS = 10  # A cluster has so many seeds, and moves to the next one when it can grow no more.
_COSTLY_SEEDS = 0.8  # With this probability the seeds are drawn by the cost that they could save.
_UNUSED = 1e-3  # A variable is unused if it is this close to zero, or to its bound nearest to zero.


def can_solve_clusters(tools: Tools) -> bool:
    return tools.sub_mip_solver is not None and not tools.is_large


def clusters(context: Context) -> Steps[None]:
    problem, tools = context.problem, context.tools
    grower = Grower(problem, tools.generator)
    size = Size(problem.column_count, _FIRST_FREE)
    yield tools.passes(20)
    yield Expected(2 * SHORT_WORK)
    while True:
        job = _search(context, grower, size.free, short_limit(context))
        yield from sized_attempt(context, tools.meter.phase("neighbourhoods", job), size)


def _search(context: Context, grower: Grower, count: int, work_limit: int) -> Steps[SubMipStatus]:
    problem, best = context.problem, context.incumbents.best
    if best is None:
        return SubMipStatus.SKIPPED
    is_free, work = grower.grow(_seeds(context, best), _used(context, best), count)
    yield work + 10 * problem.column_count + 4 * problem.size + 800_000
    box = np.where(is_free, problem.lower, best), np.where(is_free, problem.upper, best)
    return (yield from solve_quickly(context, box, best, work_limit))


def _used(context: Context, best: Floats) -> Flags:
    """Flag the variables that the incumbent uses and, half of the time, those that the LP point uses too."""
    idle, relaxed = origin(context.problem), context.hints.relaxed
    is_used = np.abs(best - idle) > _UNUSED
    if relaxed is not None and context.tools.generator.random() < 0.5:
        is_used |= np.abs(relaxed - idle) > _UNUSED
    return is_used


def _seeds(context: Context, best: Floats) -> Indices:
    """Draw variables at random. Most draws prefer those that could save the most cost."""
    problem, generator = context.problem, context.tools.generator
    cheapest = cheapest_bounds(problem)
    total = np.cumsum(np.sqrt(np.abs(problem.cost * np.where(np.isfinite(cheapest), best - cheapest, 0.0))))
    if 0 < total[-1] < np.inf and generator.random() < _COSTLY_SEEDS:
        return np.searchsorted(total, generator.uniform(0, total[-1], _SEEDS)).astype(np.uint32)
    return generator.integers(problem.column_count, size=_SEEDS, dtype=np.uint32)
