"""Simulated annealing on a list of tasks.

A move shifts tasks in the list, changes modes, or delays a task. The new schedule is then *justified*: all tasks go as
late as they can at no cost, and as early as they can again (Valls, Ballestín and Quintanilla 2005).
"""

from typing import NamedTuple

import numpy as np

from scylla_scip.core.kernel import inline, kernel, subroutine
from scylla_scip.core.problem import Floats, Integers
from scylla_scip.core.records import Record, Records, as_int, random_below, record_type
from scylla_scip.engines.projects.decoding import Direction, Scoring, decode, mark_predecessors, score, sort_by_start
from scylla_scip.engines.projects.project import TOLERANCE

_MOST_MOVES = 3  # A step makes up to so many moves at once.
_LONGEST_DELAY = 10  # A move delays a task by up to so many options.
_FADING = 0.01  # The latest step has this weight in the running means.
# The chance to justify a schedule is the first number, plus the second times the share of those that it has improved.
_LEAST_JUSTIFYING, _JUSTIFYING_FACTOR = 0.03, 4.0
_RESOLUTION = 1 << 20

STATE_TYPE = record_type(
    work="i8",
    random="u8",
    temperature="f8",  # Its unit is the mean rise below.
    cost_rise="f8",  # The steps that raise the cost do so by this much on average.
    violation_rise="f8",
    justified_share="f8",  # Justification has lately improved this share of the schedules.
    mode_chance="f8",  # A move draws a new mode and floor with this chance.
    delay_chance="f8",
)


class Plan(NamedTuple):
    order: Integers  # Each task stands after its predecessors.
    floor: Integers  # A task takes this option or a later one of the same mode.
    chosen: Integers
    merit: Floats  # This holds the violation and the cost. The first outranks the second.


class Workspace(NamedTuple):
    forward: Direction
    backward: Direction
    scoring: Scoring
    task_bounds: Integers
    cheapest: Integers  # For each option, this is the first cheapest one of its mode that starts no later.
    last_free: Integers  # A task can move on from an option up to this one at no cost.
    state: Records
    current: Plan
    trial: Plan
    justified: Plan
    mirrored: Plan  # Its options are numbered as in `backward`.
    best: Plan


@kernel
def restart(workspace: Workspace) -> None:
    """List the tasks by the starts in `current.chosen`, and make that list the current and the best plan."""
    current, state = workspace.current, workspace.state[0]
    sort_by_start(workspace.forward, current.order, current.chosen, state)
    _evaluate(workspace, current)
    _copy(current, workspace.best)


@kernel
def anneal(workspace: Workspace, pause_at: int) -> None:
    """Step until the work count reaches `pause_at`. The slacks' levels are then those of the best plan."""
    current, trial, state = workspace.current, workspace.trial, workspace.state[0]
    while state.work < pause_at:
        _copy(current, trial)
        has_delayed = False
        for _ in range(1 + random_below(state, as_int(_MOST_MOVES))):
            has_delayed |= _move(workspace, trial)
        _evaluate(workspace, trial)
        if _differ(trial.chosen, current.chosen):
            _justify(workspace, trial)
        # Delays that gain nothing would pile up, and block later gains.
        if _is_better(trial, current) or (not has_delayed and _accepts(trial, current, state)):
            _copy(trial, current)
            if _is_better(current, workspace.best):
                _copy(current, workspace.best)
        state.work += 100 + 5 * len(current.order)
    score(workspace.scoring, workspace.best.chosen, state)


@subroutine
def _move(workspace: Workspace, plan: Plan) -> bool:
    """Return whether the move is a delay."""
    state = workspace.state[0]
    place, kind = random_below(state, len(plan.order)), _uniform(state)
    task = plan.order[place]
    if kind < state.delay_chance:
        delayed = plan.chosen[task] + 1 + random_below(state, as_int(_LONGEST_DELAY))
        plan.floor[task] = min(delayed, as_int(workspace.forward.options[plan.floor[task]].last))
        return True
    if kind < state.delay_chance + state.mode_chance:
        first, end = workspace.task_bounds[task], workspace.task_bounds[task + 1]
        plan.floor[task] = workspace.cheapest[first + random_below(state, end - first)]
    else:
        _shift(workspace, plan.order, place)
    return False


