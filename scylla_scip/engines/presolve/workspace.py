"""A problem as presolve edits it. No reduction adds an entry to a row, so rows shrink in place."""

from typing import NamedTuple

import numpy as np

from scylla_scip.core.kernel import inline, kernel, subroutine
from scylla_scip.core.problem import Floats, Indices, Problem, SparseMatrix
from scylla_scip.core.records import Record, Records, as_int, record_type

NONE = -1
NOISE = 1e-9  # A smaller relative difference is a rounding error.
_CANCELLED = 1e-12  # So is a sum of coefficients that is this small beside one of them.

_ROW_TYPE = record_type(first="u4", end="u4", lhs="f8", rhs="f8")  # A deleted row has no entries.
_COLUMN_TYPE = record_type(
    lower="f8",
    upper="f8",
    cost="f8",
    scale="f8",  # An aggregated variable is `scale` times its parent, plus `shift`.
    shift="f8",
    parent="i4",
    entry="i4",  # Where it stands in the row at hand, or NONE.
    up_locks="i4",  # How many rows may forbid it to rise,
    down_locks="i4",  # and to fall.
    count="i4",  # Of its entries.
    is_integer="?",
    is_gone="?",
    is_touched="?",  # Its locks, count or cost have changed since they were last worked out.
)
_STATE_TYPE = record_type(changes="i8", defined="i8", offset="f8", tolerance="f8", is_infeasible="?", has_ray="?")


class Workspace(NamedTuple):
    rows: Records
    indices: Indices
    values: Floats
    columns: Records
    # The variables that have gone, in that order. Each is its constant plus its line of `terms`, in later variables.
    defined: Indices
    constants: Floats
    terms: SparseMatrix
    table: Records  # A hash table of rows.
    state: Records


def new_workspace(problem: Problem) -> Workspace:
    width, room = problem.column_count, problem.nonzero_count + problem.column_count
    rows, columns = np.empty(problem.row_count, _ROW_TYPE), np.zeros(width, _COLUMN_TYPE)
    rows["first"], rows["end"] = problem.rows.start[:-1], problem.rows.start[1:]
    rows["lhs"], rows["rhs"] = problem.lhs, problem.rhs
    columns["lower"], columns["upper"], columns["cost"] = problem.lower, problem.upper, problem.cost
    columns["is_integer"], columns["parent"], columns["entry"] = problem.is_integer, NONE, NONE
    state = np.zeros(1, _STATE_TYPE)
    state["offset"], state["tolerance"] = problem.offset, 0.1 * problem.tolerance
    return Workspace(
        *(rows, problem.rows.indices.copy(), problem.rows.values.copy(), columns),
        defined=np.empty(width, np.uint32),
        constants=np.empty(width),
        terms=SparseMatrix(np.zeros(width + 1, np.uint32), np.empty(room, np.uint32), np.empty(room)),
        table=np.empty(2 * problem.row_count + 1, np.int32),
        state=state,
    )


@inline
def length(row: Record) -> int:
    return as_int(row.end) - as_int(row.first)


@inline
def delete(work: Workspace, row: Record) -> None:
    row.end = row.first
    work.state[0].changes += 1


@inline
def define(work: Workspace, variable: int, constant: float) -> None:
    """Remove a variable. Calls of `add_term` may follow."""
    state = work.state[0]
    work.defined[state.defined], work.constants[state.defined] = variable, constant
    work.terms.start[state.defined + 1] = work.terms.start[state.defined]
    work.columns[variable].is_gone = True
    state.offset += work.columns[variable].cost * constant
    state.defined += 1
    state.changes += 1


@inline
def add_term(work: Workspace, variable: int, factor: float) -> None:
    count = work.state[0].defined
    work.terms.indices[work.terms.start[count]], work.terms.values[work.terms.start[count]] = variable, factor
    work.terms.start[count] += 1
    work.columns[variable].cost += factor * work.columns[work.defined[count - 1]].cost


@subroutine
def narrow(work: Workspace, variable: int, one_end: float, other_end: float) -> None:
    column, state = work.columns[variable], work.state[0]
    lower, upper = min(one_end, other_end), max(one_end, other_end)
    if column.is_integer:
        lower, upper = np.ceil(lower - state.tolerance), np.floor(upper + state.tolerance)
    state.is_infeasible |= max(lower - column.upper, column.lower - upper) > state.tolerance * (1 + abs(lower))
    state.is_infeasible |= lower > upper
    column.lower = min(max(column.lower, lower), column.upper)
    column.upper = max(min(column.upper, upper), column.lower)


@subroutine
def resolve(work: Workspace, variable: int) -> int:
    """Follow the aggregations to a variable that stays, and make that the parent. Returns it."""
    column = work.columns[variable]
    while column.parent != NONE and work.columns[column.parent].parent != NONE:
        step = column
        while step.parent != NONE and work.columns[step.parent].parent != NONE:  # This halves the path.
            parent = work.columns[step.parent]
            step.shift += step.scale * parent.shift
            step.scale *= parent.scale
            step.parent = parent.parent
            step = work.columns[step.parent]
    return variable if column.parent == NONE else as_int(column.parent)


@subroutine
def remove_columns(work: Workspace) -> None:
    """Take the aggregated and the fixed variables out of the problem."""
    for variable in range(len(work.columns)):
        column = work.columns[variable]
        if column.parent != NONE and not column.is_gone:
            parent = resolve(work, as_int(variable))
            define(work, variable, column.shift)
            add_term(work, parent, column.scale)
    for variable in range(len(work.columns)):
        column = work.columns[variable]
        if not column.is_gone and column.upper - column.lower <= _CANCELLED:
            define(work, variable, column.lower)
    for row in work.rows:
        if length(row):
            _rewrite(work, row)


@inline
def _rewrite(work: Workspace, row: Record) -> None:
    end, constant = as_int(row.first), 0.0
    for entry in range(row.first, row.end):
        variable, value = as_int(work.indices[entry]), work.values[entry]
        column = work.columns[variable]
        if column.parent != NONE:
            constant += value * column.shift
            variable, value = as_int(column.parent), value * column.scale
            column = work.columns[variable]
        if column.is_gone:
            constant += value * column.lower
        elif column.entry == NONE:
            work.indices[end], work.values[end], column.entry = variable, value, end
            end += 1
        else:
            total = work.values[column.entry] + value
            work.values[column.entry] = total if abs(total) > _CANCELLED * abs(value) else 0.0
    row.lhs, row.rhs, row.end = row.lhs - constant, row.rhs - constant, row.first
    for entry in range(as_int(row.first), end):
        work.columns[work.indices[entry]].entry = NONE
        work.indices[row.end], work.values[row.end] = work.indices[entry], work.values[entry]
        row.end += work.values[entry] != 0
    if row.end == row.first:
        work.state[0].is_infeasible |= max(row.lhs, -row.rhs) > work.state[0].tolerance + NOISE * abs(constant)


@kernel
def postsolve(defined: Indices, constants: Floats, terms: SparseMatrix, point: Floats) -> None:
    """Fill in the variables that have gone."""
    for place in range(len(defined) - 1, -1, -1):
        value = constants[place]
        for entry in range(terms.start[place], terms.start[place + 1]):
            value += terms.values[entry] * point[terms.indices[entry]]
        point[defined[place]] = value
