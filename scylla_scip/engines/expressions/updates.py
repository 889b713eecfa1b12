"""A point and the values of all slots at it, kept up to date as variables move, with a trail to undo the moves."""

from typing import NamedTuple

import numpy as np

from scylla_scip.core.expressions.graph import LARGEST_VALUE, STAND_IN, SUM, Graph, node_value
from scylla_scip.core.kernel import inline, kernel, subroutine
from scylla_scip.core.problem import Floats, Indices, SparseMatrix
from scylla_scip.core.records import Record, Records, as_int, record_type

NONE = -1
_NEGLIGIBLE = 1e-14  # Relative. A defined variable makes no smaller move, which could only chase rounding errors.

SLOT_TYPE = record_type(pending="f8", is_queued="?", is_undefined="?")  # `pending` is still to be added to a sum.
VARIABLE_TYPE = record_type(lower="f8", upper="f8", cost="f8", push="f8", chain="i8", is_integer="?", is_decision="?")
ROW_TYPE = record_type(lhs="f8", rhs="f8", scale="f8", weight="f8", defines="i8")
CHANGE_TYPE = record_type(old="f8", slot="i4", was_undefined="?")
STATE_TYPE = record_type(
    objective="f8",
    penalty="f8",  # The change in the weighted violation since the trail was last empty.
    violated="i8",
    undefined="i8",
    length="i8",  # Of the trail. If it has reached the end, some changes are missing, and the chain must be undone.
    head="i8",
    tail="i8",
    broken="i8",  # The length of `Walk.broken`.
    first_row="i8",
    tolerance="f8",
    temperature="f8",
    best_objective="f8",
    chains="i8",
    cursor="i8",
    closed="i8",  # The chains that have changed the objective and broken no row,
    closed_change="f8",  # and the sum of the logarithms of the sizes of those changes.
    work="i8",
    random="u8",
)


class Walk(NamedTuple):
    graph: Graph  # With all rows, the linear ones first.
    parents: SparseMatrix  # For each slot, the nodes that have it as an operand.
    definitions: SparseMatrix
    decisions: Indices
    values: Floats
    best: Floats
    slots: Records
    variables: Records
    rows: Records
    queue: Indices  # A ring buffer of the slots to update.
    broken: Indices  # Rows that the present chain has violated, at least for a while.
    trail: Records
    state: Records


@inline
def violation(row: Record, activity: float, tolerance: float) -> float:
    """In the row's scale. Even a small violation counts for something, so that a walk prefers to end it."""
    excess = max(row.lhs - activity, activity - row.rhs)
    return 0.0 if excess <= tolerance else 0.1 + excess / row.scale


@inline
def _enqueue(walk: Walk, slot: int) -> None:
    state = walk.state[0]
    if not walk.slots[slot].is_queued:
        walk.slots[slot].is_queued, walk.queue[state.tail] = True, slot
        state.tail = state.tail + 1 if state.tail + 1 < len(walk.queue) else 0


@inline
def _set(walk: Walk, slot: int, value: float) -> None:
    """Change one slot, and queue those that depend on it."""
    state, parents, width, old = walk.state[0], walk.parents, walk.graph.width, walk.values[slot]
    is_undefined = not abs(value) < LARGEST_VALUE
    value = STAND_IN if is_undefined else value
    if state.length == len(walk.trail) or (value == old and is_undefined == walk.slots[slot].is_undefined):
        return
    change = walk.trail[state.length]
    change.old, change.slot, change.was_undefined = old, slot, walk.slots[slot].is_undefined
    state.length += 1
    state.undefined += as_int(is_undefined) - as_int(change.was_undefined)
    walk.values[slot], walk.slots[slot].is_undefined = value, is_undefined
    if slot >= state.first_row:
        _note_row(walk, slot - state.first_row, old, value)
        return
    if slot < width:
        state.objective += walk.variables[slot].cost * (value - old)
    for entry in range(parents.start[slot], parents.start[slot + 1]):
        parent = width + as_int(parents.indices[entry])
        walk.slots[parent].pending += parents.values[entry] * (value - old)
        _enqueue(walk, parent)
    state.work += 4 * (as_int(parents.start[slot + 1]) - as_int(parents.start[slot]))


