"""Tabu search for a makespan, or any other objective that is the time of one node.

A *block* is a run of tasks on one machine in a critical path. A move takes a task to an end of its block, takes an end
into the block, or takes a critical task to another machine. Heads and tails give an estimate of each move, and only the
chosen one is evaluated. The search minimises the greatest lateness, so deadlines steer it as the makespan does.
"""

import numpy as np

from scylla_scip.core.kernel import inline, kernel, subroutine
from scylla_scip.core.records import as_int, random_below
from scylla_scip.engines.shops.schedule import (
    NODE_WORK,
    TOLERANCE,
    Workspace,
    apply,
    evaluate,
    gap_between,
    keep_if_best,
    trace,
)

_BLOCKED_TENURE = 30  # A move that had to be taken back may not be repeated for at least so many iterations.
_LAST_RESORT = 1e12  # A tabu move gets a random multiple of this as its estimate.
_STEP_WORK = 4  # The work of one task in an estimate.


@kernel
def tabu_on(work: Workspace, pause_at: int) -> None:
    """Search until the work count reaches `pause_at`."""
    state = work.state[0]
    while state.work < pause_at:
        if state.best_iteration == state.iteration:
            state.target, state.least_lateness = work.best[state.sink].head - 10 * TOLERANCE, np.inf
        state.iteration += 1
        _choose_move(work, trace(work, _compute_tails(work)))
        if state.estimate < np.inf:
            _make_move(work)


@subroutine
def _compute_tails(work: Workspace) -> int:
    """Return the node that is latest for its deadline."""
    nodes, state, latest, lateness = work.nodes, work.state[0], 0, -np.inf
    for step in range(len(work.modes)):
        index = work.order[len(work.modes) - 1 - step]
        node = nodes[index]
        rest = -(min(node.deadline, state.target) if index == state.sink else node.deadline)
        if node.head + rest > lateness:
            latest, lateness = as_int(index), node.head + rest
        follower = nodes[node.after]
        next_head = follower.head if follower.slot else np.inf
        for place in range(node.first_out, node.end_out):
            arc = work.arcs[place]
            rest, next_head = max(rest, arc.lag + nodes[arc.target].tail), min(next_head, nodes[arc.target].head)
        node.rest, node.tail, node.next_head = rest, max(rest, follower.gap + follower.tail), next_head
    state.lateness, state.least_lateness = lateness, min(state.least_lateness, lateness)
    state.work += NODE_WORK * (len(work.modes) + len(work.arcs)) // 2
    return latest


@subroutine
def _choose_move(work: Workspace, length: int) -> None:
    work.state[0].estimate, first = np.inf, 0
    for last in range(length):
        node = work.nodes[work.path[last]]
        for mode in range(as_int(node.mode_count)):
            if mode != node.mode:
                _consider_mode(work, last, mode)
        if last + 1 < length and node.after == work.path[last + 1]:
            continue
        is_at_end = last + 1 == length or (last + 2 == length and work.nodes[work.path[last + 1]].mode_count == 0)
        _consider_block(work, first, last, is_at_end)
        first = last + 1


@inline
def _consider_block(work: Workspace, first: int, last: int, is_at_end: bool) -> None:
    """At an end of the path, most moves leave its length as it is. Those would keep the search on a plateau."""
    gain = work.state[0].lateness - TOLERANCE
    front_limit, back_limit = gain if first == 0 else np.inf, gain if is_at_end else np.inf
    for inner in range(first, last):
        limit = np.inf if inner == first else back_limit
        _consider_shift(work, inner, last, limit)
        if inner + 1 < last:
            _consider_shift(work, last, inner, limit)
        if inner > first:
            _consider_shift(work, first, inner, front_limit)
        if inner > first + 1:
            _consider_shift(work, inner, first, front_limit)


@subroutine
def _consider_shift(work: Workspace, origin: int, destination: int, limit: float) -> None:
    """Estimate the move of a task between two places of its block. It counts only with an estimate below the limit."""
    nodes, path, state = work.nodes, work.path, work.state[0]
    task, low, high = as_int(path[origin]), min(origin, destination), max(origin, destination)
    previous, following, is_forward = as_int(nodes[path[low]].before), as_int(nodes[path[high]].after), origin == low
    head, estimate, is_tabu = nodes[previous].head, -np.inf, False
    for place in range(low, high + 1):
        index = task if place == destination else as_int(path[place + 1 if is_forward else place - 1])
        head = max(nodes[index].ready, head + gap_between(work, previous, index))
        estimate, previous = max(estimate, head + nodes[index].rest), index
        earlier, later = (index, task) if is_forward else (task, index)
        is_tabu |= work.tabu[earlier, nodes[earlier].mode, nodes[later].slot] > state.iteration
    state.work += _STEP_WORK * (high - low + 6)
    estimate = _rated(
        work, max(estimate, head + gap_between(work, previous, following) + nodes[following].tail), is_tabu
    )
    anchor = as_int(path[high]) if is_forward else as_int(nodes[path[low]].before)
    follower = following if is_forward else as_int(path[low])
    if estimate < min(state.estimate, limit) and _keeps_precedences(work, task, anchor, follower):
        _remember(work, estimate, origin, destination, as_int(nodes[task].mode), anchor)


