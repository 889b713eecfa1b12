"""A schedule, its earliest times, and its score. Both searches work on it.

Each machine is a circular list through a *sentinel*, an extra node after the real ones. One last sentinel stands
before and after every node that is on no machine.
"""

from typing import NamedTuple

import numpy as np

from scylla_scip.core.kernel import inline, kernel, subroutine
from scylla_scip.core.problem import Floats, Indices, Integers, SparseMatrix
from scylla_scip.core.records import Record, Records, as_int, random_below, record_type
from scylla_scip.engines.shops.shop import AHEAD, EARLIER, FIRST, LAST, MODE, NEXT, TIME

TOLERANCE = 1e-7
NODE_WORK, TERM_WORK = 5, 3  # The work of a node or a precedence in a longest path, and of a term of a row.

NODE_TYPE = record_type(
    head="f8",  # The earliest time.
    ready="f8",  # The earliest time that the release and the precedences alone allow.
    tail="f8",  # The greatest lateness that the node would cause if its time were zero.
    rest="f8",  # The same through the deadline and the precedences alone.
    next_head="f8",  # The least head of a direct successor.
    settled="f8",  # The head in the last schedule that annealing accepted.
    gap="f8",  # From the node before it on the machine.
    release="f8",
    deadline="f8",
    waiting="i8",  # The number of its predecessors whose heads are not known yet.
    before="u4",
    after="u4",
    mode="u4",
    mode_count="u4",
    machine="i4",
    slot="u4",
    first_out="u4",  # This range of `arcs` leaves the node.
    end_out="u4",
    first_in="u4",  # This range of `incoming` enters it.
    end_in="u4",
)
ARC_TYPE = record_type(source="u4", target="u4", lag="f8")
MOVE_TYPE = record_type(task="i8", mode="i8", anchor="i8")  # The task goes directly after the anchor.
STATE_TYPE = record_type(
    work="i8",
    random="u8",
    objective="f8",
    overdue="f8",  # The sum of the times past deadlines.
    excess="f8",  # The sum of the side rows' violations.
    culprit="i8",  # A node that takes part in a violation.
    best_objective="f8",
    best_violation="f8",
    iteration="i8",
    best_iteration="i8",
    # The fields from here on belong to the tabu search.
    sink="i8",  # The only node with a cost.
    target="f8",  # The sink counts as late beyond this time.
    lateness="f8",  # The greatest of any node.
    least_lateness="f8",  # Since the best schedule was found.
    tenure="i8",  # A move may not be reversed for between so many iterations and twice as many.
    is_blocked="?",  # The last move was taken back.
    estimate="f8",  # Of the best move so far, which is `moves[0]`.
    origin="i8",  # That move takes the task at this place of the path ...
    destination="i8",  # ... to this one, or to another machine if the two are equal.
    # The fields from here on belong to annealing.
    temperature="f8",
    penalty="f8",  # The cost of a unit of violation.
    move_count="i8",
)


class Workspace(NamedTuple):
    nodes: Records
    best: Records  # The nodes of the best schedule: the least violation, and then the least objective.
    arcs: Records  # The precedences, with their lags in the present modes.
    incoming: Indices
    modes: Records  # These four are the shop's.
    gaps: Floats
    lags: Floats
    columns: Records
    rows: SparseMatrix  # Over `columns`. The first is the objective, and the others are side rows.
    sides: Floats  # A side row must reach its side.
    order: Indices  # A topological order of the nodes.
    path: Indices
    tabu: Integers  # Like `gaps`: the iteration until which that order, or at slot 0 that mode, may not come back.
    moves: Records
    state: Records


@inline
def gap_between(work: Workspace, earlier: int, later: int) -> float:
    return work.gaps[earlier, work.nodes[earlier].mode, work.nodes[later].slot]


@inline
def _join(work: Workspace, earlier: int, later: int) -> None:
    work.nodes[earlier].after, work.nodes[later].before = later, earlier
    work.nodes[later].gap = gap_between(work, earlier, later)


@subroutine
def _insert(work: Workspace, task: int, mode: int, anchor: int) -> None:
    node, chosen, follower = work.nodes[task], work.modes[task, mode], as_int(work.nodes[anchor].after)
    node.mode, node.machine, node.slot = mode, chosen.machine, chosen.slot
    node.release, node.deadline = chosen.release, chosen.deadline
    _join(work, anchor, task)
    _join(work, task, follower)
    for arc in range(node.first_out, node.end_out):
        _update_lag(work, as_int(arc))
    for place in range(node.first_in, node.end_in):
        _update_lag(work, as_int(work.incoming[place]))


@inline
def _update_lag(work: Workspace, index: int) -> None:
    arc = work.arcs[index]
    arc.lag = work.lags[index, 0, work.nodes[arc.source].mode] + work.lags[index, 1, work.nodes[arc.target].mode]


@subroutine
def apply(work: Workspace, move: Record) -> None:
    """Make the move, and turn it into the one that takes it back."""
    node = work.nodes[move.task]
    mode, anchor = as_int(node.mode), as_int(node.before)
    _join(work, anchor, as_int(node.after))
    _insert(work, move.task, move.mode, move.anchor)
    move.mode, move.anchor = mode, anchor


