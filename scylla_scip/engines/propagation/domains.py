"""Variables' domains and rows' slacks, kept incrementally, with a trail to undo changes.

Two symmetries halve the code. *Bound* 2j is the lower bound of x_j and bound 2j + 1 that of -x_j, so tightening always
raises a bound, and `bound ^ 1` is the opposite one. *Side* 2i is a_i'x <= rhs_i and side 2i + 1 is -a_i'x <= -lhs_i, so
a side's slack is its limit less its least activity. The last row is the objective, and its limit the cutoff.

A large term, such as a big-M or a loose bound, wipes out the last digits of a slack that it passes through. Such a
slack is marked as rough, and is summed anew from its row as soon as it is small enough for those digits to matter.
"""

from typing import NamedTuple

import numpy as np

from scylla_scip.core.kernel import inline, kernel, subroutine
from scylla_scip.core.problem import Flags, Floats, Indices, Problem, SparseMatrix
from scylla_scip.core.records import ENTRY_WORK, Records, as_int, record_type

NONE = -1
HUGE = 1e9  # A larger bound counts as infinite.
_LARGE_TERM = 1e6  # The rounding error of a smaller one is a ten-thousandth of the usual tolerance.
_SUM_ERROR = 1e-15  # The rounding error of a row's sum, as a share of the sizes of its terms.
# The reason for a bound change. Its `source` is then, in this order: unused, the index of the side, the index of the
# clause, or the trail position of the single earlier change that implied it.
DECISION, SIDE, CLAUSE, CHANGE = range(4)

SIDE_TYPE = record_type(
    slack="f8",  # Over the finite bounds only.
    reach="f4",  # An upper bound on all |a_j| (upper_j - lower_j). A larger slack than this implies nothing.
    tolerance="f4",
    unbounded="i4",  # How many infinite bounds the slack leaves out.
    changes="i4",  # How many changes on the trail cut the slack.
    causes="i4",  # The XOR of their positions, which is the position itself when there is one.
    queued="?",
    is_rough="?",
)
_CHANGE_TYPE = record_type(old="f8", bound="i4", previous="i4", level="i4", source="i4", reason="i1", marked="?")
_STATE_TYPE = record_type(
    work="i8",
    length="i8",  # Of the trail.
    level="i8",  # How many decisions are on the trail.
    free="i8",  # Integer variables not yet fixed.
    queue_head="i8",
    queue_tail="i8",
    conflict="i8",  # The side that the latest changes violated, or NONE.
    violated="i8",  # The length of `Domains.violated`.
    random="u8",
    tolerance="f8",
)


class Domains(NamedTuple):
    rows: SparseMatrix
    columns: SparseMatrix
    cost: Floats
    cost_indices: Indices
    cost_values: Floats
    is_integer: Flags
    bounds: Floats
    latest: Records  # For each bound, the position of its last change on the trail.
    sides: Records
    limits: Floats  # Of the sides.
    queue: Records  # A ring buffer of the sides to propagate.
    violated: Records  # Sides that became violated. Repair drops those that no longer are.
    trail: Records
    state: Records


def new_domains(problem: Problem, seed: int) -> Domains:
    """Domains to be filled by `reset`."""
    side_count = 2 * (problem.row_count + 1)
    cost_indices = np.flatnonzero(problem.cost).astype(np.uint32)
    state = np.zeros(1, _STATE_TYPE)
    state["random"], state["tolerance"] = seed, 0.5 * problem.tolerance
    return Domains(
        rows=problem.rows,
        columns=problem.columns,
        cost=problem.cost,
        cost_indices=cost_indices,
        cost_values=problem.cost[cost_indices],
        is_integer=problem.is_integer,
        bounds=np.empty(2 * problem.column_count),
        latest=np.empty(2 * problem.column_count, np.int32),
        sides=np.zeros(side_count, SIDE_TYPE),
        limits=np.empty(side_count),
        queue=np.empty(side_count + 1, np.int32),
        violated=np.empty(1024, np.int32),
        trail=np.empty(8 * problem.column_count + 100_000, _CHANGE_TYPE),
        state=state,
    )


