"""Factorises the basis anew, and works out values and reduced costs free of the pivots' rounding errors."""

import numpy as np

from scylla_scip.core.kernel import inline, kernel
from scylla_scip.core.problem import Floats, Integers, SparseMatrix
from scylla_scip.core.records import as_int
from scylla_scip.engines.simplex.factors import Factors, eliminate, finish, solve_transposed
from scylla_scip.engines.simplex.tableau import Tableau, apply_pending, dual_feasible_value, list_infeasible, move
from scylla_scip.engines.simplex.vectors import NONE, Vector, add, clear

_MOST_WORK = 150_000_000  # A factorisation cannot pause, so its work is capped lest it delay a stop.


def refactor(tableau: Tableau, factors: Factors, scratch: Vector, cost: Floats) -> bool:
    """Factorise the basis, and compute the reduced costs for `cost`. Slacks replace dependent columns.

    Returns False if that takes too much memory or work.
    """
    variables, height = tableau.variables, len(factors.basis)
    basics = np.flatnonzero(variables["place"] != NONE)
    counts, order = np.zeros(len(variables) + height, np.int64), np.empty(2 * height, np.int64)
    row_counts = np.empty(height, np.int64)
    listed = _list_singletons(tableau.rows, tableau.columns, basics, counts, row_counts, order)
    kernel_columns = basics[counts[basics] > 0]
    order = np.concatenate((order[:listed], kernel_columns[np.argsort(counts[kernel_columns], kind="stable")]))
    factors.row_place[:], variables["place"] = NONE, NONE
    factors.state["placed"] = factors.state["etas"] = factors.state["eta_work"] = factors.state["is_full"] = 0
    factors.state["work"] += 4 * len(tableau.rows.values) + 30 * len(variables) + 60_000
    factors.state["work_limit"] = factors.state["work"] + _MOST_WORK
    if not _factorise(factors, tableau.columns, order, row_counts, np.zeros(height), scratch):
        return False
    variables["place"][factors.basis] = np.arange(height)
    _recompute(tableau, factors, scratch, cost)
    return True


@kernel
def _list_singletons(
    rows: SparseMatrix, columns: SparseMatrix, basics: Integers, counts: Integers, row_counts: Integers, order: Integers
) -> int:
    """List the columns that can be eliminated without fill, and return how many there are.

    First come those with one entry in the rows that are left, then those with a row to themselves. A *line* is a
    column, or a row numbered after the columns, and `counts` holds the entries that are left in each.
    """
    width, queue, listed = len(counts) - len(row_counts), order[len(row_counts) :], 0
    for variable in basics:
        for entry in range(columns.start[variable], columns.start[variable + 1]):
            counts[variable] += 1
            counts[width + columns.indices[entry]] += 1
    for row in range(len(row_counts)):
        row_counts[row] = counts[width + row]
    for by_rows in range(2):
        length = as_int(0)
        for line in range(width * by_rows, len(counts) if by_rows else width):
            if counts[line] == 1:
                queue[length] = line
                length += 1
        own, across = (rows, columns) if by_rows else (columns, rows)
        own_offset, across_offset = width * by_rows, width * (1 - by_rows)
        while length > 0:
            length -= 1
            line = queue[length]
            if counts[line] == 1:
                partner = _last_left(own, line - own_offset, counts[across_offset:])
                counts[line] = counts[across_offset + partner] = 0
                order[listed] = partner if by_rows else line
                listed += 1
                length = _strike_out(across, partner, own_offset, counts, queue, length)
    return listed


@inline
def _last_left(lines: SparseMatrix, line: int, counts: Integers) -> int:
    entry = as_int(lines.start[line])
    while counts[lines.indices[entry]] == 0:
        entry += 1
    return as_int(lines.indices[entry])


@inline
def _strike_out(lines: SparseMatrix, line: int, offset: int, counts: Integers, queue: Integers, length: int) -> int:
    """Queue the lines across this one that it leaves with one entry. Returns the queue's length."""
    for entry in range(lines.start[line], lines.start[line + 1]):
        other = offset + as_int(lines.indices[entry])
        if counts[other] > 0:
            counts[other] -= 1
            if counts[other] == 1:
                queue[length] = other
                length += 1
    return length


@kernel
def _factorise(
    factors: Factors, columns: SparseMatrix, order: Integers, row_counts: Integers, done: Floats, rest: Vector
) -> bool:
    height = len(factors.basis)
    first_slack = len(columns.start) - 1 - height
    for position in range(len(order) + height):
        row = position - len(order)
        if row < 0 or factors.row_place[row] == NONE:
            eliminate(factors, columns, order[position] if row < 0 else first_slack + row, row_counts, done, rest)
    if factors.state[0].placed < height:
        return False
    finish(factors)
    return True


@kernel
def _recompute(tableau: Tableau, factors: Factors, prices: Vector, cost: Floats) -> None:
    variables, rows = tableau.variables, tableau.rows
    for place in range(len(factors.basis)):
        if cost[factors.basis[place]] != 0:
            add(prices, as_int(place), cost[factors.basis[place]])
    solve_transposed(factors, prices)
    for variable in range(len(variables)):
        variables[variable].reduced = cost[variable]
    for place in prices.indices[: prices.length[0]]:
        for entry in range(rows.start[factors.row_at[place]], rows.start[factors.row_at[place] + 1]):
            variables[rows.indices[entry]].reduced -= rows.values[entry] * prices.values[place]
    clear(prices)
    tableau.state[0].objective = 0.0
    for variable in range(len(variables)):
        record = variables[variable]
        value = dual_feasible_value(variables, as_int(variable)) if record.place == NONE else 0.0
        record.value = 0.0
        record.reduced *= record.place == NONE
        move(tableau, factors.row_place, as_int(variable), value)
    apply_pending(tableau, factors)
    for place in range(len(factors.basis)):
        list_infeasible(tableau, as_int(place))
