"""Simulated annealing for any objective, with a penalty on deadlines and side rows. Each move is evaluated in full.

A move swaps two critical tasks. Or it takes a short string of tasks to about the same time on one of their machines,
and may bring another string back.
"""

import numpy as np

from scylla_scip.core.kernel import inline, kernel, subroutine
from scylla_scip.core.records import as_int, random_below, random_fraction
from scylla_scip.engines.shops.schedule import Workspace, apply, evaluate, keep_if_best, trace

LONGEST_STRING = 4
_TRIES = 12  # After so many rejected moves, another critical path is drawn.
_SWAP_DRAWS = 4  # So many places of the path are tried for a swap, before a string is moved instead.
_CRITICAL_PERCENT = 70  # So many strings start at a task of that path, and the others at any.
_PENALTY_STEP = 1.002  # The penalty grows by this factor while the schedule is infeasible, and else it falls.
_MOVE_WORK = 250


@kernel
def anneal_on(work: Workspace, pause_at: int, least_penalty: float) -> None:
    """Search at the state's temperature until the work count reaches `pause_at`."""
    state = work.state[0]
    while state.work < pause_at:
        violation = state.overdue + state.excess
        penalty = state.penalty * _PENALTY_STEP if violation else state.penalty / _PENALTY_STEP
        state.penalty = min(max(penalty, least_penalty), 1e6 * least_penalty)
        for index in range(len(work.modes)):
            work.nodes[index].settled = work.nodes[index].head
        end, cost_count = state.culprit, as_int(work.rows.start[1])
        if cost_count and (violation == 0 or random_below(state, as_int(2))):
            end = as_int(work.columns[work.rows.indices[random_below(state, cost_count)]].node)
        _step(work, trace(work, end), state.objective + state.penalty * violation)


@subroutine
def _step(work: Workspace, path_length: int, score: float) -> None:
    """Try moves until one is accepted. The heads are then those of the schedule, as they are if none is."""
    state = work.state[0]
    for _ in range(_TRIES):
        state.work += _MOVE_WORK
        if not (_swap_critical(work, path_length) or _exchange(work, path_length)):
            continue
        allowance = -state.temperature * np.log(random_fraction(state))
        if evaluate(work) and state.objective + state.penalty * (state.overdue + state.excess) <= score + allowance:
            keep_if_best(work)
            return
        for step in range(state.move_count):
            apply(work, work.moves[state.move_count - 1 - step])
    evaluate(work)


@subroutine
def _swap_critical(work: Workspace, path_length: int) -> bool:
    """Perhaps swap two neighbours of the path. Where tasks form jobs, most longer moves close a cycle or cost much."""
    state, move = work.state[0], work.moves[0]
    for _ in range(_SWAP_DRAWS):
        place = random_below(state, path_length)
        node = work.nodes[work.path[place]]
        if place > 0 and node.before == work.path[place - 1] and node.end_in > node.first_in:
            move.task, move.mode, move.anchor = work.path[place], node.mode, work.nodes[node.before].before
            apply(work, move)
            state.move_count = 1
            return True
    return False


@subroutine
def _exchange(work: Workspace, path_length: int) -> bool:
    """Make a random move of a string. Return whether anything has moved."""
    nodes, state = work.nodes, work.state[0]
    task = as_int(work.path[random_below(state, path_length)])
    if nodes[task].mode_count == 0 or random_below(state, as_int(100)) >= _CRITICAL_PERCENT:
        task = random_below(state, len(work.modes))
    if nodes[task].mode_count == 0:
        return False
    machine = as_int(work.modes[task, random_below(state, as_int(nodes[task].mode_count))].machine)
    anchor, home = _place_near(work, task, machine), as_int(nodes[task].before)
    if anchor in (home, task):
        return False
    displaced, state.move_count = as_int(nodes[anchor].after), 0
    _move_string(work, task, anchor)
    if random_below(state, as_int(2)):
        _move_string(work, displaced, home)
    return True


@inline
def _place_near(work: Workspace, task: int, machine: int) -> int:
    """Draw an anchor on the machine, mostly within a few places of the task's time."""
    nodes, state, anchor = work.nodes, work.state[0], as_int(len(work.modes) + machine)
    while nodes[anchor].after < len(work.modes) and nodes[nodes[anchor].after].settled < nodes[task].settled:
        anchor = as_int(nodes[anchor].after)
    is_forward, distance = random_below(state, as_int(2)), random_below(state, 2 << random_below(state, as_int(4)))
    if machine == nodes[task].machine:
        distance += 1 + is_forward
    for _ in range(distance):
        anchor = as_int(nodes[anchor].after if is_forward else nodes[anchor].before)
    return anchor


@subroutine
def _move_string(work: Workspace, task: int, anchor: int) -> None:
    """Move the task and a few of its followers behind the anchor, as far as that machine can take them."""
    nodes, state = work.nodes, work.state[0]
    for _ in range(1 + random_below(state, 1 + random_below(state, as_int(LONGEST_STRING)))):
        mode, follower = 0, as_int(nodes[task].after)
        while mode < nodes[task].mode_count and work.modes[task, mode].machine != nodes[anchor].machine:
            mode += 1
        if mode == nodes[task].mode_count or task == anchor:
            return
        move = work.moves[state.move_count]
        move.task, move.mode, move.anchor = task, mode, anchor
        apply(work, move)
        state.move_count += 1
        task, anchor = follower, task
