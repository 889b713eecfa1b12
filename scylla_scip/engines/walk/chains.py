"""Moves that can be taken back, from which a compound move is built.

One move breaks an equation, so a walk by single moves stands still there. A *chain* goes on to repair what it breaks,
and is kept only if it gains as a whole (Davies, Didier and Perron, "ViolationLS", 2024).
"""

from scylla_scip.core.kernel import inline, subroutine
from scylla_scip.core.records import ENTRY_WORK, as_int
from scylla_scip.engines.walk.moves import NOT_LISTED, Walk, shift_variable, violation

_CHAIN_TABU = 3  # Steps for which no move of a kept chain may be reversed.


@subroutine
def push(walk: Walk, variable: int, shift: float) -> None:
    """Make a move, bar its way back, and note the rows that it breaks."""
    state, columns, record = walk.state[0], walk.by_columns, walk.variables[variable]
    link = walk.chain[state.chain_length]
    link.variable, link.shift, link.value = variable, shift, record.value
    link.may_rise, link.may_fall = record.may_rise, record.may_fall
    state.chain_length += 1
    for entry in range(columns.start[variable], columns.start[variable + 1]):
        row = walk.rows[columns.indices[entry]]
        breaks = violation(row, row.activity + shift * columns.values[entry]) > state.tolerance
        if breaks and row.place == NOT_LISTED and state.broken < len(walk.broken):
            walk.broken[state.broken] = columns.indices[entry]
            state.broken += 1
        state.work += 1
    shift_variable(walk, variable, shift)
    if shift > 0:
        record.may_fall = state.step + _CHAIN_TABU
    else:
        record.may_rise = state.step + _CHAIN_TABU


@subroutine
def undo(walk: Walk) -> None:
    """Take the whole chain back."""
    state = walk.state[0]
    for position in range(state.chain_length - 1, -1, -1):
        link = walk.chain[position]
        shift_variable(walk, as_int(link.variable), -link.shift)
        record = walk.variables[link.variable]
        record.value, record.may_rise, record.may_fall = link.value, link.may_rise, link.may_fall
    forget(walk)


@inline
def forget(walk: Walk) -> None:
    """Keep the chain's moves for good."""
    walk.state[0].chain_length = walk.state[0].broken = 0


@inline
def last_broken(walk: Walk) -> int:
    """The latest row that the chain has broken and not repaired, or NOT_LISTED."""
    state = walk.state[0]
    while state.broken > 0 and walk.rows[walk.broken[state.broken - 1]].place == NOT_LISTED:
        state.broken -= 1
        state.work += ENTRY_WORK
    return as_int(walk.broken[state.broken - 1]) if state.broken > 0 else NOT_LISTED
