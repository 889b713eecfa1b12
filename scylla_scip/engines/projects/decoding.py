"""The serial schedule generation scheme: each task of a list takes its first option that fits, and the rows judge."""

from typing import NamedTuple

import numpy as np

from scylla_scip.core.kernel import inline, subroutine
from scylla_scip.core.problem import Floats, Integers, SparseMatrix
from scylla_scip.core.records import Record, Records, as_int, record_type
from scylla_scip.engines.projects.project import TOLERANCE, Slacks

_SLACK_SWEEPS = 2  # A slack may depend on one in a later row.

OPTION_TYPE = record_type(
    start="f8",
    first_use="u4",  # Its uses of capacity run from here to `end_use`.
    end_use="u4",
    first="u4",  # This is the first option of its mode, and `last` the last.
    last="u4",
    mode="u4",  # The modes of each task count from 0.
)
# If a use does not fit, neither does any option before `skip`.
USE_TYPE = record_type(amount="f8", row="u4", skip="u4")
# `ruled_out[base + mode * stride + option of the other task]` is an entry of a table of `Precedence`.
ARC_TYPE = record_type(other="i8", base="i8", stride="i8")


class Direction(NamedTuple):
    """The project, read forwards or backwards. Backwards, the options are numbered from the end and time is negated."""

    options: Records
    uses: Records
    first_arc: Integers  # The arcs from the predecessors of task k run from `first_arc[k]` to `first_arc[k + 1]`.
    arcs: Records
    ruled_out: Integers
    capacity: Floats
    free: Floats  # A workspace for what is left of each capacity.
    marks: Integers  # A workspace with an entry for each task.


class Scoring(NamedTuple):
    cost: Floats
    columns: SparseMatrix  # Each option has these entries in the scored rows.
    limit: Floats
    slack_rows: SparseMatrix
    slacks: Slacks
    activity: Floats  # A workspace for the options' part of each row.
    levels: Floats  # The slacks have these values in the schedule that was scored last.


@subroutine
def decode(direction: Direction, order: Integers, floor: Integers, chosen: Integers, state: Record) -> float:
    """Give each task its first option from `floor` on, in the same mode. Return by how much the tasks do not fit."""
    options, free, violation = direction.options, direction.free, 0.0
    for row in range(len(free)):
        free[row] = direction.capacity[row]
    for task in order:
        option, own = floor[task], options[floor[task]]
        for index in range(direction.first_arc[task], direction.first_arc[task + 1]):
            arc = direction.arcs[index]
            option = max(option, own.first + direction.ruled_out[arc.base + own.mode * arc.stride + chosen[arc.other]])
        violation += option > own.last
        chosen[task] = option = _first_fit(direction, option, as_int(own.last), state)
        for entry in range(options[option].first_use, options[option].end_use):
            use = direction.uses[entry]
            free[use.row] -= use.amount
            if free[use.row] < 0:
                violation += min(use.amount, -free[use.row])
        state.work += 2 * as_int(options[option].end_use - options[option].first_use)
    state.work += len(free) // 4 + 4 * len(direction.arcs) + 25 * len(order)
    return violation


@inline
def _first_fit(direction: Direction, option: int, last: int, state: Record) -> int:
    """The mode's last option stands in if none fits."""
    while option < last:
        own, following = direction.options[option], option
        for entry in range(own.first_use, own.end_use):
            use = direction.uses[entry]
            if use.amount > direction.free[use.row]:
                following = as_int(use.skip)
                break
        if following == option:
            return option
        option = following
        state.work += 25
    return last


@subroutine
def sort_by_start(direction: Direction, order: Integers, chosen: Integers, state: Record) -> None:
    """An insertion sort in which no task passes a predecessor, so the list stays valid whatever the times are."""
    for place in range(1, len(order)):
        task, hole = order[place], place
        start = direction.options[chosen[task]].start
        mark_predecessors(direction, task)
        while hole > 0 and direction.marks[order[hole - 1]] != task:
            if direction.options[chosen[order[hole - 1]]].start <= start:
                break
            order[hole] = order[hole - 1]
            hole -= 1
        order[hole] = task
        state.work += 15 + 3 * (place - hole)


@inline
def mark_predecessors(direction: Direction, task: int) -> None:
    """Afterwards `marks` equals `task` at its predecessors and nowhere else."""
    for index in range(direction.first_arc[task], direction.first_arc[task + 1]):
        direction.marks[direction.arcs[index].other] = task


@subroutine
def score(scoring: Scoring, chosen: Integers, state: Record) -> tuple[float, float]:
    """Return the violation of the scored rows, and the cost."""
    columns, activity, levels, cost, violation = scoring.columns, scoring.activity, scoring.levels, 0.0, 0.0
    for row in range(len(activity)):
        activity[row] = 0.0
    for option in chosen:
        cost += scoring.cost[option]
        for entry in range(columns.start[option], columns.start[option + 1]):
            activity[columns.indices[entry]] += columns.values[entry]
    for slack in range(len(levels)):
        levels[slack] = scoring.slacks.lower[slack]
    for sweep in range(_SLACK_SWEEPS + 1):
        for row in range(len(activity)):
            excess = _excess(scoring, row, as_int(-1))
            if excess > TOLERANCE and sweep < _SLACK_SWEEPS:
                _raise_slack(scoring, row)
            elif excess > TOLERANCE:
                violation += excess
    for slack in range(len(levels)):
        cost += scoring.slacks.cost[slack] * levels[slack]
    state.work += 5 * len(chosen) + 10 * len(activity) + 5 * len(scoring.slack_rows.values)
    return violation, cost


@inline
def _excess(scoring: Scoring, row: int, left_out: int) -> float:
    """By how much a row is over its limit, without the slack in the entry `left_out`."""
    rows, excess = scoring.slack_rows, scoring.activity[row] - scoring.limit[row]
    for entry in range(as_int(rows.start[row]), as_int(rows.start[row + 1])):
        if entry != left_out:
            excess += rows.values[entry] * scoring.levels[rows.indices[entry]]
    return excess


@inline
def _raise_slack(scoring: Scoring, row: int) -> None:
    rows, slacks = scoring.slack_rows, scoring.slacks
    for entry in range(as_int(rows.start[row]), as_int(rows.start[row + 1])):
        if rows.values[entry] < 0:
            slack, needed = rows.indices[entry], -_excess(scoring, row, entry) / rows.values[entry]
            if slacks.is_integer[slack] or abs(needed - np.rint(needed)) < TOLERANCE:
                needed = np.ceil(needed - TOLERANCE)
            scoring.levels[slack] = min(needed, slacks.upper[slack])
            return