def signed_bounds(lower: Floats, upper: Floats) -> Floats:
    bounds = np.column_stack((lower, -upper)).ravel()
    bounds[bounds < -HUGE] = -np.inf
    return bounds


@inline
def entries(domains: Domains, side: int) -> tuple[Indices, Floats]:
    """The variables and coefficients of a side's row."""
    row, rows = side >> 1, domains.rows
    if row == len(rows.start) - 1:
        return domains.cost_indices[:], domains.cost_values[:]
    return rows.indices[rows.start[row] : rows.start[row + 1]], rows.values[rows.start[row] : rows.start[row + 1]]


@inline
def partner(line: int, given: int, coefficient: float) -> int:
    """Links bounds and sides through a nonzero, in both directions.

    For a variable `line` and a side `given`, it is the bound that enters the side's least activity. For a row `line`
    and a bound `given`, it is the side whose least activity that bound enters.
    """
    return 2 * as_int(line) + ((given & 1) ^ (coefficient < 0))


@inline
def width(domains: Domains, variable: int) -> float:
    return -(domains.bounds[2 * variable] + domains.bounds[2 * variable + 1])


@kernel
def reset(domains: Domains, lhs: Floats, rhs: Floats, cutoff: float) -> bool:
    """Empty the trail, work out every slack from `domains.bounds`, and queue every side. False if one is violated."""
    state = domains.state[0]
    state.queue_head = state.queue_tail = state.length = state.level = state.violated = state.free = 0
    state.conflict = NONE
    for variable in range(len(domains.is_integer)):
        state.free += domains.is_integer[variable] and width(domains, variable) > 0
    is_consistent = True
    for index in range(len(domains.sides)):
        row = index >> 1
        least, greatest = (lhs[row], rhs[row]) if row < len(rhs) else (-np.inf, cutoff)
        domains.limits[index] = -least if index & 1 else greatest
        side = domains.sides[index]
        side.slack, side.reach, side.tolerance = np.inf, 0.0, state.tolerance
        side.unbounded, side.changes, side.causes, side.queued, side.is_rough = 0, 0, 0, False, False
        if domains.limits[index] < np.inf:
            _sum_slack(domains, as_int(index))
            _enqueue(domains, index)
            is_consistent &= side.unbounded > 0 or side.slack >= -side.tolerance
    return is_consistent


@subroutine
def _sum_slack(domains: Domains, index: int) -> None:
    """Compute a side's slack, reach and tolerance from its row and the present bounds."""
    side, state, limit = domains.sides[index], domains.state[0], domains.limits[index]
    variables, coefficients = entries(domains, index)
    activity, size, side.unbounded = 0.0, 0.0, 0
    for entry in range(len(variables)):
        bound = domains.bounds[partner(variables[entry], index, coefficients[entry])]
        side.reach = max(side.reach, abs(coefficients[entry]) * width(domains, variables[entry]))
        if bound == -np.inf:
            side.unbounded += 1
        else:
            activity += abs(coefficients[entry]) * bound
            size += abs(coefficients[entry] * bound)
    side.slack = limit - activity
    side.is_rough = abs(side.slack) >= _LARGE_TERM
    side.tolerance = state.tolerance + 1e-10 * min(abs(limit), HUGE) + _SUM_ERROR * size
    state.work += ENTRY_WORK * len(variables)


@inline
def _move_slack(domains: Domains, index: int, amount: float) -> None:
    """Call it once the bound itself has moved."""
    side = domains.sides[index]
    side.slack += amount
    if side.is_rough or abs(amount) >= _LARGE_TERM:
        side.is_rough = True
        if abs(side.slack) < _LARGE_TERM:
            _sum_slack(domains, as_int(index))


@inline
def _enqueue(domains: Domains, index: int) -> None:
    state = domains.state[0]
    domains.sides[index].queued = True
    domains.queue[state.queue_tail] = index
    state.queue_tail = state.queue_tail + 1 if state.queue_tail + 1 < len(domains.queue) else 0


