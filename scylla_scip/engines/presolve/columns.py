"""The reductions that remove variables. They keep at least one optimal solution."""

import numpy as np

from scylla_scip.core.kernel import inline, subroutine
from scylla_scip.core.records import Record, as_bool, as_int
from scylla_scip.engines.presolve.rows import activities
from scylla_scip.engines.presolve.workspace import (
    NOISE,
    NONE,
    Workspace,
    add_term,
    define,
    delete,
    length,
    narrow,
    resolve,
)

_LEAST_PIVOT = 1e-3  # A variable is substituted only if its coefficient is this share of each other in the row.
_MOST_TRIES = 3  # Of the variables in one row.


@subroutine
def count_locks(work: Workspace) -> None:
    for column in work.columns:
        column.up_locks, column.down_locks, column.count, column.is_touched = 0, 0, 0, False
    for row in work.rows:
        has_lhs, has_rhs = row.lhs > -np.inf, row.rhs < np.inf
        for entry in range(row.first, row.end):
            column, is_positive = work.columns[work.indices[entry]], work.values[entry] > 0
            column.up_locks += has_rhs if is_positive else has_lhs
            column.down_locks += has_lhs if is_positive else has_rhs
            column.count += 1


@subroutine
def fix_unlocked(work: Workspace) -> None:
    """Dual fixing: a variable goes to its cheap bound if no row stands in the way."""
    for column in work.columns:
        if column.is_gone:
            continue
        falls_for_ever = column.down_locks == 0 and column.cost > NOISE and column.lower == -np.inf
        rises_for_ever = column.up_locks == 0 and column.cost < -NOISE and column.upper == np.inf
        work.state[0].has_ray |= falls_for_ever or rises_for_ever
        if column.count == 0 and column.cost == 0:
            column.lower = column.upper = min(max(0.0, column.lower), column.upper)
        elif column.down_locks == 0 and column.cost >= 0 and abs(column.lower) < 1 / NOISE:
            column.upper = column.lower
        elif column.up_locks == 0 and column.cost <= 0 and abs(column.upper) < 1 / NOISE:
            column.lower = column.upper


@subroutine
def substitute(work: Workspace, row: Record) -> None:
    """Use a row that is tight in some optimum to remove a variable, where that adds no entry to another row."""
    tries = 0
    if length(row) == 2 and row.lhs == row.rhs:
        _aggregate(work, row, row.rhs)
        return
    for entry in range(row.first, row.end):
        column = work.columns[work.indices[entry]]
        if (column.count == 1 or length(row) == 2) and not column.is_touched and column.lower < column.upper:
            side = _tight_side(work, row, as_int(entry))
            if abs(side) < np.inf and _can_define(work, row, as_int(entry), side):
                if length(row) == 2:
                    _aggregate(work, row, side)
                else:
                    _drop_slack(work, row, as_int(entry), side)
                return
            tries += 1
            if tries == _MOST_TRIES:
                return


@inline
def _tight_side(work: Workspace, row: Record, entry: int) -> float:
    """The side on which an optimum lies, since this variable would rather move and nothing else stops it. Or inf."""
    column, value = work.columns[work.indices[entry]], work.values[entry]
    if row.lhs == row.rhs:
        return row.rhs
    if row.lhs > -np.inf and row.rhs < np.inf:
        return np.inf
    side, falls = (row.rhs, value < 0) if row.lhs == -np.inf else (row.lhs, value > 0)
    locks, saving = (column.down_locks, column.cost) if falls else (column.up_locks, -column.cost)
    if locks != 1 or saving < 0:
        return np.inf
    least, greatest, _ = activities(work, row, as_int(work.indices[entry]))
    ends = (side - least) / value, (side - greatest) / value
    is_bound_implied = min(ends) >= column.lower - NOISE if falls else max(ends) <= column.upper + NOISE
    return side if is_bound_implied else np.inf


@subroutine
def _can_define(work: Workspace, row: Record, place: int, side: float) -> bool:
    """Whether it is safe to divide by this entry, and an integer variable would come out integral."""
    is_integer, pivot = work.columns[work.indices[place]].is_integer, work.values[place]
    for entry in range(row.first, row.end):
        ratio = work.values[entry] / pivot
        is_integral = work.columns[work.indices[entry]].is_integer and _is_whole(ratio)
        if abs(ratio) > 1 / _LEAST_PIVOT or (is_integer and not is_integral):
            return False
    return as_bool(not is_integer or _is_whole(side / pivot))


@inline
def _is_whole(value: float) -> bool:
    return as_bool(abs(value - np.rint(value)) < 1e-3 * NOISE)


@subroutine
def _drop_slack(work: Workspace, row: Record, place: int, side: float) -> None:
    """The variable stands in no other row, so its bounds become this one's sides."""
    variable, pivot, state = as_int(work.indices[place]), work.values[place], work.state[0]
    if work.terms.start[state.defined] + length(row) + len(work.columns) - state.defined > len(work.terms.values):
        return
    row.end -= 1
    work.indices[place], work.values[place] = work.indices[row.end], work.values[row.end]
    define(work, variable, side / pivot)
    for entry in range(row.first, row.end):
        add_term(work, as_int(work.indices[entry]), -work.values[entry] / pivot)
        work.columns[work.indices[entry]].is_touched = True
    ends = side - pivot * work.columns[variable].lower, side - pivot * work.columns[variable].upper
    row.lhs, row.rhs = min(ends), max(ends)


@subroutine
def _aggregate(work: Workspace, row: Record, side: float) -> None:
    """Express one variable of an equation by the other."""
    first, second = as_int(row.first), as_int(row.first) + 1
    for entry in range(row.first, row.end):
        column = work.columns[work.indices[entry]]
        column.is_touched = True
        parent = resolve(work, as_int(work.indices[entry]))
        if column.parent != NONE:
            side -= work.values[entry] * column.shift
            work.indices[entry], work.values[entry] = parent, work.values[entry] * column.scale
    row.lhs = row.rhs = side
    if work.indices[first] == work.indices[second]:
        return
    if work.columns[work.indices[first]].count > work.columns[work.indices[second]].count:
        first, second = second, first
    if not _can_define(work, row, first, side):
        first, second = second, first
    if _can_define(work, row, first, side):
        column, parent = work.columns[work.indices[first]], as_int(work.indices[second])
        column.parent, column.scale = parent, -work.values[second] / work.values[first]
        column.shift = side / work.values[first]
        narrow(work, parent, (column.lower - column.shift) / column.scale, (column.upper - column.shift) / column.scale)
        delete(work, row)
