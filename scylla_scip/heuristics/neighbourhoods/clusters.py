"""Small sub-MIPs on a cluster of variables. The continuous ones outside it are fixed too, which keeps its LP small."""

import numpy as np

from scylla_scip.core.problem import Flags, Floats, Indices
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.neighbourhoods.growth import Grower
from scylla_scip.heuristics.neighbourhoods.neighbourhood import FIRST_TURN, Size, sized_attempt
from scylla_scip.heuristics.orders import cheapest_bounds, origin
from scylla_scip.heuristics.protocol import Expected, Steps
from scylla_scip.heuristics.sub_mip import solve_subproblem
from scylla_scip.heuristics.tools import Tools

_LEAST_WORK, _WORK_SHARE = 25_000_000, 0.007  # For one sub-MIP: a share of all work so far.
_FIRST_FREE = 200
_SEEDS, _COSTLY_SEEDS = 10, 0.8
_UNUSED = 1e-3


def can_solve_clusters(tools: Tools) -> bool:
    return tools.sub_mip_solver is not None and not tools.is_large


def clusters(context: Context) -> Steps[None]:
    problem, tools = context.problem, context.tools
    grower, size = Grower(problem, tools.generator), Size(problem.column_count, _FIRST_FREE)
    yield tools.passes(20)
    yield Expected(FIRST_TURN)
    while True:
        job = _search(context, grower, int(size.free), int(max(_LEAST_WORK, _WORK_SHARE * tools.meter.work)))
        yield from sized_attempt(context, tools.meter.phase("neighbourhoods", job), size)


def _search(context: Context, grower: Grower, count: int, work_limit: int) -> Steps[bool]:
    problem, best = context.problem, context.incumbents.best
    if best is None:
        return False
    is_free, work = grower.grow(_seeds(context, best), _used(context, best), count)
    yield work + 10 * problem.column_count + 4 * problem.size + 800_000
    box = np.where(is_free, problem.lower, best), np.where(is_free, problem.upper, best)
    return bool((yield from solve_subproblem(context, box, best, work_limit)))


def _used(context: Context, best: Floats) -> Flags:
    """By the incumbent, and half of the time by the LP too."""
    idle, relaxed = origin(context.problem), context.hints.relaxed
    is_used = np.abs(best - idle) > _UNUSED
    if relaxed is not None and context.tools.generator.random() < 0.5:
        is_used |= np.abs(relaxed - idle) > _UNUSED
    return is_used


def _seeds(context: Context, best: Floats) -> Indices:
    """Variables that could save costs, the likelier the more, or else any."""
    problem, generator = context.problem, context.tools.generator
    cheapest = cheapest_bounds(problem)
    total = np.cumsum(np.sqrt(np.abs(problem.cost * np.where(np.isfinite(cheapest), best - cheapest, 0.0))))
    if 0 < total[-1] < np.inf and generator.random() < _COSTLY_SEEDS:
        return np.searchsorted(total, generator.uniform(0, total[-1], _SEEDS)).astype(np.uint32)
    return generator.integers(problem.column_count, size=_SEEDS, dtype=np.uint32)