@inline
def dequeue(domains: Domains) -> int:
    state = domains.state[0]
    index = domains.queue[state.queue_head]
    state.queue_head = state.queue_head + 1 if state.queue_head + 1 < len(domains.queue) else 0
    domains.sides[index].queued = False
    return index


@subroutine
def tighten(domains: Domains, bound: int, value: float, reason: int, source: int) -> None:
    """Raise a bound, put that on the trail, and queue the sides that may now imply something."""
    state, columns = domains.state[0], domains.columns
    position, old, variable = state.length, domains.bounds[bound], bound >> 1
    change = domains.trail[position]
    change.old, change.bound, change.previous, change.level = old, bound, domains.latest[bound], state.level
    change.reason, change.source, change.marked = reason, source, False
    state.length += 1
    domains.latest[bound] = position
    domains.bounds[bound] = value
    if domains.is_integer[variable] and width(domains, variable) == 0:
        state.free -= 1
    was_infinite = old == -np.inf
    rise = value if was_infinite else value - old
    first, last = as_int(columns.start[variable]), as_int(columns.start[variable + 1])
    for entry in range(first, last + (domains.cost[variable] != 0)):
        row = columns.indices[entry] if entry < last else len(domains.rows.start) - 1
        coefficient = columns.values[entry] if entry < last else domains.cost[variable]
        _cut_slack(domains, partner(row, bound, coefficient), abs(coefficient) * rise, was_infinite, position)
    state.work += ENTRY_WORK * (last - first + 8)


@inline
def _cut_slack(domains: Domains, index: int, amount: float, was_infinite: bool, position: int) -> None:
    side, state = domains.sides[index], domains.state[0]
    was_satisfied = was_infinite or side.slack >= -side.tolerance
    side.unbounded -= was_infinite
    _move_slack(domains, index, -amount)
    side.changes += 1
    side.causes ^= position
    if side.slack >= side.reach or side.unbounded > 1:
        return
    if side.unbounded == 1 or side.slack >= -side.tolerance:
        if not side.queued:
            _enqueue(domains, index)
    elif was_satisfied:
        if state.conflict == NONE:
            state.conflict = index
        if state.violated < len(domains.violated):
            domains.violated[state.violated] = index
            state.violated += 1


@subroutine
def loosen(domains: Domains, bound: int, value: float, position: int) -> None:
    """Lower a bound: the reverse of the change at `position`."""
    state, columns = domains.state[0], domains.columns
    old, variable = domains.bounds[bound], bound >> 1
    if domains.is_integer[variable] and width(domains, variable) == 0:
        state.free += 1
    domains.bounds[bound] = value
    is_infinite, new_width = value == -np.inf, width(domains, variable)
    fall = old if is_infinite else old - value
    first, last = as_int(columns.start[variable]), as_int(columns.start[variable + 1])
    for entry in range(first, last + (domains.cost[variable] != 0)):
        row = columns.indices[entry] if entry < last else len(domains.rows.start) - 1
        coefficient = columns.values[entry] if entry < last else domains.cost[variable]
        index = partner(row, bound, coefficient)
        side, opposite = domains.sides[index], domains.sides[index ^ 1]
        side.unbounded += is_infinite
        _move_slack(domains, index, abs(coefficient) * fall)
        side.changes -= 1
        side.causes ^= position
        side.reach = max(side.reach, abs(coefficient) * new_width)
        opposite.reach = max(opposite.reach, abs(coefficient) * new_width)
    state.work += ENTRY_WORK * (last - first + 4)


@subroutine
def undo(domains: Domains, length: int) -> None:
    """Go back to a trail of this length, at which propagation had finished without a new conflict."""
    state = domains.state[0]
    while state.length > length:
        state.length -= 1
        change = domains.trail[state.length]
        domains.latest[change.bound] = change.previous
        loosen(domains, as_int(change.bound), change.old, state.length)
    while state.queue_head != state.queue_tail:
        dequeue(domains)
    state.conflict = NONE
