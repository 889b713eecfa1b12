"""Simulated annealing for a quadratic objective on binary variables with no rows.

The result of each run is crossed with the incumbent, so on a sparse problem a run only has to beat the incumbent in one
region to improve it.
"""

import numpy as np

from scylla_scip.core.problem import Flags
from scylla_scip.core.protocols import Sliced
from scylla_scip.engines.quadratic.flipper import Flipper, is_qubo
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.protocol import Mark, Steps
from scylla_scip.heuristics.quadratic_search.draws import log_uniform
from scylla_scip.heuristics.tools import Tools

# A pair of numbers is a range, from which each run draws a value on a logarithmic scale.
_HOTTEST = (0.4, 0.8)  # The first temperature, in typical changes of a flip.
_COLDEST = 0.08  # The last temperature is at most this, in the same unit.
_FROZEN_SHARE = 0.05  # It is also so low that only this share of the flips can easily leave a local optimum.
_FROZEN_RATIO = 4.0  # The cheapest of the other flips then costs so many times the last temperature.
_FIRST_SWEEPS = 10  # The length of the first run.
_DOUBLING_SWEEPS = 1000  # Runs double up to this length, so that few are too short for their overhead.
_SWEEP_GROWTH = (0.01, 0.1)  # Later runs add this share of all sweeps so far.
_REHEATING = (0.25, 0.55)  # The first temperature of a short run from a good point.
_REHEATING_SWEEPS = (40.0, 600.0)  # Such a run makes so many sweeps.
_REHEATING_RATIO = 3.0  # These runs get so many sweeps for each sweep of a run from a random point.
_INCUMBENT_CHANCE = 0.3  # With this probability they start from the incumbent, and not from the last result.


def can_flip(tools: Tools) -> bool:
    return tools.services.rounder is None and is_qubo(tools.problem)


def flip_annealing(context: Context) -> Steps[None]:
    """Make ever longer runs from random points. On a sparse problem, short runs from a good point follow each."""
    tools, generator = context.tools, context.tools.generator
    flipper, all_sweeps = Flipper(context.problem, generator), 0
    yield tools.passes(15)
    coldest = warmest_end = _COLDEST * flipper.typical_change
    while True:
        sweeps = _FIRST_SWEEPS + int(log_uniform(generator, _SWEEP_GROWTH) * all_sweeps)
        sweeps = max(sweeps, min(all_sweeps, _DOUBLING_SWEEPS))
        hottest = log_uniform(generator, _HOTTEST) * flipper.typical_change
        job = flipper.anneal(generator.random(flipper.count) < 0.5, hottest, coldest, sweeps)
        found = yield from tools.meter.phase("local search", job)
        yield from _offer(context, flipper, found)
        all_sweeps += sweeps
        # Where a few large terms stand for constraints, the small ones decide at a far lower temperature.
        if len(rises := (changes := flipper.changes(found))[changes > 0]):
            coldest = min(warmest_end, float(np.quantile(rises, _FROZEN_SHARE)) / _FROZEN_RATIO)
        if not flipper.is_dense:
            # Reheating only the incumbent would never get past a flaw that spans the whole problem.
            if (best := context.incumbents.best) is not None and generator.random() < _INCUMBENT_CHANCE:
                found = flipper.flags(best)
            found = yield from tools.meter.phase("local search", _reheat(tools, flipper, found, coldest, sweeps))
            yield from _offer(context, flipper, found)
        yield Mark.END


def _reheat(tools: Tools, flipper: Flipper, flags: Flags, coldest: float, all_sweeps: int) -> Sliced[Flags]:
    """A little heat changes a point in many separate places, and crossing keeps each change that gains."""
    generator = tools.generator
    left = _REHEATING_RATIO * all_sweeps
    while (sweeps := int(log_uniform(generator, _REHEATING_SWEEPS))) < left:
        hottest = log_uniform(generator, _REHEATING) * flipper.typical_change
        yield from flipper.anneal(flags, hottest, coldest, sweeps)
        flags = yield from flipper.cross(flags, flipper.last())
        left -= sweeps
    return flags


def _offer(context: Context, flipper: Flipper, found: Flags) -> Sliced[None]:
    incumbents = context.incumbents
    if incumbents.best is not None and not flipper.is_dense:
        child = yield from flipper.cross(flipper.flags(incumbents.best), found)
        # In a cut problem the complement of a point is as good as the point, and differs from the incumbent elsewhere.
        found = yield from flipper.cross(child, ~found)
    incumbents.offer(flipper.point(found))
    yield context.tools.passes(4) + 100_000
