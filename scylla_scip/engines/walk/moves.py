"""The state of a weighted local search, and single moves on it: what one would gain, and making it."""

from typing import NamedTuple

import numpy as np

from scylla_scip.core.kernel import inline
from scylla_scip.core.problem import Flags, Floats, Indices, Problem, SparseMatrix
from scylla_scip.core.records import ENTRY_WORK, Record, Records, as_int, random_below, record_type

NOT_LISTED = -1
_TABU_STEPS, _TABU_SPREAD = 1, 3

_ROW_TYPE = record_type(activity="f8", lhs="f8", rhs="f8", weight="f4", place="i4")  # `place` in `Walk.violated`.
_VARIABLE_TYPE = record_type(
    value="f8",
    may_rise="u4",  # The step from which a move up is no longer tabu. After four billion steps, nothing is.
    may_fall="u4",
)
_STATE_TYPE = record_type(
    work="i8",
    step="i8",
    violated="i8",
    fewest_violated="i8",
    unsaved="i8",
    lift_cursor="i8",
    lift_misses="i8",
    objective="f8",  # Without the offset, like the cutoff.
    cutoff="f8",
    least_gain="f8",
    tolerance="f8",
    objective_weight="f8",
    cost_unit="f8",  # A typical cost, which puts the objective on the scale of the rows' weights.
    improvements="i8",
    random="u8",
    stride="f8",  # A breakthrough move aims this share of the cutoff below the cutoff.
    forced_percent="i8",  # The percentage of steps without an improving move that make a move anyway.
    counts_distance="?",  # Whether a violated row scores by how much its violation changes, or only by the sign.
    cost_damping="f8",  # With 1, a large change in cost scores little more than a typical one.
)


class Walk(NamedTuple):
    by_rows: SparseMatrix
    by_columns: SparseMatrix
    lower: Floats
    upper: Floats
    cost: Floats
    curvature: Floats
    is_integer: Flags
    rows: Records
    variables: Records
    priced: Indices  # The variables in the objective.
    best: Floats  # The best feasible point or, before there is one, that with the fewest violated rows.
    unsaved: Indices  # The variables whose value may differ from `best`.
    is_unsaved: Flags
    violated: Indices
    state: Records


def new_walk(problem: Problem, generator: np.random.Generator) -> Walk:
    rows, variables = np.zeros(problem.row_count, _ROW_TYPE), np.zeros(problem.column_count, _VARIABLE_TYPE)
    rows["lhs"], rows["rhs"], rows["weight"] = problem.lhs, problem.rhs, 1.0
    sizes = np.abs(problem.cost) + problem.curvature
    priced = generator.permutation(np.flatnonzero(sizes)).astype(np.uint32)
    state = np.zeros(1, _STATE_TYPE)
    state["random"] = generator.integers(2**63)
    state["tolerance"] = 0.5 * problem.tolerance
    state["cost_unit"] = np.median(sizes[priced]) if len(priced) else 1.0
    return Walk(
        *(problem.rows, problem.columns, problem.lower, problem.upper, problem.cost, problem.curvature),
        is_integer=problem.is_integer,
        rows=rows,
        variables=variables,
        priced=priced,
        best=np.zeros(problem.column_count),
        unsaved=np.empty(problem.column_count, np.uint32),
        is_unsaved=np.zeros(problem.column_count, np.bool_),
        violated=np.empty(problem.row_count, np.uint32),
        state=state,
    )


@inline
def violation(row: Record, activity: float) -> float:
    return max(row.lhs - activity, activity - row.rhs)


@inline
def objective_change(walk: Walk, variable: int, shift: float) -> float:
    return shift * (walk.cost[variable] + walk.curvature[variable] * (walk.variables[variable].value + 0.5 * shift))


@inline
def score(walk: Walk, variable: int, shift: float) -> float:
    """The weights of the rows that a move satisfies, less those that it violates, less its weighted cost.

    A row that stays violated counts up to half its weight, by whether its violation falls or rises.
    """
    state, columns, total = walk.state[0], walk.by_columns, 0.0
    first, last, tolerance = columns.start[variable], columns.start[variable + 1], state.tolerance
    for entry in range(first, last):
        row = walk.rows[columns.indices[entry]]
        before, after = violation(row, row.activity), violation(row, row.activity + shift * columns.values[entry])
        flips = np.float64(before > tolerance) - np.float64(after > tolerance)
        before, after = max(before, tolerance), max(after, tolerance)
        nears = (before - after) / (max(before, after) if state.counts_distance else abs(before - after) + 1e-300)
        total += row.weight * 0.5 * (flips + nears)
    state.work += ENTRY_WORK * (as_int(last) - as_int(first) + 5)
    change = objective_change(walk, variable, shift) / state.cost_unit
    return total - state.objective_weight * change / (1 + state.cost_damping * abs(change))


@inline
def move(walk: Walk, variable: int, shift: float) -> None:
    """Shift a variable, and make the reverse move tabu for a few steps."""
    state, record = walk.state[0], walk.variables[variable]
    _shift(walk, variable, shift)
    state.step += 1
    free_again = state.step + _TABU_STEPS + random_below(state, _TABU_SPREAD)
    if shift > 0:
        record.may_fall = free_again
    else:
        record.may_rise = free_again


@inline
def _shift(walk: Walk, variable: int, shift: float) -> None:
    state, columns = walk.state[0], walk.by_columns
    state.objective += objective_change(walk, variable, shift)
    walk.variables[variable].value += shift
    if not walk.is_unsaved[variable]:
        walk.is_unsaved[variable] = True
        walk.unsaved[state.unsaved] = variable
        state.unsaved += 1
    for entry in range(columns.start[variable], columns.start[variable + 1]):
        walk.rows[columns.indices[entry]].activity += shift * columns.values[entry]
        _relist(walk, columns.indices[entry])
    state.work += ENTRY_WORK * (as_int(columns.start[variable + 1]) - as_int(columns.start[variable]) + 20)


@inline
def _relist(walk: Walk, index: int) -> None:
    state, row = walk.state[0], walk.rows[index]
    is_violated = violation(row, row.activity) > state.tolerance
    if is_violated and row.place == NOT_LISTED:
        row.place = state.violated
        walk.violated[state.violated] = index
        state.violated += 1
    elif not is_violated and row.place != NOT_LISTED:
        state.violated -= 1
        last = walk.violated[state.violated]
        walk.violated[row.place], walk.rows[last].place = last, row.place
        row.place = NOT_LISTED


@inline
def save(walk: Walk) -> None:
    """Copy the point to `best`, at the cost of the moves since the last copy."""
    state = walk.state[0]
    for position in range(state.unsaved):
        variable = walk.unsaved[position]
        walk.best[variable] = walk.variables[variable].value
        walk.is_unsaved[variable] = False
    state.unsaved = 0


def jump(walk: Walk, point: Floats) -> None:
    """Put the walk at a point, with nothing tabu."""
    walk.variables["value"] = walk.best[:] = point
    activity = walk.by_rows.times(walk.best)
    rows = walk.rows
    violated = np.flatnonzero(np.maximum(rows["lhs"] - activity, activity - rows["rhs"]) > walk.state["tolerance"][0])
    rows["activity"], rows["place"] = activity, NOT_LISTED
    rows["place"][violated] = np.arange(len(violated))
    walk.violated[: len(violated)] = violated
    walk.is_unsaved[:] = False
    walk.state["violated"] = walk.state["fewest_violated"] = len(violated)
    walk.state["unsaved"] = 0
    walk.state["step"] += _TABU_STEPS + _TABU_SPREAD
