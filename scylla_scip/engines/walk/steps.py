"""The steps of the weighted local search.

The moves are those of Lin, Zou and Cai, "An efficient local search solver for mixed integer programming": a tight
move satisfies a row, a breakthrough move the cutoff, and a lift move improves a feasible point as far as rows allow.
"""

import numpy as np

from scylla_scip.core.kernel import inline, kernel, subroutine
from scylla_scip.core.records import ENTRY_WORK, as_int, random_below
from scylla_scip.engines.walk.moves import Walk, move, save, score

_NONE = -1
_SAMPLED_ROWS, _SAMPLED_TIGHT_MOVES, _SAMPLED_BREAKTHROUGHS = 2, 100, 25
_OBJECTIVE_WEIGHT_STEP = 0.5
_LIFT_PATIENCE = 50  # Lift moves end after so many variables in a row that allow none.
_MOST_REWEIGHTED = 200
_LARGEST_VALUE = 1e9

Move = tuple[float, int, float]  # Its score, variable and shift.


@kernel
def walk_on(walk: Walk, pause_at: int, stop_at_local_optimum: bool) -> bool:
    """Take steps until the work count reaches `pause_at`. True if it stopped at a feasible local optimum instead."""
    state = walk.state[0]
    while state.work < pause_at:
        if state.violated == 0:
            if state.lift_misses > 0:
                _lift_next(walk)
                continue
            _save_if_better(walk)
            if stop_at_local_optimum or len(walk.priced) == 0:
                return True
        elif state.violated < state.fewest_violated:
            state.fewest_violated = state.violated
            save(walk)
        _step(walk)
        if state.objective < state.cutoff:
            state.lift_misses = max(state.lift_misses, min(len(walk.priced), _LIFT_PATIENCE))
    if state.violated == 0:
        _save_if_better(walk)
    return False


@inline
def _save_if_better(walk: Walk) -> None:
    state = walk.state[0]
    if state.objective < state.cutoff:
        state.cutoff = state.objective - state.least_gain
        state.improvements += 1
        state.fewest_violated = 0
        save(walk)


