"""Factorises the basis anew, and works out values and reduced costs free of the pivots' rounding errors."""

from typing import NamedTuple

import numpy as np

from scylla_scip.core.kernel import inline, kernel, subroutine
from scylla_scip.core.problem import Floats, Integers, SparseMatrix
from scylla_scip.core.records import as_int
from scylla_scip.engines.simplex.factors import Factors, eliminate, finish, solve_transposed
from scylla_scip.engines.simplex.tableau import Tableau, apply_pending, dual_feasible_value, list_infeasible, move
from scylla_scip.engines.simplex.vectors import NONE, Vector, add, clear

_MOST_WORK = 150_000_000  # A factorisation cannot pause, so its work is capped lest it delay a stop.


class Refactoring(NamedTuple):
    """The workspace of a factorisation."""

    cost: Floats  # The reduced costs are computed for this.
    basics: Integers
    counts: Integers  # See `_list_singletons`.
    row_counts: Integers
    order: Integers  # Of elimination. Its second half is a queue, and then the buckets of a sort.
    done: Floats
    scratch: Vector
    most_work: int


def new_refactoring(cost: Floats, scratch: Vector) -> Refactoring:
    height = len(scratch.values)
    lengths = height, len(cost) + height, height, 2 * height + 2
    basics, counts, row_counts, order = (np.zeros(length, np.int64) for length in lengths)
    return Refactoring(cost, basics, counts, row_counts, order, np.zeros(height), scratch, _MOST_WORK)


@kernel
def refactor(tableau: Tableau, factors: Factors, space: Refactoring) -> bool:
    """Factorise the basis, and compute the reduced costs. Slacks replace dependent columns.

    Returns False if that takes too much memory or work.
    """
    state, variables = factors.state[0], tableau.variables
    before = state.work
    for vector in (space.scratch, tableau.pending):
        vector.values.fill(0.0)
        vector.length[0] = 0
    count = _order_basis(tableau, space)
    factors.row_place.fill(NONE)
    state.placed, state.etas, state.eta_work, state.is_full = 0, 0, 0, False
    state.work += 4 * len(tableau.rows.values) + 30 * len(variables)
    state.work_limit = state.work + space.most_work
    is_done = _factorise(factors, tableau.columns, space.order[:count], space.row_counts, space.done, space.scratch)
    if is_done:
        for place in range(len(factors.basis)):
            variables[factors.basis[place]].place = place
        _recompute(tableau, factors, space.scratch, space.cost)
    state.factor_work = state.work - before
    return is_done


@inline
def _order_basis(tableau: Tableau, space: Refactoring) -> int:
    """Take the variables out of the basis, and list them: singletons, and then the sparsest first. Returns how many."""
    counts, order, size = space.counts, space.order, 0
    for variable in range(len(tableau.variables)):
        if tableau.variables[variable].place != NONE:
            space.basics[size], tableau.variables[variable].place = variable, NONE
            size += 1
    counts.fill(0)
    basics, starts = space.basics[:size], order[len(space.basics) :]
    listed = _list_singletons(tableau.rows, tableau.columns, basics, counts, space.row_counts, order)
    starts.fill(0)
    for variable in basics:
        starts[counts[variable]] += 1
    for count in range(1, len(starts)):
        starts[count], listed = listed, listed + starts[count]
    for variable in basics:
        if counts[variable] > 0:
            order[starts[counts[variable]]] = variable
            starts[counts[variable]] += 1
    return listed


@subroutine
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


@subroutine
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


@subroutine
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
