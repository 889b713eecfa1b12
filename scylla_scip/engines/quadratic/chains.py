"""Simulated annealing whose moves are ejection chains, on the objective plus the weighted violation of the rows.

A chain starts by moving one variable. While that breaks rows, it goes on with a tight move in the row that has been
broken longest: the shift of one variable to the root of the row's parabola (He, Lin and Cai's LS-IQCQP). The first
prefix that passes the Metropolis test is kept. So the rows themselves call for the move that suits them: a swap in a
cardinality row, a double swap in an assignment, a detour in a flow, or a transfer along an equation.
"""

import numpy as np

from scylla_scip.core.kernel import inline, kernel, subroutine
from scylla_scip.core.records import Record, as_int, random_below
from scylla_scip.engines.quadratic.casts import as_index
from scylla_scip.engines.quadratic.moves import (
    extend_chain,
    keep_chain,
    next_broken_row,
    objective_change,
    row_changes,
    undo_chain,
    violation,
)
from scylla_scip.engines.quadratic.state import NOT_LISTED, Landscape

_LARGEST_VALUE = 1e9
_LONGEST_JUMP = 1000.0  # Towards a bound, in present values. A longer one would leave large rounding errors behind.
_LEAST_SHIFT = 1e-11
_LEAST_PENALTY = 1e-30
_STEP_GROWTH, _STEP_SHRINKAGE = 1.3, 0.93  # They balance where a fifth of the steps is accepted.
_LEAST_STEP = 1e-7
_MOST_EXTRA_REPAIRS = 30  # That are scored beyond the sample, because they touch another broken row.

Move = tuple[int, float]  # A variable and its shift. A shift of zero means that there is no move.


@kernel
def chain_on(land: Landscape, pause_at: int) -> None:
    """Try chains at the present temperature until the work count reaches `pause_at`."""
    state = land.state[0]
    while state.work < pause_at:
        kind = land.kinds[as_index(state.kind)]
        if kind.credit <= 0:
            kind.credit += kind.quota
            state.kind = state.kind + 1 if state.kind + 1 < len(land.kinds) else 0
            state.work += 3
            continue
        work, objective, violated = state.work, state.objective, state.violated
        _step(land, kind)
        kind.credit -= state.work - work
        kind.work += state.work - work
        if state.violated == violated == 0:  # Steps in and out of feasibility are cheap and many, but lead nowhere.
            kind.movement += abs(state.objective - objective)


@inline
def _step(land: Landscape, kind: Record) -> None:
    """Try one chain, which starts from the next variable or, half of the time, from a violated row."""
    state, row = land.state[0], as_int(NOT_LISTED)
    state.chains += 1
    state.work += 12
    if state.violated == 0:
        state.penalty = max(state.penalty * state.decay, _LEAST_PENALTY)
    elif random_below(state, 2):
        row = as_int(land.violated[random_below(state, state.violated)])
    state.cursor = state.cursor + 1 if state.cursor + 1 < len(land.movable) else 0
    variable = as_index(land.movable[as_index(state.cursor)])
    record = land.variables[variable]
    shift, is_step = _opening_shift(land, record) if row == NOT_LISTED else (0.0, False)
    is_kept = _try_chain(land, kind, row, variable, shift)
    if is_step:
        step = max(
            record.step * (_STEP_GROWTH if is_kept else _STEP_SHRINKAGE), 1.0 if record.is_integer else _LEAST_STEP
        )
        record.step = min(step, record.upper - record.lower, _LARGEST_VALUE)
    elif row != NOT_LISTED and land.rows[row].settled > 0:
        land.rows[row].weight += (state.growth - 1) * min(land.rows[row].weight, state.heavy_weight / state.penalty)


@inline
def _variate(land: Landscape) -> float:
    return land.noise[as_index(random_below(land.state[0], len(land.noise)))]


@inline
def _try_chain(land: Landscape, kind: Record, row: int, variable: int, shift: float) -> bool:
    """Start with the repair of this row or, if there is none, with this move. True if the chain was kept."""
    state = land.state[0]
    allowance, broken = state.temperature * _variate(land), 0
    while True:
        if row != NOT_LISTED:
            variable, shift = _repair(land, kind, row, broken, allowance)
        if shift == 0:
            break
        penalty, more_broken = row_changes(land, variable, shift)
        allowance -= penalty + objective_change(land, variable, shift)
        broken += more_broken
        if allowance <= 0 and (broken <= 0 or state.length + 1 >= kind.longest):
            break
        extend_chain(land, variable, shift)
        if allowance > 0:
            keep_chain(land)
            return True
        row = next_broken_row(land)
        if row == NOT_LISTED:
            break
    undo_chain(land)
    return False


@inline
def _opening_shift(land: Landscape, record: Record) -> tuple[float, bool]:
    """A first move of this variable, and whether it is a random step, whose length adapts."""
    if record.is_integer and record.upper - record.lower == 1:
        return record.lower + record.upper - 2 * record.value, False
    luck = random_below(land.state[0], 16)
    direction = 1.0 if record.value == record.lower or (luck & 1 and record.value < record.upper) else -1.0
    land.state[0].work += 25
    if luck < 2:
        return _allowed(record, direction * np.ceil(_LONGEST_JUMP * max(abs(record.value), record.step, 1.0))), False
    if luck < 5:
        return _allowed(record, _free_descent(land, record, direction)), False
    length = record.step * _variate(land)
    return _allowed(record, direction * (max(np.rint(length), 1.0) if record.is_integer else length)), True


