"""Pivots of the dual simplex method, with steepest-edge pricing and a Harris ratio test that flips bounds."""

from typing import NamedTuple

import numpy as np

from scylla_scip.core.kernel import inline, kernel
from scylla_scip.core.problem import Floats, Indices, Integers
from scylla_scip.core.records import Record, as_int
from scylla_scip.engines.simplex.factors import Factors, has_room, replace, solve, solve_transposed
from scylla_scip.engines.simplex.tableau import (
    DUAL_TOLERANCE,
    Tableau,
    add_column,
    apply_pending,
    change_value,
    dual_feasible_value,
    list_infeasible,
    move,
    move_basics,
)
from scylla_scip.engines.simplex.vectors import NONE, Vector, add, add_entries, add_unlisted, clear, relist

PAUSED, OPTIMAL, INFEASIBLE, CUT_OFF, STALE = range(5)  # The last: the basis must be factorised anew.
_MOST_PRICED = 300
_LEAST_PIVOT, _PIVOT_ERROR = 1e-7, 1e-6
_MOST_PASSES = 30  # Of the ratio test.
_LEAST_WEIGHT = 1e-4


class Pivot(NamedTuple):
    """The workspace of one pivot."""

    inverse_row: Vector  # The leaving variable's row of the basis's inverse.
    row: Vector  # Its row of the tableau, over the variables. After INFEASIBLE, that is the proof.
    column: Vector  # The entering variable's column of the tableau.
    candidates: Indices  # Of the ratio test.
    ratios: Floats  # For each candidate, the dual step at which its reduced cost reaches zero,
    limits: Floats  # and that at which it passes the tolerance.


@kernel
def set_bounds(tableau: Tableau, row_place: Integers, which: Integers, lower: Floats, upper: Floats) -> None:
    """Change bounds. The basic variables are out of date until `pivot_on` has run."""
    for position in range(len(which)):
        change_bounds(tableau, row_place, which[position], lower[position], upper[position])


@inline
def change_bounds(tableau: Tableau, row_place: Integers, variable: int, lower: float, upper: float) -> None:
    record = tableau.variables[variable]
    record.lower, record.upper = lower, upper
    if record.place == NONE:
        move(tableau, row_place, variable, dual_feasible_value(tableau.variables, variable))
    else:
        list_infeasible(tableau, as_int(record.place))


@kernel
def pivot_on(tableau: Tableau, factors: Factors, pivot: Pivot, cutoff: float, pause_at: int) -> int:
    """Pivot until the LP is solved or cut off, the factors are stale, or the work count reaches `pause_at`."""
    state = tableau.state[0]
    apply_pending(tableau, factors)
    while state.objective <= cutoff:
        place = _leaving_place(tableau, factors)
        if place == NONE:
            return OPTIMAL
        if factors.state[0].work >= pause_at:
            return PAUSED
        if not has_room(factors):
            return STALE
        _compute_row(tableau, factors, pivot, place)
        excess = _excess(tableau.variables[factors.basis[place]])
        state.direction = np.sign(excess)
        entering = _ratio_test(tableau, factors, pivot, abs(excess) - tableau.tolerance[factors.basis[place]])
        if entering == NONE:
            return INFEASIBLE
        clear(pivot.column)
        add_column(tableau.columns, factors.row_place, entering, 1.0, pivot.column)
        solve(factors, pivot.column)
        element = pivot.row.values[entering]
        if not abs(pivot.column.values[place] - element) <= _PIVOT_ERROR * abs(element):
            clear(tableau.pending)
            return STALE
        _update_weights(tableau, factors, pivot, place, entering)
        _exchange(tableau, factors, pivot, place, entering)
    return CUT_OFF


@inline
def _excess(record: Record) -> float:
    return record.value - min(max(record.value, record.lower), record.upper)


@inline
def _leaving_place(tableau: Tableau, factors: Factors) -> int:
    """Partial pricing over the newest entries of the list. Those that are within their bounds leave it."""
    state, best, best_score = tableau.state[0], as_int(NONE), 0.0
    position, priced = state.infeasible, 0
    while position > 0 and priced < _MOST_PRICED:
        position -= 1
        place = tableau.infeasible[position]
        record = tableau.variables[factors.basis[place]]
        excess = _excess(record)
        if abs(excess) > tableau.tolerance[factors.basis[place]]:
            priced += 1
            if excess * excess > best_score * record.weight:
                best, best_score = place, excess * excess / record.weight
        else:
            state.infeasible -= 1
            tableau.infeasible[position], tableau.is_listed[place] = tableau.infeasible[state.infeasible], False
        factors.state[0].work += 4
    return best