@inline
def _note_row(walk: Walk, index: int, old: float, new: float) -> None:
    state, row = walk.state[0], walk.rows[index]
    before, after = violation(row, old, state.tolerance), violation(row, new, state.tolerance)
    state.penalty += row.weight * (after - before)
    state.violated += as_int(after > 0) - as_int(before > 0)
    if after > before and state.broken < len(walk.broken):
        walk.broken[state.broken] = index
        state.broken += 1
    if row.defines != NONE:
        _enqueue(walk, row.defines)


@inline
def _defined_value(walk: Walk, index: int) -> float:
    variable, definitions, value = walk.variables[index], walk.definitions, walk.values[index]
    step = -np.inf  # In the direction of the push.
    for entry in range(definitions.start[index], definitions.start[index + 1]):
        row, slope = walk.rows[definitions.indices[entry]], variable.push * definitions.values[entry]
        activity = walk.values[walk.state[0].first_row + definitions.indices[entry]]
        activity += walk.slots[walk.state[0].first_row + definitions.indices[entry]].pending
        step = max(step, ((row.lhs if slope > 0 else row.rhs) - activity) / slope)
        walk.state[0].work += 5
    step = 0.0 if abs(step) <= _NEGLIGIBLE * (1 + abs(value)) else step
    return min(max(value + variable.push * step, variable.lower), variable.upper)


@subroutine
def move(walk: Walk, slot: int, value: float) -> None:
    """Set a variable, and update all that follows from it. A slot whose operands lag behind is updated again later."""
    state, graph = walk.state[0], walk.graph
    while True:
        _set(walk, slot, value)
        if state.head == state.tail:
            return
        slot = as_int(walk.queue[state.head])
        state.head = state.head + 1 if state.head + 1 < len(walk.queue) else 0
        record = walk.slots[slot]
        if slot < graph.width:
            value = _defined_value(walk, slot)
        elif graph.operators[slot - graph.width] == SUM and not record.is_undefined:
            value = walk.values[slot] + record.pending
        else:
            value = node_value(graph, slot - graph.width, walk.values)
        record.pending, record.is_queued = 0.0, False
        state.work += 12


@inline
def undo(walk: Walk) -> None:
    """Empty the trail. The caller restores the totals in the state."""
    state = walk.state[0]
    for position in range(state.length - 1, -1, -1):
        change = walk.trail[position]
        walk.values[change.slot], walk.slots[change.slot].is_undefined = change.old, change.was_undefined
    state.work += 2 * state.length


@kernel
def recompute(walk: Walk) -> None:
    """Compute all nodes and totals anew from the variables, and then bring the defined variables up to date."""
    state, graph = walk.state[0], walk.graph
    state.objective, state.violated, state.undefined = 0.0, 0, 0
    for node in range(len(graph.operators)):
        slot, value = graph.width + node, node_value(graph, node, walk.values)
        walk.slots[slot].is_undefined = is_undefined = not abs(value) < LARGEST_VALUE
        walk.values[slot] = STAND_IN if is_undefined else value
        state.undefined += is_undefined
    for row in range(len(walk.rows)):
        state.violated += violation(walk.rows[row], walk.values[state.first_row + row], state.tolerance) > 0
    for variable in range(graph.width):
        state.objective += walk.variables[variable].cost * walk.values[variable]
    for variable in range(graph.width):
        if walk.variables[variable].push != 0:
            state.length = 0
            move(walk, variable, _defined_value(walk, variable))
    state.work += 10 * len(graph.operators) + 3 * len(graph.operands.values)