@kernel
def load(work: Workspace, tasks: Integers, modes: Integers) -> bool:
    """Append the tasks to their empty machines, and make that the best schedule. Return False if it has a cycle."""
    for task in tasks:
        sentinel = len(work.modes) + work.modes[task, modes[task]].machine
        _insert(work, task, modes[task], as_int(work.nodes[sentinel].before))
    work.state[0].best_violation = np.inf
    return evaluate(work) and keep_if_best(work)


@subroutine
def evaluate(work: Workspace) -> bool:
    """Compute the heads and the score. Return False if the schedule has a cycle."""
    nodes, order, count, done, queued = work.nodes, work.order, len(work.modes), 0, 0
    for index in range(count):
        node = nodes[index]
        node.ready, node.waiting = node.release, as_int(node.end_in) - as_int(node.first_in) + (node.before < count)
        order[queued] = index
        queued += node.waiting == 0
    while done < queued:
        node = nodes[order[done]]
        node.head = max(node.ready, nodes[node.before].head + node.gap)
        for place in range(node.first_out, node.end_out):
            arc = work.arcs[place]
            nodes[arc.target].ready = max(nodes[arc.target].ready, node.head + arc.lag)
            queued = _count_down(work, arc.target, queued)
        queued = _count_down(work, node.after, queued)
        done += 1
    work.state[0].work += NODE_WORK * (count + len(work.arcs))
    if done == count:
        _score(work)
    return done == count


@inline
def _count_down(work: Workspace, index: int, queued: int) -> int:
    """Queue the node if it waits for no more. A branch here would be mispredicted too often."""
    work.nodes[index].waiting -= 1
    work.order[np.uint64(queued)] = index
    return queued + (work.nodes[index].waiting == 0)


@subroutine
def _score(work: Workspace) -> None:
    state, rows = work.state[0], work.rows
    state.overdue = state.excess = 0.0
    for index in range(len(work.modes)):
        if work.nodes[index].head > work.nodes[index].deadline + TOLERANCE:
            state.overdue += work.nodes[index].head - work.nodes[index].deadline
            state.culprit = index
    for row in range(len(work.sides)):
        first, end, total = as_int(rows.start[row]), as_int(rows.start[row + 1]), 0.0
        for entry in range(first, end):
            total += rows.values[entry] * _value(work.columns[rows.indices[entry]], work.nodes)
        if row == 0:
            state.objective = total
        elif total < work.sides[row] - TOLERANCE:
            state.excess += work.sides[row] - total
            state.culprit = work.columns[rows.indices[first + random_below(state, end - first)]].node
    state.work += TERM_WORK * len(rows.values)


@inline
def _value(column: Record, nodes: Records) -> float:
    node, other = nodes[column.node], nodes[column.other]
    if column.kind == TIME:
        return node.head
    if column.kind == MODE:
        holds = node.mode == column.detail
    elif column.kind == NEXT:
        holds = node.after == column.other
    elif column.kind in (FIRST, LAST):
        holds = nodes[node.before if column.kind == FIRST else node.after].slot == 0
    else:
        holds = node.head < other.head or (node.head == other.head and column.node < column.other)
        is_together = node.machine == other.machine and (column.detail < 0 or column.detail == node.machine)
        holds = holds and (column.kind == EARLIER or (column.kind == AHEAD and is_together))
    return 1.0 if holds != column.is_inverted else 0.0


@kernel
def fill(columns: Records, nodes: Records, values: Floats) -> None:
    for index in range(len(columns)):
        values[index] = _value(columns[index], nodes)


@subroutine
def keep_if_best(work: Workspace) -> bool:
    state = work.state[0]
    violation = state.overdue + state.excess
    is_cheaper = violation <= state.best_violation and state.objective < state.best_objective - TOLERANCE
    if not (is_cheaper or violation < state.best_violation - TOLERANCE):
        return False
    state.best_violation, state.best_objective, state.best_iteration = violation, state.objective, state.iteration
    for index in range(len(work.nodes)):
        work.best[index] = work.nodes[index]
    state.work += NODE_WORK * len(work.nodes)
    return True


@subroutine
def trace(work: Workspace, end: int) -> int:
    """Put a random longest path to this node into `path`, from its start on. Return its length."""
    nodes, path, length, index = work.nodes, work.path, 0, end
    while index >= 0:
        node, path[length] = nodes[index], index
        length += 1
        is_tight = node.before < len(work.modes) and nodes[node.before].head + node.gap >= node.head - TOLERANCE
        index, choices = (as_int(node.before), 1) if is_tight else (-1, 0)
        for place in range(node.first_in, node.end_in):
            arc = work.arcs[work.incoming[place]]
            if nodes[arc.source].head + arc.lag >= node.head - TOLERANCE:
                choices += 1
                index = as_int(arc.source) if random_below(work.state[0], choices) == 0 else index
    for place in range(length // 2):
        path[place], path[length - 1 - place] = path[length - 1 - place], path[place]
    work.state[0].work += 3 * NODE_WORK * length
    return length
