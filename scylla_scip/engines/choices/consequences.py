"""Changes columns on trial, computes the followers level by level, and keeps or undoes the result."""

from typing import NamedTuple

import numpy as np

from scylla_scip.core.kernel import inline, kernel, subroutine
from scylla_scip.core.problem import Floats, Indices, Integers, SparseMatrix
from scylla_scip.core.records import ENTRY_WORK, Records, as_int, record_type

TOLERANCE = 1e-8

# A follower moves from `rest`, the bound that it tends to, in the direction `sign`, until sign * value = `farthest`.
# `saved` is the value before the trial whose number is `trial`. `next` links the followers that wait at one level.
COLUMN_TYPE = record_type(
    value="f8", saved="f8", cost="f8", rest="f8", sign="f8", farthest="f8", trial="i8",
    level="i4", next="i4", is_integer="?", is_waiting="?",
)  # fmt: skip
# With less slack than `tight`, a row may be what holds its owner back.
ROW_TYPE = record_type(slack="f8", saved="f8", trial="i8", weight="f4", tight="f4", owner="i4")
STATE_TYPE = record_type(
    work="i8",
    trial="i8",
    changed_rows="i8",
    changed_columns="i8",
    changed_options="i8",
    cost="f8",
    violated="i8",
    best_cost="f8",
    cost_changes="f8",  # The sum of the sizes of the trials' changes in cost,
    costly_trials="i8",  # and the number of trials that had one.
    random="u8",
)


class Point(NamedTuple):
    by_columns: SparseMatrix
    owned: SparseMatrix  # For each follower, the rows that it owns and the inverse sizes of its coefficients there.
    columns: Records
    rows: Records
    changed_columns: Indices
    changed_rows: Indices
    waiting: Integers  # The first follower to compute at each level, or -1.
    best: Floats
    state: Records


@inline
def begin_trial(point: Point) -> None:
    state = point.state[0]
    state.trial += 1
    state.changed_rows = state.changed_columns = state.changed_options = 0


@subroutine
def set_value(point: Point, index: int, value: float) -> None:
    """Update the column's rows, and queue the followers that may have to change."""
    state, column, matrix = point.state[0], point.columns[index], point.by_columns
    if column.trial != state.trial:
        column.trial, column.saved = state.trial, column.value
        point.changed_columns[state.changed_columns] = index
        state.changed_columns += 1
    change, trial, count = value - column.value, state.trial, state.changed_rows
    column.value = value
    for entry in range(matrix.start[index], matrix.start[index + 1]):
        row = point.rows[matrix.indices[entry]]
        before = row.slack
        if row.trial != trial:
            row.trial, row.saved = trial, before
            point.changed_rows[count] = matrix.indices[entry]
            count += 1
        row.slack = before - change * matrix.values[entry]
        if row.owner >= 0 and row.owner != index:
            is_released = before < row.tight and row.slack > before
            if row.slack < -TOLERANCE or (
                is_released and point.columns[row.owner].value != point.columns[row.owner].rest
            ):
                _queue(point, as_int(row.owner))
    state.changed_rows = count
    state.work += 2 * ENTRY_WORK * (as_int(matrix.start[index + 1]) - as_int(matrix.start[index])) + 10


@inline
def _queue(point: Point, index: int) -> None:
    follower = point.columns[index]
    if not follower.is_waiting:
        follower.is_waiting, follower.next = True, point.waiting[follower.level]
        point.waiting[follower.level] = index


@subroutine
def follow(point: Point) -> None:
    """Compute the queued followers, and those that depend on them."""
    for level in range(len(point.waiting)):
        while point.waiting[level] >= 0:
            index = point.waiting[level]
            follower = point.columns[index]
            point.waiting[level], follower.is_waiting = follower.next, False
            value = _wanted_value(point, index)
            if value != follower.value:
                set_value(point, index, value)


@inline
def _wanted_value(point: Point, index: int) -> float:
    follower, owned, step = point.columns[index], point.owned, -np.inf
    for entry in range(owned.start[index], owned.start[index + 1]):
        step = max(step, -point.rows[owned.indices[entry]].slack * owned.values[entry])
    point.state[0].work += 2 * (as_int(owned.start[index + 1]) - as_int(owned.start[index])) + 10
    if follower.is_integer:
        step = np.ceil(step - 10 * TOLERANCE)
    # The sign turns a follower that tends upwards into one that tends downwards.
    value = max(follower.sign * follower.value + step, follower.sign * follower.rest)
    return follower.sign * min(value, follower.farthest)


@subroutine
def judge(point: Point, allowance: float) -> bool:
    """Keep the trial if it adds at most `allowance` to the cost and the weighted violations. Otherwise undo it."""
    state, cost, penalty, violated = point.state[0], 0.0, 0.0, 0
    for index in point.changed_columns[: state.changed_columns]:
        column = point.columns[index]
        cost += column.cost * (column.value - column.saved)
    for index in point.changed_rows[: state.changed_rows]:
        row = point.rows[index]
        if min(row.slack, row.saved) < -TOLERANCE:
            penalty += row.weight * (min(row.saved, 0.0) - min(row.slack, 0.0))
            violated += as_int(row.slack < -TOLERANCE) - as_int(row.saved < -TOLERANCE)
    state.cost_changes += abs(cost)
    state.costly_trials += abs(cost) > TOLERANCE
    if cost + penalty <= allowance:
        state.cost += cost
        state.violated += violated
        _save_if_best(point)
        return True
    for index in point.changed_columns[: state.changed_columns]:
        point.columns[index].value = point.columns[index].saved
    for index in point.changed_rows[: state.changed_rows]:
        point.rows[index].slack = point.rows[index].saved
    return False


@inline
def _save_if_best(point: Point) -> None:
    state = point.state[0]
    if state.violated == 0 and state.cost < state.best_cost - TOLERANCE:
        state.best_cost = state.cost
        for index in range(len(point.best)):
            point.best[index] = point.columns[index].value
        state.work += len(point.best)


@kernel
def compute_followers(point: Point) -> None:
    begin_trial(point)
    for index in range(len(point.columns)):
        if point.columns[index].level > 0:
            _queue(point, index)
    follow(point)
