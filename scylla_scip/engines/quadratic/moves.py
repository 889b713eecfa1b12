"""Moves of one variable, and chains of them: what they would change, trying them, and keeping or undoing them.

A move on trial changes the rows' activities and slopes. It leaves the objective's gradient alone, because a column of
the Hessian is long and most chains are undone. The products among a chain's few variables are looked up instead.
"""

import numpy as np

from scylla_scip.core.kernel import inline, subroutine
from scylla_scip.core.records import Record, as_int
from scylla_scip.engines.quadratic.casts import as_index
from scylla_scip.engines.quadratic.state import NOT_LISTED, Landscape

_FIXED_PENALTY = 0.5  # What any violation costs on top of its size, in typical coefficients of the row.


@inline
def violation(row: Record, activity: float) -> float:
    excess = max(row.lhs - activity, activity - row.rhs)
    return excess if excess > row.tolerance else 0.0


@inline
def is_broken(row: Record, excess: float) -> bool:
    """Whether this violation is worse than before the open chain."""
    return bool(excess > row.settled + row.tolerance)


@inline
def _hessian_entry(land: Landscape, first: int, second: int) -> float:
    if len(land.table):
        return land.table[as_index(as_int(first) * len(land.variables) + as_int(second))]
    hessian = land.hessian
    low, end = as_index(hessian.start[first]), as_index(hessian.start[as_int(first) + 1])
    high = end
    while low < high:
        middle = (low + high) >> as_index(1)
        low, high = (middle + as_index(1), high) if hessian.indices[middle] < second else (low, middle)
        land.state[0].work += 3
    return hessian.values[low] if low < end and hessian.indices[low] == second else 0.0


@inline
def objective_change(land: Landscape, variable: int, shift: float) -> float:
    """Of a move that follows those of the open chain."""
    state, record = land.state[0], land.variables[variable]
    slope = record.gradient
    if record.has_products or record.direction != 0:
        for place in range(as_index(state.length)):
            link = land.chain[place]
            rate = record.curvature if link.variable == variable else _hessian_entry(land, link.variable, variable)
            slope += rate * link.shift
        state.work += 2 * state.length
    return shift * (slope + 0.5 * record.curvature * shift)


@inline
def row_changes(land: Landscape, variable: int, shift: float) -> tuple[float, int]:
    """What a move adds to the weighted violation, and to the number of rows that the open chain has broken."""
    state, record = land.state[0], land.variables[variable]
    total, broken = 0.0, 0
    for place in range(record.first, record.end):
        slot = land.slots[place]
        row = land.rows[slot.row]
        before = violation(row, row.activity)
        after = violation(row, row.activity + shift * (slot.slope + slot.square * shift))
        if after != before:
            flips = np.float64(after > 0) - np.float64(before > 0)
            total += row.weight * (row.per_unit * (after - before) + _FIXED_PENALTY * flips)
            broken += as_int(is_broken(row, after)) - as_int(is_broken(row, before))
    state.work += 10 + 4 * (as_int(record.end) - as_int(record.first))
    return state.penalty * total, broken


@inline
def _shift_rows(land: Landscape, variable: int, shift: float, queues: bool) -> None:
    state, record, couplings = land.state[0], land.variables[variable], land.couplings
    for place in range(record.first, record.end):
        slot = land.slots[place]
        row = land.rows[slot.row]
        row.activity += shift * (slot.slope + slot.square * shift)
        if queues and is_broken(row, violation(row, row.activity)) and not row.is_queued:
            row.is_queued = True
            land.queue[as_index(state.queue_tail & (len(land.queue) - 1))] = slot.row
            state.queue_tail += 1
    first, end = couplings.start[variable], couplings.start[as_int(variable) + 1]
    for entry in range(first, end):
        land.slots[couplings.indices[entry]].slope += shift * couplings.values[entry]
    state.work += 10 + 2 * (as_int(record.end) - as_int(record.first)) + as_int(end) - as_int(first)


