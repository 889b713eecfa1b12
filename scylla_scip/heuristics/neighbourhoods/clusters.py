"""Small sub-MIPs on a cluster of variables. The continuous ones outside it are fixed too, which keeps its LP small."""

from dataclasses import dataclass

import numpy as np

from scylla_scip.core.problem import Flags, Floats, Indices
from scylla_scip.core.tuning import Tunable
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.neighbourhoods.growth import Grower, GrowthTuning
from scylla_scip.heuristics.neighbourhoods.neighbourhood import NeighbourhoodTuning, Size, sized_attempt
from scylla_scip.heuristics.orders import cheapest_bounds, origin
from scylla_scip.heuristics.protocol import Expected, Steps
from scylla_scip.heuristics.sub_mip import solve_subproblem
from scylla_scip.heuristics.tools import Tools


@dataclass(frozen=True)
class ClusterTuning(Tunable):
    least_work: int = 25_000_000  # The least work limit of a sub-MIP.
    work_share: float = 0.007  # The work limit of a sub-MIP, as a share of all work.
    first_free: int = 200  # The cap on the size of the first cluster.
    seeds: int = 10  # The variables from which a cluster may grow. It moves to the next when it can grow no more.
    costly_seeds: float = 0.8  # The probability that they are drawn by the cost that they could save.
    unused: float = 1e-3  # A variable is unused if it is this close to zero, or to its bound nearest to zero.


def can_solve_clusters(tools: Tools) -> bool:
    return tools.sub_mip_solver is not None and not tools.is_large


def clusters(context: Context) -> Steps[None]:
    problem, tools = context.problem, context.tools
    tuning, sizing = tools.tuning[ClusterTuning], tools.tuning[NeighbourhoodTuning]
    grower = Grower(problem, tools.generator, tools.tuning[GrowthTuning])
    size = Size(problem.column_count, sizing, tuning.first_free)
    yield tools.passes(20)
    yield Expected(sizing.first_work)
    while True:
        work_limit = int(max(tuning.least_work, tuning.work_share * tools.meter.work))
        job = _search(context, grower, int(size.free), work_limit)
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
    """The variables that the incumbent uses and, half of the time, those that the LP point uses too."""
    idle, relaxed, tuning = origin(context.problem), context.hints.relaxed, context.tools.tuning[ClusterTuning]
    is_used = np.abs(best - idle) > tuning.unused
    if relaxed is not None and context.tools.generator.random() < 0.5:
        is_used |= np.abs(relaxed - idle) > tuning.unused
    return is_used


def _seeds(context: Context, best: Floats) -> Indices:
    """Random variables. Mostly, one is the likelier to be drawn the more cost it could save."""
    problem, generator = context.problem, context.tools.generator
    cheapest, tuning = cheapest_bounds(problem), context.tools.tuning[ClusterTuning]
    total = np.cumsum(np.sqrt(np.abs(problem.cost * np.where(np.isfinite(cheapest), best - cheapest, 0.0))))
    if 0 < total[-1] < np.inf and generator.random() < tuning.costly_seeds:
        return np.searchsorted(total, generator.uniform(0, total[-1], tuning.seeds)).astype(np.uint32)
    return generator.integers(problem.column_count, size=tuning.seeds, dtype=np.uint32)
