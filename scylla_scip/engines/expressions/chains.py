"""Simulated annealing on the objective plus the weighted violation of the rows, by chains of moves.

A chain moves one decision, and then repairs the rows that this has broken, each by one more move. The first prefix that
passes the Metropolis test is kept. So an assignment row calls for a swap, and a capacity for an exchange.
"""

import numpy as np

from scylla_scip.core.kernel import inline, kernel, subroutine
from scylla_scip.core.records import as_int, random_below, random_fraction
from scylla_scip.engines.expressions.updates import NONE, Walk, move, undo, violation

_LONGEST_CHAIN = 6
_MOST_SCANNED = 64  # Rows, in the search for a violated one.
_DEEPEST = 40  # A random descent from a row to a decision gives up after so many steps.
_DECADES = 3.0  # A random step of a continuous variable is its range, divided by ten to a power up to this.


@kernel
def anneal(walk: Walk, pause_at: int) -> None:
    """Try chains at the present temperature until the work count reaches `pause_at`."""
    state = walk.state[0]
    while state.work < pause_at:
        state.chains += 1
        state.work += 60
        state.length, state.broken, state.penalty = 0, 0, 0.0
        before = state.objective, state.violated, state.undefined
        if not _try_chain(walk):
            undo(walk)
            state.objective, state.violated, state.undefined = before
        elif state.violated == 0 and state.undefined == 0 and state.objective < state.best_objective:
            state.best_objective = state.objective
            for variable in range(len(walk.best)):
                walk.best[variable] = walk.values[variable]
            state.work += len(walk.best) // 2


@inline
def _try_chain(walk: Walk) -> bool:
    state = walk.state[0]
    objective, violated, undefined = state.objective, state.violated, state.undefined
    allowance, repaired = -state.temperature * np.log(random_fraction(state)), 0
    row = _violated_row(walk) if violated and random_below(state, 2) else as_int(NONE)
    for _ in range(_LONGEST_CHAIN):
        if row == NONE:
            _random_move(walk, as_int(walk.decisions[random_below(state, len(walk.decisions))]))
        else:
            _repair(walk, row)
        if state.length == len(walk.trail):
            return False
        change = state.objective - objective
        if change != 0 and state.violated <= violated and state.undefined == undefined:
            state.closed, state.closed_change = state.closed + 1, state.closed_change + np.log(abs(change))
        if state.undefined < undefined or (state.undefined == undefined and change + state.penalty <= allowance):
            return True
        while repaired < state.broken and not _is_violated(walk, as_int(walk.broken[repaired])):
            repaired += 1
        if repaired == state.broken:
            return False
        row = as_int(walk.broken[repaired])
    return False


@inline
def _is_violated(walk: Walk, row: int) -> bool:
    state = walk.state[0]
    return violation(walk.rows[row], walk.values[state.first_row + row], state.tolerance) > 0


@inline
def _violated_row(walk: Walk) -> int:
    state = walk.state[0]
    for _ in range(_MOST_SCANNED):
        state.cursor = state.cursor + 1 if state.cursor + 1 < len(walk.rows) else 0
        state.work += 2
        if _is_violated(walk, state.cursor):
            return state.cursor
    return NONE


@subroutine
def _shift(walk: Walk, index: int, amount: float) -> None:
    """An integer moves by at least the amount, as far as its bounds allow."""
    variable = walk.variables[index]
    if variable.is_integer:
        amount = np.copysign(np.ceil(abs(amount) - 1e-9), amount)
    variable.chain = walk.state[0].chains
    move(walk, index, min(max(walk.values[index] + amount, variable.lower), variable.upper))


@subroutine
def _random_move(walk: Walk, index: int) -> None:
    state, variable, value = walk.state[0], walk.variables[index], walk.values[index]
    is_up = value == variable.lower or (value < variable.upper and random_below(state, 2) == 1)
    length = min(variable.upper - variable.lower, 10 * (1 + abs(value)))
    if length > 1 or not variable.is_integer:
        length *= 10 ** (-_DECADES * random_fraction(state))
    _shift(walk, index, length if is_up else -length)


@inline
def _repair(walk: Walk, index: int) -> None:
    """Move a decision that stands linearly in the row, or else probe another."""
    state, operands, row = walk.state[0], walk.graph.operands, walk.rows[index]
    slot = state.first_row + index
    activity, node = walk.values[slot], slot - walk.graph.width
    gap = (row.lhs if activity < row.lhs else row.rhs) - activity
    first, count = as_int(operands.start[node]), as_int(operands.start[node + 1]) - as_int(operands.start[node])
    place = random_below(state, count)
    for _ in range(count):
        place = place + 1 if place + 1 < count else 0
        operand, amount = as_int(operands.indices[first + place]), gap / operands.values[first + place]
        state.work += 3
        if operand < walk.graph.width and _may_move(walk, operand):
            variable = walk.variables[operand]
            if walk.values[operand] != (variable.upper if amount > 0 else variable.lower):
                _shift(walk, operand, amount)
                return
    _probe(walk, index, gap)


@inline
def _probe(walk: Walk, row: int, gap: float) -> None:
    """Move a decision below the row at random, and then by the secant step that would close the row's gap."""
    slot = walk.state[0].first_row + row
    decision = _decision_below(walk, slot)
    if decision == NONE:
        return
    start, activity = walk.values[decision], walk.values[slot]
    _random_move(walk, decision)
    step, gain = walk.values[decision] - start, walk.values[slot] - activity
    if gain != 0 and _is_violated(walk, row):
        longest = 10 * abs(step) + 1  # The secant holds only nearby.
        _shift(walk, decision, min(max((gap - gain) * step / gain, -longest), longest))


@inline
def _may_move(walk: Walk, variable: int) -> bool:
    """A chain never takes back its own moves."""
    return walk.variables[variable].is_decision and walk.variables[variable].chain != walk.state[0].chains


@inline
def _decision_below(walk: Walk, row_slot: int) -> int:
    """Descend at random through operands and definitions, and start again at each dead end."""
    state, graph, slot = walk.state[0], walk.graph, row_slot
    for _ in range(_DEEPEST):
        is_node = slot >= graph.width
        if not is_node and _may_move(walk, slot):
            return slot
        lines, line = (graph.operands, slot - graph.width) if is_node else (walk.definitions, slot)
        first, count = as_int(lines.start[line]), as_int(lines.start[line + 1]) - as_int(lines.start[line])
        state.work += 8
        if count == 0:
            slot = row_slot
        else:
            slot = as_int(lines.indices[first + random_below(state, count)]) + (0 if is_node else state.first_row)
    return NONE