@inline
def extend_chain(land: Landscape, variable: int, shift: float) -> None:
    """Make a move on trial, and queue the rows that it breaks."""
    state, record = land.state[0], land.variables[variable]
    link = land.chain[as_index(state.length)]
    link.variable, link.shift, link.old_value = variable, shift, record.value
    state.length += 1
    record.value = min(max(record.value + shift, record.lower), record.upper)
    record.direction = 1 if shift > 0 else -1
    _shift_rows(land, variable, shift, state.length > 0)


@inline
def next_broken_row(land: Landscape) -> int:
    """The row that has been broken longest leaves the queue. Returns `NOT_LISTED` once the queue is empty."""
    state = land.state[0]
    while state.queue_head < state.queue_tail:
        index = land.queue[as_index(state.queue_head & (len(land.queue) - 1))]
        state.queue_head += 1
        row = land.rows[index]
        row.is_queued = False
        if is_broken(row, violation(row, row.activity)):
            return as_int(index)
    return NOT_LISTED


@inline
def _close_chain(land: Landscape) -> None:
    state = land.state[0]
    for place in range(state.queue_head, state.queue_tail):
        land.rows[land.queue[as_index(place & (len(land.queue) - 1))]].is_queued = False
    state.length = state.queue_head = state.queue_tail = 0


@inline
def undo_chain(land: Landscape) -> None:
    state = land.state[0]
    for place in range(state.length - 1, -1, -1):
        link = land.chain[as_index(place)]
        record = land.variables[link.variable]
        record.value, record.direction = link.old_value, 0
        _shift_rows(land, as_index(link.variable), -link.shift, state.length < 0)
    _close_chain(land)


@subroutine
def keep_chain(land: Landscape) -> None:
    state, hessian = land.state[0], land.hessian
    for place in range(as_index(state.length)):
        variable, shift = land.chain[place].variable, land.chain[place].shift
        record = land.variables[variable]
        state.objective += shift * (record.gradient + 0.5 * record.curvature * shift)
        record.gradient += record.curvature * shift
        record.direction = 0
        first, end = hessian.start[variable], hessian.start[variable + 1]
        for entry in range(first, end):
            land.variables[hessian.indices[entry]].gradient += shift * hessian.values[entry]
        for slot in range(record.first, record.end):
            _settle(land, land.slots[slot].row)
        if not record.is_unsaved:
            record.is_unsaved = True
            land.unsaved[as_index(state.unsaved)] = variable
            state.unsaved += 1
        state.work += 20 + as_int(end) - as_int(first) + 3 * (as_int(record.end) - as_int(record.first))
    state.moves += 1
    _close_chain(land)
    _save_if_best(land)


@inline
def _settle(land: Landscape, index: int) -> None:
    """Bring the row's violation and the list of violated rows up to date."""
    state, row = land.state[0], land.rows[index]
    row.settled = violation(row, row.activity)
    if row.settled > 0 and row.place == NOT_LISTED:
        row.place = state.violated
        land.violated[state.violated] = index
        state.violated += 1
    elif row.settled == 0 and row.place != NOT_LISTED:
        state.violated -= 1
        last = land.violated[state.violated]
        land.violated[row.place], land.rows[last].place = last, row.place
        row.place = NOT_LISTED


@inline
def _save_if_best(land: Landscape) -> None:
    """Copy the point to `best`, at the cost of the variables that have moved since the last copy."""
    state = land.state[0]
    if state.violated == 0 and state.objective < state.best_objective:
        state.best_objective = state.objective
    elif state.violated >= state.fewest_violated:
        return
    state.fewest_violated = state.violated
    for place in range(as_index(state.unsaved)):
        record = land.variables[land.unsaved[place]]
        land.best[land.unsaved[place]], record.is_unsaved = record.value, False
    state.unsaved = 0
