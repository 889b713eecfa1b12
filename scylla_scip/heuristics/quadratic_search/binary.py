"""Simulated annealing and tabu search for a quadratic objective on binary variables with no rows.

Annealing is the stronger on large sparse problems, and tabu search on dense ones. The result of each run is crossed
with the incumbent, so on a sparse problem a run only has to beat the incumbent in one region to improve it.
"""

from dataclasses import dataclass

import numpy as np

from scylla_scip.core.problem import Flags
from scylla_scip.core.protocols import Sliced
from scylla_scip.core.tuning import Tunable
from scylla_scip.engines.quadratic.flipper import Flipper, is_qubo
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.protocol import Mark, Steps
from scylla_scip.heuristics.quadratic_search.draws import log_uniform
from scylla_scip.heuristics.tools import Tools


@dataclass(frozen=True)
class BinaryTuning(Tunable):
    """A pair of numbers is a range, from which each run draws a value on a logarithmic scale."""

    hottest: tuple[float, ...] = (0.4, 0.8)  # The first temperature, in typical changes of a flip.
    coldest: float = 0.08  # The last temperature is at most this, in the same unit.
    frozen_share: float = 0.05  # It is also so low that flips seldom leave a local optimum, but for this share of them.
    frozen_ratio: float = 4.0  # The change of the cheapest of the other flips, in last temperatures.
    first_sweeps: int = 10  # The length of the first run.
    doubling_sweeps: int = 1000  # Runs double up to this length, so that few are too short for their overhead.
    sweep_growth: tuple[float, ...] = (0.01, 0.1)  # Later runs add this share of all sweeps so far.
    reheating: tuple[float, ...] = (0.25, 0.55)  # The first temperature of a short run from a good point.
    reheating_sweeps: tuple[float, ...] = (40.0, 600.0)  # Its length.
    reheating_ratio: float = 3.0  # The sweeps of such runs, for each sweep of a run from a random point.
    incumbent_chance: float = 0.3  # That these runs start from the incumbent, and not from the last result.
    tenure: tuple[float, ...] = (0.005, 0.06)  # The least tabu tenure, as a share of the variables.
    least_spread: int = 10  # A tenure is longer by a random number of steps, up to this or twice the least tenure.
    patience: tuple[float, ...] = (5.0, 50.0)  # Flips without a gain that end a tabu search, for each variable.
    least_patience: int = 10_000  # But never fewer than these.
    widest_scan: float = 500.0  # Tabu search runs if there are at most so many variables for each entry of a row of Q.
    kick: tuple[float, ...] = (0.05, 0.5)  # The share of the incumbent's variables that are flipped for a new start.


def can_flip(tools: Tools) -> bool:
    return tools.services.rounder is None and is_qubo(tools.problem)


def can_scan_flips(tools: Tools) -> bool:
    """Each step of tabu search scans all flips, which in a large sparse problem costs far more than making one."""
    problem = tools.problem
    return can_flip(tools) and problem.column_count**2 <= tools.tuning[BinaryTuning].widest_scan * problem.size


def flip_annealing(context: Context) -> Steps[None]:
    """Ever longer runs from random points. On a sparse problem, each is followed by short ones from a good point."""
    tools, generator, tuning = context.tools, context.tools.generator, context.tools.tuning[BinaryTuning]
    flipper, all_sweeps = Flipper(context.problem, generator), 0
    yield tools.passes(15)
    coldest = warmest_end = tuning.coldest * flipper.typical_change
    while True:
        sweeps = tuning.first_sweeps + int(log_uniform(generator, tuning.sweep_growth) * all_sweeps)
        sweeps = max(sweeps, min(all_sweeps, tuning.doubling_sweeps))
        hottest = log_uniform(generator, tuning.hottest) * flipper.typical_change
        job = flipper.anneal(generator.random(flipper.count) < 0.5, hottest, coldest, sweeps)
        found = yield from tools.meter.phase("local search", job)
        yield from _offer(context, flipper, found)
        all_sweeps += sweeps
        # Where a few large terms stand for constraints, the small ones decide at a far lower temperature.
        if len(rises := (changes := flipper.changes(found))[changes > 0]):
            coldest = min(warmest_end, float(np.quantile(rises, tuning.frozen_share)) / tuning.frozen_ratio)
        if not flipper.is_dense:
            # Reheating only the incumbent would never get past a flaw that spans the whole problem.
            if (best := context.incumbents.best) is not None and generator.random() < tuning.incumbent_chance:
                found = flipper.flags(best)
            found = yield from tools.meter.phase("local search", _reheat(tools, flipper, found, coldest, sweeps))
            yield from _offer(context, flipper, found)
        yield Mark.END


def _reheat(tools: Tools, flipper: Flipper, flags: Flags, coldest: float, all_sweeps: int) -> Sliced[Flags]:
    """A little heat changes a point in many separate places, and crossing keeps each change that gains."""
    generator, tuning = tools.generator, tools.tuning[BinaryTuning]
    left = tuning.reheating_ratio * all_sweeps
    while (sweeps := int(log_uniform(generator, tuning.reheating_sweeps))) < left:
        hottest = log_uniform(generator, tuning.reheating) * flipper.typical_change
        yield from flipper.anneal(flags, hottest, coldest, sweeps)
        flags = yield from flipper.cross(flags, flipper.last())
        left -= sweeps
    return flags


def flip_tabu_search(context: Context) -> Steps[None]:
    """Runs from the incumbent, with a random share of its variables flipped."""
    tools, generator, tuning = context.tools, context.tools.generator, context.tools.tuning[BinaryTuning]
    flipper = Flipper(context.problem, generator)
    yield tools.passes(15)
    while True:
        best = context.incumbents.best
        start = flipper.flags(context.problem.lower if best is None else best)
        start ^= generator.random(flipper.count) < log_uniform(generator, tuning.kick)
        tenure = 1 + int(log_uniform(generator, tuning.tenure) * flipper.count)
        patience = max(tuning.least_patience, int(log_uniform(generator, tuning.patience) * flipper.count))
        job = flipper.tabu_search(start, tenure, max(2 * tenure, tuning.least_spread), patience)
        found = yield from tools.meter.phase("local search", job)
        yield from _offer(context, flipper, found)
        yield Mark.END


def _offer(context: Context, flipper: Flipper, found: Flags) -> Sliced[None]:
    incumbents = context.incumbents
    if incumbents.best is not None and not flipper.is_dense:
        child = yield from flipper.cross(flipper.flags(incumbents.best), found)
        # In a cut problem the complement of a point is as good as the point, and differs from the incumbent elsewhere.
        found = yield from flipper.cross(child, ~found)
    incumbents.offer(flipper.point(found))
    yield context.tools.passes(4) + 100_000
