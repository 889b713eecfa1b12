"""Estimates a move from the pairs of options alone, which is far cheaper than computing its consequences.

An *effect* has three parts: conflicts, cost, and load on the budget row.
"""

from typing import NamedTuple

from scylla_scip.core.kernel import inline
from scylla_scip.core.problem import Floats, Indices, Integers
from scylla_scip.core.records import Records, as_int, record_type
from scylla_scip.engines.choices.consequences import Point

PAIR_TYPE = record_type(other="u4", conflicts="f4", cost="f4", load="f4")
EFFECT_TYPE = record_type(conflicts="f8", cost="f8", load="f8")


class Estimates(NamedTuple):
    start: Indices  # The pairs of option i begin at start[i], with its conflicts first.
    pairs: Records
    effects: Records  # For each option, its own effect and that of its pairs with the options that are taken.
    changes: Floats  # For each option, 1 if the move takes it, -1 if it drops it, and otherwise 0.
    conflict_row: int  # Its weight stands for that of all conflicts. A missing row is -1.
    budget_row: int
    cost_weight: float  # It is 0 if the pairs do not explain the whole cost.


@inline
def estimate(estimates: Estimates, point: Point, changed: Integers) -> float:
    """Return the change in cost and weighted violation. `changed` has each dropped option, followed by the new one."""
    conflicts = cost = load = 0.0
    for position in range(len(changed)):
        option, sign = changed[position], 2.0 * (position & 1) - 1.0
        effect = estimates.effects[option]
        conflicts, cost, load = (
            conflicts + sign * effect.conflicts,
            cost + sign * effect.cost,
            load + sign * effect.load,
        )
        # The effects assume that no other choice moves, so pairs with the earlier ones need a correction.
        if position >= 2:
            for entry in range(estimates.start[option], estimates.start[option + 1]):
                pair = estimates.pairs[entry]
                both = sign * estimates.changes[pair.other]
                if both != 0:
                    conflicts += both * pair.conflicts
                    cost += both * pair.cost
                    load += both * pair.load
            point.state[0].work += as_int(estimates.start[option + 1]) - as_int(estimates.start[option])
        estimates.changes[option] = sign
    for option in changed:
        estimates.changes[option] = 0.0
    total = estimates.cost_weight * cost
    if estimates.conflict_row >= 0:
        total += point.rows[estimates.conflict_row].weight * conflicts
    if estimates.budget_row >= 0:
        row = point.rows[estimates.budget_row]
        total += row.weight * (min(row.slack, 0.0) - min(row.slack - load, 0.0))
    return total


@inline
def record(estimates: Estimates, point: Point, changed: Integers) -> None:
    """Update the effects after a move."""
    for position in range(len(changed)):
        option, sign = changed[position], 2.0 * (position & 1) - 1.0
        for entry in range(estimates.start[option], estimates.start[option + 1]):
            pair = estimates.pairs[entry]
            effect = estimates.effects[pair.other]
            effect.conflicts += sign * pair.conflicts
            effect.cost += sign * pair.cost
            effect.load += sign * pair.load
        point.state[0].work += 2 * (as_int(estimates.start[option + 1]) - as_int(estimates.start[option]))
