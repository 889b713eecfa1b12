"""A neighbourhood on the variables that control the rest: those that the incumbent uses.

A used arc, assignment or facility rules out its rivals as soon as it is fixed. So a few used variables that lie close
together stay free, with the unused ones that are likeliest to take their places.
"""

import numpy as np

from scylla_scip.core.problem import Flags, Floats
from scylla_scip.heuristics import orders
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.orders import INTEGRALITY, Guide

_TINY = 1e-300

# Each neighbourhood draws one value of each tuple.
_RIVALS = (3.0, 10.0, 30.0, 100.0)  # So many unused variables stay free for each used one.
_SEED_COUNTS = (1, 1, 2, 4)
_LOOSE_ROW_WEIGHTS = (0.01, 0.01, 1.0)  # The walk gives a loose row this weight, and a tight one 1.
_NOISES = (0.3, 1.0)  # This much noise is added to the logarithm of the nearness.
_STEPS = 6  # The random walk makes so many steps.
_COSTLY_SEEDS = 0.7  # The probability that seeds are drawn by how far they are from the LP point.


def control(context: Context) -> Guide:
    problem, generator = context.problem, context.tools.generator
    centre = context.incumbents.best
    assert centre is not None
    idles_high = context.tools.structure.is_binary & orders.is_mostly_high(problem, centre)
    idle = np.where(idles_high, problem.upper, orders.origin(problem))
    is_used = np.abs(centre - idle) > INTEGRALITY
    promise = _promise(context, is_used, idle)
    visits = _visits(context, centre, promise, _seeds(context, centre, is_used))
    nearness = np.log(visits + _TINY) + generator.normal(0, generator.choice(_NOISES), len(centre))
    places = np.zeros(len(centre))
    for group, spacing in ((is_used, generator.choice(_RIVALS)), (~is_used, 1.0)):
        members = np.flatnonzero(group & problem.is_integer)
        places[members[np.argsort(-nearness[members])]] = spacing * np.arange(len(members))
    return Guide(orders.integers_by(problem, -places), centre)


def _promise(context: Context, is_used: Flags, idle: Floats) -> Floats:
    """Estimate each variable's chance of being used in a good solution, from its LP value and reduced cost."""
    hints = context.hints
    in_lp = 0.0 if hints.relaxed is None else np.minimum(np.abs(hints.relaxed - idle), 1.0)
    return np.where(is_used, 1.0, np.minimum(in_lp + 0.3 * (1 - hints.reduced_costs) ** 12 + 1e-4, 1.0))


def _seeds(context: Context, centre: Floats, is_used: Flags) -> Floats:
    """Choose a few used variables as the start of the walk."""
    generator, relaxed = context.tools.generator, context.hints.relaxed
    weights = is_used * (context.problem.is_integer + 1e-3) + 1e-9
    if relaxed is not None and generator.random() < _COSTLY_SEEDS:
        weights *= np.minimum(np.abs(centre - relaxed), 1.0) + context.hints.reduced_costs + 0.02
    start = np.zeros(len(centre))
    start[generator.choice(len(centre), generator.choice(_SEED_COUNTS), p=weights / weights.sum())] = 1.0
    return start


def _visits(context: Context, centre: Floats, promise: Floats, start: Floats) -> Floats:
    """Compute how often a random walk visits each variable. A step goes to a row, and on to a promising variable."""
    problem, generator = context.problem, context.tools.generator
    rows, columns = context.tools.structure.patterns
    activity = problem.rows.times(centre)
    is_tight = np.minimum(activity - problem.lhs, problem.rhs - activity) <= problem.tolerance
    row_weights = np.where(is_tight, 1.0, generator.choice(_LOOSE_ROW_WEIGHTS))
    leaving, entering = 1 / (columns.times(row_weights) + 1e-9), row_weights / (rows.times(promise) + 1e-9)
    chances, visits = start, start.copy()
    for _ in range(_STEPS):
        chances = promise * columns.times(entering * rows.times(leaving * chances))
        visits += chances
    return visits + 1e-30 * promise
