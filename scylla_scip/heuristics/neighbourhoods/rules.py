"""Which variables a neighbourhood fixes. A rule gives an order and values, and the last variables stay free."""

from collections.abc import Callable

import numpy as np

from scylla_scip.core.problem import Floats, Indices, Problem
from scylla_scip.heuristics import orders
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.neighbourhoods.nearness import nearest_first
from scylla_scip.heuristics.orders import Guide

Rule = Callable[[Context], Guide]

_WINDOW_COUNTS = (1, 2, 4)  # The number of windows in one neighbourhood is drawn here.
_SEED_COUNTS = (1, 1, 2, 4)  # The number of variables from which a region grows is drawn here.
_RINS_NOISES = (0.003, 0.1, 0.5)  # This noise on the distances keeps RINS from repeating itself.
_CORE_NOISE, _CORE_COST_WEIGHT = 0.03, 0.3  # Beside the root of a variable's LP value, which is at most 1.
_REDUCED_COST_WEIGHT = 0.01  # The weight is small, so reduced costs only break ties between those distances.


def rins(context: Context) -> Guide:
    """Fix what the incumbent shares with the LP point."""
    centre, generator, hints = _centre(context), context.tools.generator, context.hints
    points = [
        each
        for each in (hints.relaxed, hints.host_relaxed, hints.slope_scaled, hints.nonlinear_relaxed)
        if each is not None
    ] or [centre]
    relaxed = points[generator.integers(len(points))]
    noise = generator.uniform(0, generator.choice(_RINS_NOISES), len(centre))
    key = np.abs(centre - relaxed) - _REDUCED_COST_WEIGHT * context.hints.reduced_costs + noise
    return Guide(orders.integers_by(context.problem, key), centre)


def core(context: Context) -> Guide:
    """Fix only what the incumbent does not use, and first what the LP point does not use either and prices highest."""
    centre, hints, idle = _centre(context), context.hints, orders.origin(context.problem)
    in_lp = 0.0 if hints.relaxed is None else np.sqrt(np.minimum(np.abs(hints.relaxed - idle), 1.0))
    noise = context.tools.generator.uniform(0, _CORE_NOISE, len(centre))
    key = 2 * (np.abs(centre - idle) > orders.INTEGRALITY) + in_lp - _CORE_COST_WEIGHT * hints.reduced_costs + noise
    return Guide(orders.integers_by(context.problem, key), centre)


def region(context: Context) -> Guide:
    """Free integer variables that share rows."""
    centre = _centre(context)
    order = nearest_first(context.tools.structure.graph, _seeds(context, centre), context.tools.generator)[::-1]
    return Guide(order[context.problem.is_integer[order]], centre)


def window(context: Context) -> Guide:
    """Free integer variables that are adjacent in the model, which often means the same periods or items."""
    return Guide(orders.integers_by(context.problem, -_window_distances(context)), _centre(context))


def _window_distances(context: Context) -> Floats:
    """Each variable's distance to the nearest of a few random ones, in the order of the columns or of the rows."""
    problem, generator = context.problem, context.tools.generator
    places = context.original_columns / (context.original_columns.max() + 1)  # Presolve reorders the columns.
    if generator.random() < 0.5 and problem.row_count:
        places = _place_among_rows(problem, generator)
    centres, distances = places[problem.is_integer], np.full(problem.column_count, np.inf)
    for centre in generator.choice(centres, generator.choice(_WINDOW_COUNTS)) if len(centres) else ():
        distances = np.minimum(distances, np.abs(places - centre))
    return distances


def _place_among_rows(problem: Problem, generator: np.random.Generator) -> Floats:
    """The position in [0, 1) of one row of each variable: its first, its last or one between, alike for all."""
    start = problem.columns.start.astype(np.int64)
    entries = start[:-1] + (generator.random() * np.diff(start)).astype(np.int64)
    rows = np.append(problem.columns.indices, 0)[entries]
    return (rows + generator.random(problem.column_count)) / problem.row_count


def any_rule(context: Context) -> Guide:
    """Apply one of the rules above, chosen at random."""
    choices = (rins, region, window)
    return choices[context.tools.generator.integers(len(choices))](context)


def _centre(context: Context) -> Floats:
    points = (context.incumbents.best, context.hints.near_miss)
    centre = next((point for point in points if point is not None), 0.0)
    return np.clip(centre, context.problem.lower, context.problem.upper)


def _seeds(context: Context, centre: Floats) -> Indices:
    """Return the variables of the violated rows, or else a few random ones, often among those with a cost."""
    problem, generator = context.problem, context.tools.generator
    seeds = np.flatnonzero(context.tools.structure.in_violated_rows(centre))
    if len(seeds) == 0:
        could_save = np.where(problem.cost > 0, centre > problem.lower, centre < problem.upper) & (problem.cost != 0)
        candidates = np.flatnonzero(could_save) if could_save.any() and generator.random() < 0.5 else len(centre)
        seeds = np.unique(generator.choice(candidates, generator.choice(_SEED_COUNTS)))
    return generator.permutation(seeds).astype(np.uint32)