@subroutine
def _consider_mode(work: Workspace, origin: int, mode: int) -> None:
    """Estimate the move of a task to each place on another machine."""
    nodes, state, task = work.nodes, work.state[0], as_int(work.path[origin])
    node, chosen = nodes[task], work.modes[task, mode]
    ready, rest = chosen.release, -chosen.deadline
    for place in range(node.first_in, node.end_in):
        index = work.incoming[place]
        source = nodes[work.arcs[index].source]
        ready = max(ready, source.head + work.lags[index, 0, source.mode] + work.lags[index, 1, mode])
    for index in range(node.first_out, node.end_out):
        target = nodes[work.arcs[index].target]
        rest = max(rest, target.tail + work.lags[index, 0, mode] + work.lags[index, 1, target.mode])
    before, after = as_int(node.before), as_int(node.after)
    bypass = nodes[before].head + gap_between(work, before, after) + nodes[after].tail
    is_tabu, anchor = work.tabu[task, mode, 0] > state.iteration, as_int(len(work.modes) + chosen.machine)
    while True:
        follower = as_int(nodes[anchor].after)
        head = max(ready, nodes[anchor].head + work.gaps[anchor, nodes[anchor].mode, chosen.slot])
        tail = max(rest, work.gaps[task, mode, nodes[follower].slot] + nodes[follower].tail)
        estimate = _rated(work, max(head + tail, bypass), is_tabu)
        if estimate < state.estimate and _keeps_precedences(work, task, anchor, follower):
            _remember(work, estimate, origin, origin, mode, anchor)
        state.work += 2 * _STEP_WORK
        if follower >= len(work.modes):
            return
        anchor = follower


@inline
def _rated(work: Workspace, estimate: float, is_tabu: bool) -> float:
    """Break ties at random, and put a tabu move last unless it promises a record."""
    state = work.state[0]
    noise = random_below(state, as_int(1024)) / 1024
    if is_tabu and (state.is_blocked or estimate > state.least_lateness - TOLERANCE):
        return _LAST_RESORT * (1 + noise)
    return estimate + TOLERANCE * noise


@inline
def _remember(work: Workspace, estimate: float, origin: int, destination: int, mode: int, anchor: int) -> None:
    state, move = work.state[0], work.moves[0]
    state.estimate, state.origin, state.destination = estimate, origin, destination
    move.task, move.mode, move.anchor = work.path[origin], mode, anchor


@subroutine
def _keeps_precedences(work: Workspace, task: int, anchor: int, follower: int) -> bool:
    """Whether the heads and tails rule out a cycle when the task goes between these two."""
    node, may_cycle = work.nodes[task], False
    for place in range(node.first_out, node.end_out):
        may_cycle |= _may_reach(work, as_int(work.arcs[place].target), anchor)
    for place in range(node.first_in, node.end_in):
        may_cycle |= _may_reach(work, follower, as_int(work.arcs[work.incoming[place]].source))
    return not may_cycle


@inline
def _may_reach(work: Workspace, start: int, end: int) -> bool:
    one, other = work.nodes[start], work.nodes[end]
    return start == end or (max(start, end) < len(work.modes) and one.next_head <= other.head and one.tail > other.tail)


@subroutine
def _make_move(work: Workspace) -> None:
    """Take the move back if it closes a cycle or adds to the violation of the side rows."""
    state, move = work.state[0], work.moves[0]
    excess = state.excess
    apply(work, move)
    state.is_blocked = not evaluate(work) or state.excess > excess + TOLERANCE
    if state.is_blocked:
        apply(work, move)
        evaluate(work)
    keep_if_best(work)
    tenure = _BLOCKED_TENURE if state.is_blocked else state.tenure
    until = state.iteration + tenure + random_below(state, tenure + 1)
    if state.origin == state.destination:
        work.tabu[move.task, move.mode, 0] = until
    is_task_earlier = (state.origin > state.destination) != state.is_blocked
    for place in range(min(state.origin, state.destination), max(state.origin, state.destination) + 1):
        other = as_int(work.path[place])
        earlier, later = (move.task, other) if is_task_earlier else (other, move.task)
        if other != move.task:
            work.tabu[later, work.nodes[later].mode, work.nodes[earlier].slot] = until
