"""Pivots of the dual simplex method, with steepest-edge pricing and a Harris ratio test that flips bounds."""

from typing import NamedTuple

import numpy as np

from scylla_scip.core.kernel import inline, kernel
from scylla_scip.core.problem import Floats, Integers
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
from scylla_scip.engines.simplex.vectors import NONE, Vector, add, clear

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
    candidates: Integers


@kernel
def set_bounds(tableau: Tableau, row_place: Integers, which: Integers, lower: Floats, upper: Floats) -> None:
    """Change bounds. The basic variables are out of date until `pivot_on` has run."""
    for position in range(len(which)):
        record = tableau.variables[which[position]]
        record.lower, record.upper = lower[position], upper[position]
        if record.place == NONE:
            move(tableau, row_place, which[position], dual_feasible_value(tableau.variables, which[position]))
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
    for index in inverse_row.indices[: inverse_row.length[0]]:
        first, end = rows.start[factors.row_at[index]], rows.start[factors.row_at[index] + 1]
        for entry in range(first, end):
            add(pivot.row, as_int(rows.indices[entry]), rows.values[entry] * inverse_row.values[index])
        factors.state[0].work += 2 * (as_int(end) - as_int(first)) + 5
    factors.state[0].work += 6 * pivot.row.length[0] + 200


@inline
def _list_candidates(tableau: Tableau, pivot: Pivot) -> int:
    """The nonbasic variables that can move the leaving one towards its bound. Returns how many."""
    count = 0
    for variable in pivot.row.indices[: pivot.row.length[0]]:
        record, rate = tableau.variables[variable], tableau.state[0].direction * pivot.row.values[variable]
        can_move = record.value < record.upper if rate > 0 else record.value > record.lower
        if record.place == NONE and abs(rate) > _LEAST_PIVOT and can_move:
            pivot.candidates[count] = variable
            count += 1
    return count


@inline
def _ratio_test(tableau: Tableau, factors: Factors, pivot: Pivot, shortfall: float) -> int:
    """Bound-flipping ratio test: pass groups of nearly tied breakpoints while the row stays infeasible."""
    direction, candidates, rates = tableau.state[0].direction, pivot.candidates, pivot.row.values
    count, passed = _list_candidates(tableau, pivot), 0
    for remaining_passes in range(_MOST_PASSES, -1, -1):
        limit, entering, end = np.inf, as_int(NONE), passed
        for variable in candidates[passed:count]:
            ratio = tableau.variables[variable].reduced / (direction * rates[variable])
            limit = min(limit, max(ratio, 0.0) + DUAL_TOLERANCE / abs(rates[variable]))
        for position in range(passed, count):
            variable = candidates[position]
            record, rate = tableau.variables[variable], direction * rates[variable]
            if record.reduced / rate <= limit:
                shortfall -= rate * ((record.upper if rate > 0 else record.lower) - record.value)
                entering = variable if entering == NONE or abs(rate) > abs(rates[entering]) else entering
                candidates[position], candidates[end] = candidates[end], variable
                end += 1
        factors.state[0].work += 4 * (count - passed)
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
        move(tableau, row_place, variable, record.upper if rate > 0 else record.lower)


@inline
def _update_weights(tableau: Tableau, factors: Factors, pivot: Pivot, place: int, entering: int) -> None:
    """Forrest and Goldfarb's update, which needs a third as many pivots as Devex. It overwrites `inverse_row`."""
    column, products, weight = pivot.column, pivot.inverse_row, 0.0
    for index in products.indices[: products.length[0]]:
        weight += products.values[index] ** 2
    solve(factors, products)
    for index in column.indices[: column.length[0]]:
        record, ratio = tableau.variables[factors.basis[index]], column.values[index] / column.values[place]
        record.weight = max(record.weight + ratio * (ratio * weight - 2 * products.values[index]), _LEAST_WEIGHT)
    tableau.variables[entering].weight = max(weight / column.values[place] ** 2, _LEAST_WEIGHT)
    factors.state[0].work += 10 * column.length[0]


@inline
def _exchange(tableau: Tableau, factors: Factors, pivot: Pivot, place: int, entering: int) -> None:
    state, element = tableau.state[0], pivot.column.values[place]
    leaving, newcomer = tableau.variables[factors.basis[place]], tableau.variables[entering]
    dual_step = state.direction * max(newcomer.reduced / (state.direction * element), 0.0)
    for variable in pivot.row.indices[: pivot.row.length[0]]:
        if tableau.variables[variable].place == NONE:
            tableau.variables[variable].reduced -= dual_step * pivot.row.values[variable]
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
