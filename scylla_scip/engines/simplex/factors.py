"""The basis as L D U, followed by one elementary matrix (*eta*) for each pivot since.

Rows and basic variables are both numbered by their *place*, the order of elimination, in which L and U are triangular.
"""

from typing import NamedTuple

import numpy as np

from scylla_scip.core.kernel import inline, subroutine
from scylla_scip.core.problem import Floats, Integers, SparseMatrix
from scylla_scip.core.records import Records, as_int, record_type
from scylla_scip.engines.simplex.vectors import (
    NEGLIGIBLE,
    NONE,
    Heap,
    Vector,
    add,
    add_entries,
    add_unlisted,
    clear,
    new_heap,
    pop,
    push,
    relist,
    solve_triangle,
    solve_triangle_densely,
)

_MOST_ETAS = 1000
_PIVOT_THRESHOLD, _LEAST_PIVOT = 0.1, 1e-9
_DENSE, _LENGTH_FADING = 10, 0.2  # A result counts as dense if one in so many entries has lately been nonzero.
_STATE_TYPE = record_type(
    work="i8",
    work_limit="i8",
    placed="i8",
    etas="i8",
    eta_work="i8",
    factor_work="i8",  # Of the last factorisation.
    is_full="?",
    column_length="f8",  # A moving average of the nonzeros that `solve` gives,
    row_length="f8",  # and of those that `solve_transposed` gives.
)


class Factors(NamedTuple):
    lower: SparseMatrix
    upper: SparseMatrix
    lower_by_rows: SparseMatrix
    upper_by_rows: SparseMatrix
    etas: SparseMatrix  # Each begins with its pivot.
    diagonal: Floats
    basis: Integers  # The variable at each place.
    row_at: Integers
    row_place: Integers
    heap: Heap
    state: Records


def new_factors(height: int, capacity: int) -> Factors:
    """`capacity` bounds the entries of each factor. Memory that is never written to costs nothing."""

    def lines(count: int) -> SparseMatrix:
        return SparseMatrix(np.zeros(count + 2, np.uint32), np.empty(capacity, np.uint32), np.empty(capacity))

    basis, row_at, row_place = np.zeros((3, height), np.int64)
    return Factors(
        *(lines(height), lines(height), lines(height), lines(height)),
        etas=lines(_MOST_ETAS),
        diagonal=np.ones(height),
        basis=basis,
        row_at=row_at,
        row_place=row_place,
        heap=new_heap(height),
        state=np.zeros(1, _STATE_TYPE),
    )


@subroutine
def eliminate(
    factors: Factors, columns: SparseMatrix, variable: int, row_counts: Integers, done: Floats, rest: Vector
) -> bool:
    """Give a variable the next place (Gilbert and Peierls). False if its column depends on the earlier ones.

    `row_counts` are those of the columns to come. `done` and `rest` are zero, and hold the column meanwhile.
    """
    state, lower, upper = factors.state[0], factors.lower, factors.upper
    end = as_int(upper.start[state.placed])
    state.is_full |= max(end, as_int(lower.start[state.placed])) + len(done) > len(upper.values)
    state.is_full |= state.work > state.work_limit
    if state.is_full:
        return False
    for entry in range(columns.start[variable], columns.start[variable + 1]):
        row_counts[columns.indices[entry]] -= 1
    _scatter(factors.row_place, factors.heap, columns, variable, 1.0, done, rest)
    place = pop(factors.heap, as_int(0))
    while place != NONE:
        value, done[place] = done[place], 0.0
        if abs(value) > NEGLIGIBLE:
            upper.indices[end], upper.values[end] = place, value / factors.diagonal[place]
            end += 1
            _scatter(factors.row_place, factors.heap, lower, place, -value, done, rest)
        state.work += 10 + 3 * (as_int(lower.start[place + 1]) - as_int(lower.start[place]))
        place = pop(factors.heap, place)
    row = _pivot_row(rest, row_counts)
    if row != NONE:
        upper.start[state.placed + 1] = end
        _place(factors, variable, row, rest)
    clear(rest)
    return row != NONE


@subroutine
def _scatter(
    row_place: Integers, heap: Heap, lines: SparseMatrix, line: int, factor: float, done: Floats, rest: Vector
) -> None:
    """Entries in rows that have a place go to `done`, by place, and the others to `rest`."""
    for entry in range(lines.start[line], lines.start[line + 1]):
        row = as_int(lines.indices[entry])
        if row_place[row] == NONE:
            add(rest, row, factor * lines.values[entry])
        else:
            done[row_place[row]] += factor * lines.values[entry]
            push(heap, row_place[row])


@inline
def _pivot_row(column: Vector, row_counts: Integers) -> int:
    """The sparsest row among those with a large enough entry."""
    least, best = _LEAST_PIVOT, as_int(NONE)
    for row in column.indices[: column.length[0]]:
        least = max(least, _PIVOT_THRESHOLD * abs(column.values[row]))
    for row in column.indices[: column.length[0]]:
        if abs(column.values[row]) >= least and (best == NONE or row_counts[row] < row_counts[best]):
            best = as_int(row)
    return best


