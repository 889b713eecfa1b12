"""Which variables a neighbourhood fixes. A rule gives an order and values, and what comes last stays free."""

from collections.abc import Callable

import numpy as np

from scylla_scip.core.problem import Floats, Indices
from scylla_scip.heuristics import orders
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.neighbourhoods.nearness import nearest_first
from scylla_scip.heuristics.orders import Guide

Rule = Callable[[Context], Guide]

_REDUCED_COST_WEIGHT = 0.01  # Reduced costs only break ties between distances.


def rins(context: Context) -> Guide:
    """Fix what the incumbent shares with the LP point."""
    centre, generator = _centre(context), context.tools.generator
    points = [point for point in (context.hints.relaxed, context.hints.host_relaxed) if point is not None] or [centre]
    relaxed = points[generator.integers(len(points))]
    noise = generator.uniform(0, generator.choice((0.003, 0.1, 0.5)), len(centre))
    key = np.abs(centre - relaxed) - _REDUCED_COST_WEIGHT * context.hints.reduced_costs + noise
    return Guide(orders.integers_by(context.problem, key), centre)


def region(context: Context) -> Guide:
    """Free integer variables that share rows."""
    centre = _centre(context)
    return Guide(_far_to_near(context, centre), centre)


def repair(context: Context) -> Guide:
    """Free what lies around the violated rows of a point that would beat the incumbent."""
    problem, superoptimal = context.problem, context.hints.superoptimal
    centre = _centre(context) if superoptimal is None else superoptimal
    order = _far_to_near(context, centre)
    if context.tools.generator.random() < 0.5:
        # Variables that are unused and dear may as well be fixed wherever they lie.
        firmness = context.hints.reduced_costs * (centre <= problem.lower)
        order = order[np.argsort(np.linspace(0, 1, len(order)) - firmness[order])]
    return Guide(order, centre)


def _centre(context: Context) -> Floats:
    points = (context.incumbents.best, context.hints.near_miss)
    centre = next((point for point in points if point is not None), 0.0)
    return np.clip(centre, context.problem.lower, context.problem.upper)


def _far_to_near(context: Context, centre: Floats) -> Indices:
    """The integer variables, ending at the violated rows, or else at a few random ones: often ones with a cost."""
    problem, generator = context.problem, context.tools.generator
    seeds = np.flatnonzero(problem.in_violated_rows(centre))
    if len(seeds) == 0:
        could_save = np.where(problem.cost > 0, centre > problem.lower, centre < problem.upper) & (problem.cost != 0)
        candidates = np.flatnonzero(could_save) if could_save.any() and generator.random() < 0.5 else len(centre)
        seeds = np.unique(generator.choice(candidates, generator.choice((1, 1, 2, 4))))
    order = nearest_first(problem, generator.permutation(seeds).astype(np.uint32), generator)[::-1]
    return order[problem.is_integer[order]]