@inline
def _step(walk: Walk) -> None:
    """Make the best sampled move if it gains. Else raise the weights, and maybe force one row's best move."""
    state = walk.state[0]
    best = forced = (-np.inf, as_int(_NONE), 0.0)
    row_count = min(state.violated, _SAMPLED_ROWS)
    first = random_below(state, state.violated)
    for offset in range(row_count):
        place = (first + offset * (state.violated // row_count)) % state.violated
        candidate = _best_tight_move(walk, as_int(walk.violated[place]))
        forced = candidate if forced[1] == _NONE else forced
        best = candidate if candidate[0] > best[0] else best
    above_cutoff = state.objective >= state.cutoff and len(walk.priced) > 0
    if above_cutoff:
        candidate = _best_breakthrough(walk)
        forced = candidate if forced[1] == _NONE else forced
        best = candidate if candidate[0] > best[0] else best
    if best[0] <= 0:
        _raise_weights(walk, above_cutoff)
        best = forced if random_below(state, 100) < state.forced_percent else (0.0, as_int(_NONE), 0.0)
    if best[1] == _NONE:
        state.step += 1
    else:
        move(walk, best[1], best[2])
    state.work += 60


@inline
def _raise_weights(walk: Walk, above_cutoff: bool) -> None:
    state = walk.state[0]
    count = min(state.violated, _MOST_REWEIGHTED)
    first = random_below(state, state.violated - count + 1)
    for place in range(first, first + count):
        walk.rows[walk.violated[place]].weight += 1.0
    if above_cutoff and state.violated == 0:
        state.objective_weight += _OBJECTIVE_WEIGHT_STEP
    state.work += count


@inline
def _slope(walk: Walk, variable: int) -> float:
    return walk.cost[variable] + walk.curvature[variable] * walk.variables[variable].value


@inline
def _room(walk: Walk, variable: int, direction: float) -> float:
    """The distance to the variable's bound."""
    value = walk.variables[variable].value
    return walk.upper[variable] - value if direction > 0 else value - walk.lower[variable]


@inline
def _better(walk: Walk, best: Move, variable: int, shift: float) -> Move:
    """The better of `best` and a shift of this variable, which is clipped to its bounds and must not be tabu."""
    record, state = walk.variables[variable], walk.state[0]
    value = record.value
    if walk.is_integer[variable]:
        shift = np.ceil(shift - 1e-9) if shift > 0 else np.floor(shift + 1e-9)
    shift = min(max(shift, walk.lower[variable] - value), walk.upper[variable] - value)
    allowed_from = record.may_rise if shift > 0 else record.may_fall
    state.work += 2 * ENTRY_WORK
    if abs(shift) < 1e-11 or allowed_from > state.step or abs(value + shift) > max(_LARGEST_VALUE, abs(value)):
        return best
    # Ties go to the variable that moved longest ago.
    gain = score(walk, variable, shift) - 1e-4 * allowed_from / (state.step + 1.0)
    return (gain, variable, shift) if gain > best[0] else best


@subroutine
def _best_tight_move(walk: Walk, index: int) -> Move:
    state, row, matrix = walk.state[0], walk.rows[index], walk.by_rows
    needed = row.lhs - row.activity if row.activity < row.lhs else row.rhs - row.activity
    first, length = as_int(matrix.start[index]), as_int(matrix.start[index + 1]) - as_int(matrix.start[index])
    best, scored = (-np.inf, as_int(_NONE), 0.0), 0
    # A long row is sampled from a random entry on. A prime stride spreads the sample over it.
    offset, stride = random_below(state, length), 1 if length <= _SAMPLED_TIGHT_MOVES else 1_000_003 % length
    for _ in range(length):
        offset = offset + stride if offset + stride < length else offset + stride - length
        variable, coefficient = as_int(matrix.indices[first + offset]), matrix.values[first + offset]
        state.work += ENTRY_WORK
        if _room(walk, variable, needed * coefficient) != 0:
            best = _better(walk, best, variable, needed / coefficient)
            scored += 1
            if scored >= _SAMPLED_TIGHT_MOVES:
                break
    return best


@subroutine
def _best_breakthrough(walk: Walk) -> Move:
    state = walk.state[0]
    best, scored = (-np.inf, as_int(_NONE), 0.0), 0
    for _ in range(min(len(walk.priced), 20 * _SAMPLED_BREAKTHROUGHS)):
        variable = as_int(walk.priced[random_below(state, len(walk.priced))])
        slope = _slope(walk, variable)
        state.work += 2 * ENTRY_WORK
        if slope != 0 and _room(walk, variable, -slope) != 0:
            excess = state.objective - state.cutoff + max(state.least_gain, state.stride * abs(state.cutoff))
            distance = min(excess / abs(slope), abs(slope) / walk.curvature[variable])
            best = _better(walk, best, variable, -np.sign(slope) * distance)
            scored += 1
            if scored >= _SAMPLED_BREAKTHROUGHS:
                break
    return best


@inline
def _lift_next(walk: Walk) -> None:
    """Move the next variable of the objective as far as pays and as its rows allow: 1-opt."""
    state, columns = walk.state[0], walk.by_columns
    state.lift_cursor = state.lift_cursor + 1 if state.lift_cursor + 1 < len(walk.priced) else 0
    state.lift_misses -= 1
    variable = as_int(walk.priced[state.lift_cursor])
    slope, is_integer = _slope(walk, variable), walk.is_integer[variable]
    direction = -1.0 if slope > 0 else 1.0
    room = _room(walk, variable, direction)
    if walk.curvature[variable] > 0:
        room = min(room, abs(slope) / walk.curvature[variable] + 0.499 * is_integer)
    least = 1.0 - 1e-9 if is_integer else 1e-7
    entry = columns.start[variable]
    while entry < columns.start[variable + 1] and room >= least:
        row, rate = walk.rows[columns.indices[entry]], direction * columns.values[entry]
        slack = row.rhs - row.activity if rate > 0 else row.activity - row.lhs
        room = min(room, (slack + 0.5 * state.tolerance * is_integer) / abs(rate))
        entry += np.uint32(1)
        state.work += 2 * ENTRY_WORK
    state.work += 4 * ENTRY_WORK
    if least <= room < _LARGEST_VALUE and room * abs(slope) > 1e-9 * (1.0 + abs(state.objective)):
        move(walk, variable, direction * (np.floor(room + 1e-9) if is_integer else room))
        state.lift_misses = max(state.lift_misses, min(len(walk.priced), _LIFT_PATIENCE))
