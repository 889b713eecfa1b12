"""The state of the dual simplex method on `A x - s = 0`. The slacks s come after x, with the sides as bounds."""

from typing import NamedTuple

import numpy as np

from scylla_scip.core.kernel import inline, subroutine
from scylla_scip.core.problem import Flags, Floats, Integers, SparseMatrix
from scylla_scip.core.records import Records, record_type
from scylla_scip.engines.simplex.factors import Factors, solve
from scylla_scip.engines.simplex.vectors import Vector, add, clear

DUAL_TOLERANCE = 1e-8

# All that a pivot changes. `place` is the position in the basis or NONE, and `weight` the dual steepest-edge weight.
VARIABLE_TYPE = record_type(value="f8", lower="f8", upper="f8", reduced="f8", weight="f4", place="i4")
STATE_TYPE = record_type(
    objective="f8",  # Of the basic solution: a lower bound, which rises to the optimum.
    pivots="i8",
    infeasible="i8",  # The length of `Tableau.infeasible`.
    direction="f8",  # 1 if the latest leaving variable was above its upper bound, and -1 if below its lower.
)


class Tableau(NamedTuple):
    rows: SparseMatrix
    columns: SparseMatrix
    cost: Floats
    tolerance: Floats
    variables: Records
    infeasible: Integers  # The basis positions whose variable may be out of bounds. It includes all that are.
    is_listed: Flags
    pending: Vector  # The change in the rows from moves of nonbasic variables, which the basic ones have yet to follow.
    state: Records


@inline
def change_value(tableau: Tableau, variable: int, amount: float) -> None:
    tableau.variables[variable].value += amount
    tableau.state[0].objective += tableau.cost[variable] * amount


@inline
def list_infeasible(tableau: Tableau, place: int) -> None:
    if not tableau.is_listed[place]:
        tableau.is_listed[place] = True
        tableau.infeasible[tableau.state[0].infeasible] = place
        tableau.state[0].infeasible += 1


@subroutine
def add_column(columns: SparseMatrix, row_place: Integers, variable: int, factor: float, vector: Vector) -> None:
    for entry in range(columns.start[variable], columns.start[variable + 1]):
        add(vector, row_place[columns.indices[entry]], factor * columns.values[entry])


@inline
def dual_feasible_value(variables: Records, variable: int) -> float:
    """The bound at which a nonbasic variable is dual feasible. If that is infinite, the reduced cost is zeroed."""
    record = variables[variable]
    bound = record.lower if record.reduced > 0 else record.upper
    if abs(record.reduced) > DUAL_TOLERANCE and abs(bound) < np.inf:
        return bound
    record.reduced = record.reduced if record.value == bound else 0.0
    return min(max(record.value, record.lower), record.upper)


@inline
def move(tableau: Tableau, row_place: Integers, variable: int, value: float) -> None:
    """Move a nonbasic variable. The basic ones follow in `apply_pending`."""
    amount = value - tableau.variables[variable].value
    if amount != 0:
        add_column(tableau.columns, row_place, variable, amount, tableau.pending)
        change_value(tableau, variable, amount)
        tableau.variables[variable].value = value


@subroutine
def apply_pending(tableau: Tableau, factors: Factors) -> None:
    if tableau.pending.length[0]:
        solve(factors, tableau.pending)
        move_basics(tableau, factors.basis, tableau.pending, 1.0)
        factors.state[0].work += 5 * tableau.pending.length[0]
        clear(tableau.pending)


@subroutine
def move_basics(tableau: Tableau, basis: Integers, column: Vector, step: float) -> None:
    change, count = 0.0, np.uint64(tableau.state[0].infeasible)
    for place in column.indices[: column.length[0]]:
        record = tableau.variables[basis[place]]
        record.value -= step * column.values[place]
        change += tableau.cost[basis[place]] * column.values[place]
        is_new = ((record.value < record.lower) | (record.value > record.upper)) > tableau.is_listed[place]
        tableau.infeasible[count] = place
        tableau.is_listed[place] |= is_new
        count += np.uint64(is_new)
    tableau.state[0].infeasible = count
    tableau.state[0].objective -= step * change