@inline
def _place(factors: Factors, variable: int, pivot_row: int, column: Vector) -> None:
    state, lower = factors.state[0], factors.lower
    place, end = state.placed, as_int(lower.start[state.placed])
    factors.basis[place], factors.row_at[place], factors.row_place[pivot_row] = variable, pivot_row, place
    factors.diagonal[place] = column.values[pivot_row]
    for row in column.indices[: column.length[0]]:
        if row != pivot_row and abs(column.values[row]) > NEGLIGIBLE:
            lower.indices[end], lower.values[end] = row, column.values[row] / column.values[pivot_row]
            end += 1
    lower.start[place + 1] = end
    state.placed += 1
    state.work += 25 + 5 * column.length[0]


@inline
def finish(factors: Factors) -> None:
    """Renumber L and transpose both factors, once every row has its place."""
    lower, height = factors.lower, len(factors.basis)
    for entry in range(lower.start[height]):
        lower.indices[entry] = factors.row_place[lower.indices[entry]]
    _transpose(lower, factors.lower_by_rows)
    _transpose(factors.upper, factors.upper_by_rows)
    factors.state[0].work += 5 * (as_int(lower.start[height]) + as_int(factors.upper.start[height]) + height)


@subroutine
def _transpose(source: SparseMatrix, target: SparseMatrix) -> None:
    start, height = target.start, len(target.start) - 2
    for line in range(height + 2):
        start[line] = 0
    for entry in range(source.start[height]):
        start[source.indices[entry] + 2] += 1
    for line in range(height):
        start[line + 2] += start[line + 1]
    for line in range(height):
        for entry in range(source.start[line], source.start[line + 1]):
            slot = start[source.indices[entry] + 1]
            target.indices[slot], target.values[slot] = line, source.values[entry]
            start[source.indices[entry] + 1] += 1


@subroutine
def solve(factors: Factors, vector: Vector) -> None:
    """Multiply by the inverse of the basis (FTRAN)."""
    state, etas, values = factors.state[0], factors.etas, vector.values
    is_dense = _DENSE * max(state.column_length, vector.length[0]) > len(values)
    _solve_factors(factors, factors.lower, factors.upper, vector, is_dense)
    work = state.etas
    for eta in range(state.etas):
        first, end = as_int(etas.start[eta]), as_int(etas.start[eta + 1])
        if abs(values[etas.indices[first]]) > NEGLIGIBLE:
            value = values[etas.indices[first]] / etas.values[first]
            values[etas.indices[first]] = value
            if is_dense:
                add_unlisted(values, etas, first + 1, end, -value)
            else:
                add_entries(vector, etas, first + 1, end, -value)
            work += 8 + (end - first) // (1 + is_dense)
    if is_dense:
        relist(vector)
    state.work += work
    state.eta_work += work
    state.column_length += _LENGTH_FADING * (vector.length[0] - state.column_length)


@subroutine
def solve_transposed(factors: Factors, vector: Vector) -> None:
    """Multiply by the inverse of the basis's transpose (BTRAN)."""
    state, etas = factors.state[0], factors.etas
    for eta in range(state.etas - 1, -1, -1):
        first, total = etas.start[eta], 0.0
        for entry in range(first + np.uint32(1), etas.start[eta + 1]):
            total += etas.values[entry] * vector.values[etas.indices[entry]]
        value = vector.values[etas.indices[first]]
        if total != 0 or value != 0:
            add(vector, as_int(etas.indices[first]), (value - total) / etas.values[first] - value)
    work = as_int(etas.start[state.etas]) // 2 + 5 * state.etas
    state.work += work
    state.eta_work += work
    is_dense = _DENSE * max(state.row_length, vector.length[0]) > len(vector.values)
    _solve_factors(factors, factors.upper_by_rows, factors.lower_by_rows, vector, is_dense)
    if is_dense:
        relist(vector)
    state.row_length += _LENGTH_FADING * (vector.length[0] - state.row_length)


@inline
def _solve_factors(factors: Factors, first: SparseMatrix, second: SparseMatrix, vector: Vector, is_dense: bool) -> None:
    """Solve with a lower triangle, the diagonal and an upper triangle. A dense result is left without its list."""
    state, values = factors.state[0], vector.values
    if is_dense:
        state.work += solve_triangle_densely(first, values, as_int(1)) + len(values)
        for place in range(len(values)):
            values[place] /= factors.diagonal[place]
        state.work += solve_triangle_densely(second, values, as_int(-1))
    else:
        state.work += solve_triangle(first, vector, factors.heap, as_int(1))
        for place in vector.indices[: vector.length[0]]:
            values[place] /= factors.diagonal[place]
        state.work += solve_triangle(second, vector, factors.heap, as_int(-1))


@inline
def has_room(factors: Factors) -> bool:
    """Whether one more eta fits."""
    count, etas = factors.state[0].etas, factors.etas
    return count < _MOST_ETAS and etas.start[count] + len(factors.basis) < len(etas.values)


@inline
def replace(factors: Factors, place: int, variable: int, column: Vector) -> None:
    """Put a variable into the basis, given its column as `solve` leaves it."""
    state, etas = factors.state[0], factors.etas
    end = as_int(etas.start[state.etas])
    etas.indices[end], etas.values[end] = place, column.values[place]
    for index in column.indices[: column.length[0]]:
        etas.indices[end + 1], etas.values[end + 1] = index, column.values[index]
        end += (index != place) & (abs(column.values[index]) > NEGLIGIBLE)
    state.etas += 1
    etas.start[state.etas] = end + 1
    factors.basis[place] = variable
