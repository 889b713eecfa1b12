"""The reductions that look at one row, or at two that are parallel. They keep every solution."""

import numpy as np

from scylla_scip.core.kernel import inline, subroutine
from scylla_scip.core.records import Record, as_int
from scylla_scip.engines.presolve.workspace import NOISE, NONE, Workspace, delete, length, narrow

_LEAST_GAIN = 0.05  # A continuous variable gets a new bound only if that removes this share of its domain.
_HUGE = 1e8  # A larger term would leave its rounding error in all that is derived from the row.


@subroutine
def reduce_row(work: Workspace, row: Record) -> None:
    """Drop the sides that cannot be violated, and tighten bounds and coefficients by the others."""
    state = work.state[0]
    if length(row) == 1:
        value = work.values[row.first]
        narrow(work, as_int(work.indices[row.first]), row.lhs / value, row.rhs / value)
        delete(work, row)
        return
    least, greatest, widest = activities(work, row, as_int(NONE))
    state.is_infeasible |= max(least - row.rhs, row.lhs - greatest) > state.tolerance + NOISE * widest
    if least >= row.lhs - NOISE:
        row.lhs = -np.inf
    if greatest <= row.rhs + NOISE:
        row.rhs = np.inf
    if row.lhs == -np.inf and row.rhs == np.inf:
        delete(work, row)
    elif row.lhs == -np.inf and greatest - row.rhs < widest - NOISE:
        row.rhs += _tighten_coefficients(work, row, 1.0, greatest - row.rhs)
    elif row.rhs == np.inf and row.lhs - least < widest - NOISE:
        row.lhs += _tighten_coefficients(work, row, -1.0, row.lhs - least)
    if length(row) and (row.rhs - least < widest or greatest - row.lhs < widest or widest == np.inf):
        _tighten_bounds(work, row, 1.0, row.rhs)
        _tighten_bounds(work, row, -1.0, -row.lhs)


@subroutine
def activities(work: Workspace, row: Record, left_out: int) -> tuple[float, float, float]:
    """The least and the greatest activity without one variable, and the widest range of a term."""
    least = greatest = widest = 0.0
    for entry in range(row.first, row.end):
        if work.indices[entry] != left_out:
            column, value = work.columns[work.indices[entry]], work.values[entry]
            low, high = min(value * column.lower, value * column.upper), max(value * column.lower, value * column.upper)
            low, high = low if abs(low) < _HUGE else -np.inf, high if abs(high) < _HUGE else np.inf
            least, greatest, widest = least + low, greatest + high, max(widest, high - low)
    return least, greatest, widest


@subroutine
def _tighten_coefficients(work: Workspace, row: Record, sign: float, excess: float) -> float:
    """No integer's coefficient need exceed the most by which the side can be violated. Returns the side's change."""
    change = 0.0
    for entry in range(row.first, row.end):
        column, value = work.columns[work.indices[entry]], work.values[entry]
        if column.is_integer and abs(value) > excess * (1 + NOISE) and excess > 100 * work.state[0].tolerance:
            bound = column.upper if sign * value > 0 else column.lower
            if abs(value * bound) < _HUGE:
                work.values[entry] = np.sign(value) * excess
                change += (work.values[entry] - value) * bound
    return change


@subroutine
def _tighten_bounds(work: Workspace, row: Record, sign: float, limit: float) -> None:
    """By the side `sign * activity <= limit`."""
    if limit == np.inf:
        return
    slack, unbounded = limit, as_int(NONE)
    for entry in range(row.first, row.end):
        column, value = work.columns[work.indices[entry]], sign * work.values[entry]
        term = value * (column.lower if value > 0 else column.upper)
        if abs(term) < _HUGE:
            slack -= term
        elif unbounded == NONE:
            unbounded = as_int(entry)
        else:
            return
    if unbounded != NONE:
        _limit_term(work, as_int(work.indices[unbounded]), sign * work.values[unbounded], slack)
        return
    for entry in range(row.first, row.end):
        column, value = work.columns[work.indices[entry]], sign * work.values[entry]
        if abs(value) * (column.upper - column.lower) > slack + NOISE:
            term = value * (column.lower if value > 0 else column.upper)
            _limit_term(work, as_int(work.indices[entry]), value, term + (slack if slack > NOISE else 0.0))


@inline
def _limit_term(work: Workspace, variable: int, value: float, most: float) -> None:
    column = work.columns[variable]
    bound = (most + work.state[0].tolerance * column.is_integer) / value
    gain = column.upper - bound if value > 0 else bound - column.lower
    least_gain = 0.0 if column.is_integer else _LEAST_GAIN * min(column.upper - column.lower, 1 + abs(bound))
    if gain > least_gain and abs(most) < _HUGE:
        narrow(work, variable, bound, -np.inf if value > 0 else np.inf)
        work.state[0].changes += column.is_integer or column.lower == column.upper


@subroutine
def merge_parallel_rows(work: Workspace) -> None:
    table = work.table
    for slot in range(len(table)):
        table[slot] = NONE
    for index in range(len(work.rows)):
        if length(work.rows[index]) > 1:
            slot = _hash(work, work.rows[index]) % len(table)
            # One look suffices. Rows that collide here may meet in the next round.
            if table[slot] == NONE or not _merge(work, work.rows[table[slot]], work.rows[index]):
                table[slot] = index


@inline
def _hash(work: Workspace, row: Record) -> int:
    """It depends on neither the order of the entries nor the row's scale."""
    total, signed, size = np.uint64(work.state[0].defined), 0.0, 0.0
    for entry in range(row.first, row.end):
        mixed = (np.uint64(work.indices[entry]) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
        total += (mixed ^ (mixed >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9) >> np.uint64(32)
        signed += work.values[entry] * np.float64(mixed >> np.uint64(56))
        size += abs(work.values[entry])
    return as_int(total >> np.uint64(1)) + as_int(abs(signed) / size * 1000.3)


@inline
def _merge(work: Workspace, kept: Record, row: Record) -> bool:
    """If the row is a multiple of the kept one, give that its sides and delete it."""
    if length(kept) != length(row):
        return False
    for entry in range(kept.first, kept.end):
        work.columns[work.indices[entry]].entry = entry
    factor, is_parallel = 0.0, True
    for entry in range(row.first, row.end):
        other = work.columns[work.indices[entry]].entry
        ratio = 0.0 if other == NONE else work.values[other] / work.values[entry]
        factor = ratio if entry == row.first else factor
        is_parallel &= abs(ratio - factor) < 1e-3 * NOISE * abs(factor)
    for entry in range(kept.first, kept.end):
        work.columns[work.indices[entry]].entry = NONE
    if is_parallel:
        kept.lhs = max(kept.lhs, min(factor * row.lhs, factor * row.rhs))
        kept.rhs = min(kept.rhs, max(factor * row.lhs, factor * row.rhs))
        work.state[0].is_infeasible |= kept.lhs - kept.rhs > work.state[0].tolerance + NOISE * abs(kept.rhs)
        kept.lhs = min(kept.lhs, kept.rhs)
        delete(work, row)
    return is_parallel
