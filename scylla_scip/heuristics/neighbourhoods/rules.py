"""Which variables a neighbourhood fixes. A rule gives an order and values, and what comes last stays free."""

from collections.abc import Callable

import numpy as np

from scylla_scip.core.problem import Floats, Indices
from scylla_scip.heuristics import orders
from scylla_scip.heuristics.neighbourhoods.nearness import nearest_first
from scylla_scip.heuristics.orders import Guide
from scylla_scip.heuristics.workshop import Workshop

Rule = Callable[[Workshop], Guide]

_RELUCTANCE_WEIGHT = 0.01  # Reduced costs only break ties between distances.


def agreement(workshop: Workshop) -> Guide:
    """Fix what the incumbent shares with the LP point (RINS)."""
    centre, generator = _centre(workshop), workshop.generator
    relaxed = centre if workshop.relaxed is None else workshop.relaxed
    noise = generator.uniform(0, generator.choice((0.003, 0.1, 0.5)), len(centre))
    key = np.abs(centre - relaxed) - _RELUCTANCE_WEIGHT * workshop.reluctance + noise
    return Guide(orders.integers_by(workshop.problem, key), centre)


def region(workshop: Workshop) -> Guide:
    """Free integer variables that share rows."""
    centre = _centre(workshop)
    return Guide(_far_to_near(workshop, centre), centre)


def mending(workshop: Workshop) -> Guide:
    """Free what lies around the violated rows of a point that would beat the incumbent."""
    problem, centre = workshop.problem, _centre(workshop) if workshop.prospect is None else workshop.prospect
    order = _far_to_near(workshop, centre)
    if workshop.generator.random() < 0.5:
        # Variables that are unused and dear may as well be fixed wherever they lie.
        firmness = workshop.reluctance * (centre <= problem.lower)
        order = order[np.argsort(np.linspace(0, 1, len(order)) - firmness[order])]
    return Guide(order, centre)


def _centre(workshop: Workshop) -> Floats:
    points = (workshop.pool.best, workshop.near_miss)
    centre = next((point for point in points if point is not None), 0.0)
    return np.clip(centre, workshop.problem.lower, workshop.problem.upper)


def _far_to_near(workshop: Workshop, centre: Floats) -> Indices:
    """The integer variables, ending at the violated rows, or else at a few random ones: often ones with a cost."""
    problem, generator = workshop.problem, workshop.generator
    seeds = np.flatnonzero(problem.columns.times(problem.violated_rows(centre).astype(float)))
    if len(seeds) == 0:
        could_save = np.where(problem.cost > 0, centre > problem.lower, centre < problem.upper) & (problem.cost != 0)
        candidates = np.flatnonzero(could_save) if could_save.any() and generator.random() < 0.5 else len(centre)
        seeds = np.unique(generator.choice(candidates, generator.choice((1, 1, 2, 4))))
    order = nearest_first(problem, generator.permutation(seeds).astype(np.uint32), generator)[::-1]
    return order[problem.is_integer[order]]