@subroutine
def _free_descent(land: Landscape, record: Record, direction: float) -> float:
    """The shift downhill to the least of the objective's parabola, or to where the first inequality becomes tight."""
    direction = direction if record.gradient == 0 else -np.sign(record.gradient)
    length = abs(record.gradient) / record.curvature + 0.5 * record.is_integer if record.curvature > 0 else np.inf
    for place in range(record.first, record.end):
        slot = land.slots[place]
        row = land.rows[slot.row]
        if row.lhs < row.rhs and slot.slope != 0:
            gap = (row.rhs if direction * slot.slope > 0 else row.lhs) - row.activity
            room = direction * _nearest_root(slot, gap) if abs(gap) < np.inf else 0.0
            if room > _LEAST_SHIFT:
                length = min(length, room)
    land.state[0].work += 10 + 6 * (as_int(record.end) - as_int(record.first))
    return direction * (np.floor(length + 1e-9) if record.is_integer else length)


@inline
def _allowed(record: Record, shift: float) -> float:
    """As much of the shift as the bounds allow. A chain never takes back its own moves."""
    shift = min(max(shift, record.lower - record.value), record.upper - record.value)
    is_sane = abs(shift) > _LEAST_SHIFT and abs(record.value + shift) <= max(_LARGEST_VALUE, abs(record.value))
    return shift if is_sane and shift * record.direction >= 0 else 0.0


@inline
def _nearest_root(slot: Record, change: float) -> float:
    """The least shift that changes the row's activity by so much or, if none does, the one that comes nearest."""
    if slot.square == 0:
        return change / slot.slope
    discriminant = slot.slope**2 + 4 * slot.square * change
    if discriminant <= 0:
        return -0.5 * slot.slope / slot.square
    return 2 * change / (slot.slope + np.copysign(np.sqrt(discriminant), slot.slope))


@inline
def _tight_shift(record: Record, slot: Record, change: float, is_equation: bool) -> float:
    if slot.square == 0:
        # Most variables of a long row are at the bound that bars the move, so this test comes before any division.
        rate = slot.slope * change
        if abs(slot.slope) < _LEAST_SHIFT or record.value == (record.upper if rate > 0 else record.lower):
            return 0.0
    shift = _nearest_root(slot, change)
    if slot.square * change > 0 and record.value == (record.upper if shift > 0 else record.lower):
        shift = -slot.slope / slot.square - shift  # The other root.
    if record.is_integer:
        shift = np.copysign(max(np.ceil(abs(shift) - (0.5 if is_equation else 1e-9)), 1.0), shift)
    return _allowed(record, shift)


@inline
def _is_in_queued_row(land: Landscape, record: Record) -> bool:
    land.state[0].work += as_int(record.end) - as_int(record.first)
    found = False
    for place in range(record.first, record.end):
        found |= land.rows[land.slots[place].row].is_queued
    return found


@inline
def _repair(land: Landscape, kind: Record, index: int, broken: int, allowance: float) -> Move:
    """The best of a sample of tight moves in a violated row, and of all those that may repair another row too.

    The best leaves the fewest rows broken. Among those it is the cheapest if the chain is greedy, or else any. A move
    that leaves none broken ends the scan, unless a cheaper one is both needed and likely to be found.
    """
    state, row = land.state[0], land.rows[as_index(index)]
    change = np.copysign(violation(row, row.activity), row.lhs - row.activity)
    first, end = as_index(row.first), as_index(row.end)
    place = first + as_index(random_below(state, as_int(end - first)))
    best, fewest, cheapest, scored = (as_index(0), 0.0), len(land.rows) + 1, np.inf, 0
    for _ in range(end - first):
        member = land.members[place]
        place = place + as_index(1) if place + as_index(1) < end else first
        variable, record = as_index(member.variable), land.variables[member.variable]
        state.work += 2
        if scored >= kind.sample:
            if broken <= 1:
                break
            if not _is_in_queued_row(land, record):
                continue
        shift = _tight_shift(record, land.slots[member.slot], change, row.lhs == row.rhs)
        if shift == 0:
            continue
        scored += 1
        penalty, more_broken = row_changes(land, variable, shift)
        if state.length == 0:
            more_broken = 0  # The repair of a row that was violated before is led by the weights alone.
        if more_broken <= fewest:
            cost = penalty + objective_change(land, variable, shift)
            rank = cost if kind.is_greedy else _variate(land)
            if more_broken < fewest or rank < cheapest:
                best, fewest, cheapest = (variable, shift), more_broken, rank
            closes = state.length > 0 and broken + more_broken == 0
            if closes and (cost < allowance or broken > 1 or not kind.is_greedy):
                best = variable, shift
                break
        if scored >= kind.sample + _MOST_EXTRA_REPAIRS:
            break
    state.work += 20 + 10 * scored
    return best