@inline
def _compute_row(tableau: Tableau, factors: Factors, pivot: Pivot, place: int) -> None:
    rows, inverse_row = tableau.rows, pivot.inverse_row
    clear(inverse_row)
    clear(pivot.row)
    add(inverse_row, place, 1.0)
    solve_transposed(factors, inverse_row)
    is_dense, entries = inverse_row.length[0] * len(rows.values) > len(factors.basis) * len(pivot.row.values) // 2, 0
    for index in inverse_row.indices[: inverse_row.length[0]]:
        first, end = rows.start[factors.row_at[index]], rows.start[factors.row_at[index] + 1]
        if is_dense:
            add_unlisted(pivot.row.values, rows, first, end, inverse_row.values[index])
        else:
            add_entries(pivot.row, rows, first, end, inverse_row.values[index])
        entries += as_int(end) - as_int(first) + 8
    if is_dense:
        relist(pivot.row)
    factors.state[0].work += (
        (entries // 2 + len(pivot.row.values) if is_dense else entries) + 5 * pivot.row.length[0] + 200
    )


@inline
def _list_candidates(tableau: Tableau, pivot: Pivot) -> int:
    """The nonbasic variables that can move the leaving one towards its bound. Returns how many."""
    count, direction = np.uint64(0), tableau.state[0].direction
    for variable in pivot.row.indices[: pivot.row.length[0]]:
        record, rate = tableau.variables[variable], direction * pivot.row.values[variable]
        can_rise = (rate > _LEAST_PIVOT) & (record.value < record.upper)
        can_fall = (rate < -_LEAST_PIVOT) & (record.value > record.lower)
        pivot.candidates[count] = variable
        count += np.uint64((record.place == NONE) & (can_rise | can_fall))
    for position in range(count):
        variable = pivot.candidates[position]
        inverse = direction / pivot.row.values[variable]
        pivot.ratios[position] = tableau.variables[variable].reduced * inverse
        pivot.limits[position] = max(pivot.ratios[position], 0.0) + DUAL_TOLERANCE * abs(inverse)
    return as_int(count)


@inline
def _ratio_test(tableau: Tableau, factors: Factors, pivot: Pivot, shortfall: float) -> int:
    """Bound-flipping ratio test: pass groups of nearly tied breakpoints while the row stays infeasible."""
    direction, candidates, rates = tableau.state[0].direction, pivot.candidates, pivot.row.values
    count, passed = _list_candidates(tableau, pivot), 0
    for remaining_passes in range(_MOST_PASSES, -1, -1):
        limit, entering, end = np.inf, as_int(NONE), passed
        for each in pivot.limits[passed:count]:
            limit = each if each < limit else limit
        for position in range(np.uint64(passed), np.uint64(count)):
            if pivot.ratios[position] <= limit:
                variable = as_int(candidates[position])
                record, rate = tableau.variables[variable], direction * rates[variable]
                shortfall -= rate * ((record.upper if rate > 0 else record.lower) - record.value)
                entering = variable if entering == NONE or abs(rate) > abs(rates[entering]) else entering
                candidates[position], candidates[end] = candidates[end], variable
                pivot.ratios[position], pivot.limits[position] = pivot.ratios[end], pivot.limits[end]
                end += 1
        factors.state[0].work += 2 * (count - passed)
        if entering == NONE:
            break
        if shortfall <= 0 or remaining_passes == 0:
            _flip(tableau, factors.row_place, pivot, passed)
            return entering
        passed = end
    return NONE


@inline
def _flip(tableau: Tableau, row_place: Integers, pivot: Pivot, count: int) -> None:
    for variable in pivot.candidates[:count]:
        record, rate = tableau.variables[variable], tableau.state[0].direction * pivot.row.values[variable]
        move(tableau, row_place, as_int(variable), record.upper if rate > 0 else record.lower)


@inline
def _update_weights(tableau: Tableau, factors: Factors, pivot: Pivot, place: int, entering: int) -> None:
    """Forrest and Goldfarb's update, which needs a third as many pivots as Devex. It overwrites `inverse_row`."""
    column, products, weight = pivot.column, pivot.inverse_row, 0.0
    for index in products.indices[: products.length[0]]:
        weight += products.values[index] ** 2
    solve(factors, products)
    inverse = 1 / column.values[place]
    for index in column.indices[: column.length[0]]:
        record, ratio = tableau.variables[factors.basis[index]], column.values[index] * inverse
        record.weight = max(record.weight + ratio * (ratio * weight - 2 * products.values[index]), _LEAST_WEIGHT)
    tableau.variables[entering].weight = max(weight / column.values[place] ** 2, _LEAST_WEIGHT)
    factors.state[0].work += 8 * column.length[0]


@inline
def _exchange(tableau: Tableau, factors: Factors, pivot: Pivot, place: int, entering: int) -> None:
    state, element = tableau.state[0], pivot.column.values[place]
    leaving, newcomer = tableau.variables[factors.basis[place]], tableau.variables[entering]
    dual_step = state.direction * max(newcomer.reduced / (state.direction * element), 0.0)
    for variable in pivot.row.indices[: pivot.row.length[0]]:
        record = tableau.variables[variable]
        record.reduced -= dual_step * pivot.row.values[variable] * (record.place == NONE)
    leaving.reduced, newcomer.reduced = -dual_step, 0.0
    apply_pending(tableau, factors)
    bound = leaving.upper if state.direction > 0 else leaving.lower
    step = (leaving.value - bound) / element
    move_basics(tableau, factors.basis, pivot.column, step)
    change_value(tableau, entering, step)
    leaving.value, leaving.place, newcomer.place = bound, NONE, place
    replace(factors, place, entering, pivot.column)
    list_infeasible(tableau, place)
    state.pivots += 1