@inline
def _shift(workspace: Workspace, order: Integers, place: int) -> None:
    """Move a task to a random place between its last predecessor and its first successor."""
    task, low, high = order[place], place, place
    mark_predecessors(workspace.forward, task)
    mark_predecessors(workspace.backward, task)
    while low > 0 and workspace.forward.marks[order[low - 1]] != task:
        low -= 1
    while high + 1 < len(order) and workspace.backward.marks[order[high + 1]] != task:
        high += 1
    target = low + random_below(workspace.state[0], high - low + 1)
    step = 1 if target > place else -1
    for hole in range(place, target, step):
        order[hole] = order[hole + step]
    order[target] = task


@subroutine
def _evaluate(workspace: Workspace, plan: Plan) -> None:
    state = workspace.state[0]
    overload = decode(workspace.forward, plan.order, plan.floor, plan.chosen, state)
    violation, plan.merit[1] = score(workspace.scoring, plan.chosen, state)
    plan.merit[0] = overload + violation
    sort_by_start(workspace.forward, plan.order, plan.chosen, state)


@subroutine
def _justify(workspace: Workspace, plan: Plan) -> None:
    """Replace the plan by its justified form, unless that is worse."""
    state, mirrored, justified = workspace.state[0], workspace.mirrored, workspace.justified
    if _uniform(state) > _LEAST_JUSTIFYING + _JUSTIFYING_FACTOR * state.justified_share:
        return
    _mirror(workspace, plan, mirrored)
    sort_by_start(workspace.backward, mirrored.order, mirrored.chosen, state)
    decode(workspace.backward, mirrored.order, mirrored.floor, mirrored.chosen, state)
    for index in range(len(plan.order)):
        justified.order[index] = mirrored.order[len(plan.order) - 1 - index]
        justified.chosen[index] = len(workspace.cheapest) - 1 - mirrored.chosen[index]
        justified.floor[index] = plan.floor[index]
    sort_by_start(workspace.forward, justified.order, justified.chosen, state)
    _evaluate(workspace, justified)
    state.justified_share += _FADING * (_is_better(justified, plan) - state.justified_share)
    if not _is_better(plan, justified):
        _copy(justified, plan)


@inline
def _mirror(workspace: Workspace, plan: Plan, mirrored: Plan) -> None:
    """Read a plan backwards. No task may then cost more, nor end after the last one does now."""
    backward, last, origin = workspace.backward, len(workspace.cheapest) - 1, np.inf
    for index in range(len(plan.order)):
        mirrored.order[index] = plan.order[len(plan.order) - 1 - index]
        mirrored.chosen[index] = last - plan.chosen[index]
        origin = min(origin, backward.options[mirrored.chosen[index]].start)
    for task in range(len(plan.order)):
        floor = last - workspace.last_free[plan.chosen[task]]
        if backward.first_arc[task] == backward.first_arc[task + 1]:  # Successors hold the other tasks back.
            while backward.options[floor].start < origin:
                floor += 1
                workspace.state[0].work += 2
        mirrored.floor[task] = floor


@inline
def _accepts(trial: Plan, current: Plan, state: Record) -> bool:
    """The Metropolis rule, for a trial that is no better. A feasible plan never gives way to an infeasible one."""
    threshold, rise = -state.temperature * np.log(_uniform(state)), trial.merit[0] - current.merit[0]
    if rise > TOLERANCE:
        state.violation_rise += _FADING * (rise - state.violation_rise)
        return current.merit[0] > 0 and rise < threshold * state.violation_rise
    rise = trial.merit[1] - current.merit[1]
    if rise > TOLERANCE:
        state.cost_rise += _FADING * (rise - state.cost_rise)
    return rise <= threshold * state.cost_rise + TOLERANCE


@subroutine
def _is_better(plan: Plan, other: Plan) -> bool:
    if abs(plan.merit[0] - other.merit[0]) > TOLERANCE:
        return plan.merit[0] < other.merit[0]
    return plan.merit[1] < other.merit[1] - TOLERANCE


@inline
def _differ(chosen: Integers, other: Integers) -> bool:
    changes = 0
    for task in range(len(chosen)):
        changes += chosen[task] != other[task]
    return changes > 0


@inline
def _uniform(state: Record) -> float:
    return (random_below(state, as_int(_RESOLUTION)) + 0.5) / _RESOLUTION


@subroutine
def _copy(source: Plan, target: Plan) -> None:
    for index in range(len(source.order)):
        target.order[index], target.floor[index] = source.order[index], source.floor[index]
        target.chosen[index] = source.chosen[index]
    target.merit[0], target.merit[1] = source.merit[0], source.merit[1]
