"""Anneals by three moves: a choice takes another option, two choices swap places, or a Kempe chain does."""

from typing import NamedTuple

import numpy as np

from scylla_scip.core.kernel import inline, kernel, subroutine
from scylla_scip.core.problem import Integers, SparseMatrix
from scylla_scip.core.records import Record, Records, as_int, random_below, random_fraction, record_type
from scylla_scip.engines.choices.consequences import Point, begin_trial, follow, judge, set_value
from scylla_scip.engines.choices.estimates import Estimates, estimate, record

_SWAP_PERCENT, _CHAIN_PERCENT = 20, 30  # A move draws for each of these, and may be both.
_LONGEST_CHAIN = 6
_UNFILTERED = 500  # One move in so many is tried whatever its estimate, which knows only some of the rows.

CHOICE_TYPE = record_type(first="i8", end="i8", taken="i8", trial="i8")  # `trial` is the last one that moved it.
OPTION_TYPE = record_type(column="i8", choice="i8", place="i8")


class Plan(NamedTuple):
    choices: Records
    options: Records
    by_places: SparseMatrix  # The options of each place.
    changed: Integers  # Each option that the move drops, followed by the one that it takes.


@kernel
def anneal(plan: Plan, estimates: Estimates, point: Point, temperature: float, work: int) -> None:
    state = point.state[0]
    while state.work < work:
        begin_trial(point)
        state.work += 40
        if not _propose(plan, estimates, state):
            continue
        changed = plan.changed[: state.changed_options]
        allowance = -temperature * np.log(random_fraction(state))
        if estimate(estimates, point, changed) > allowance and random_below(state, _UNFILTERED) > 0:
            continue
        for position in range(len(changed)):
            column = plan.options[changed[position]].column
            if column >= 0:
                set_value(point, column, 1.0 * (position & 1))
        follow(point)
        if judge(point, allowance):
            record(estimates, point, changed)
            for option in changed[1::2]:
                plan.choices[plan.options[option].choice].taken = option


@inline
def _propose(plan: Plan, estimates: Estimates, state: Record) -> bool:
    """Write a move to `plan.changed`, and return whether it is complete."""
    choice = plan.choices[random_below(state, len(plan.choices))]
    option = choice.first + random_below(state, choice.end - choice.first - 1)
    option += option >= choice.taken
    source, target = plan.options[choice.taken].place, plan.options[option].place
    _take(plan, state, option)
    if random_below(state, 100) < _SWAP_PERCENT:
        _send_one_back(plan, state, source, target)
    return random_below(state, 100) >= _CHAIN_PERCENT or _resolve_conflicts(plan, estimates, state, source, target)


@inline
def _take(plan: Plan, state: Record, option: int) -> None:
    choice = plan.choices[plan.options[option].choice]
    choice.trial = state.trial
    plan.changed[state.changed_options], plan.changed[state.changed_options + 1] = choice.taken, option
    state.changed_options += 2


@inline
def _can_leave(plan: Plan, state: Record, option: int) -> bool:
    """Whether the option is taken, and the move has not yet dropped it."""
    choice = plan.choices[plan.options[option].choice]
    return bool(choice.taken == option and choice.trial != state.trial)


@subroutine
def _send(plan: Plan, state: Record, option: int, place: int) -> None:
    """Replace the option by another of its choice at `place`, if there is one."""
    choice = plan.choices[plan.options[option].choice]
    state.work += 10 + choice.end - choice.first
    for other in range(choice.first, choice.end):
        if plan.options[other].place == place and other != option:
            _take(plan, state, other)
            return


@inline
def _send_one_back(plan: Plan, state: Record, source: int, target: int) -> None:
    first = as_int(plan.by_places.start[target])
    count = as_int(plan.by_places.start[target + 1]) - first
    for _ in range(2 * count):
        option = as_int(plan.by_places.indices[first + random_below(state, count)])
        state.work += 4
        if _can_leave(plan, state, option):
            _send(plan, state, option, source)
            return


@inline
def _resolve_conflicts(plan: Plan, estimates: Estimates, state: Record, source: int, target: int) -> bool:
    """Each choice in conflict with a moved one goes to the other of the two places. Return whether the chain ends."""
    position = 1
    while position < state.changed_options <= 2 * _LONGEST_CHAIN:
        option = plan.changed[position]
        position += 2
        for entry in range(estimates.start[option], estimates.start[option + 1]):
            if estimates.pairs[entry].conflicts == 0:
                break
            other = as_int(estimates.pairs[entry].other)
            state.work += 2
            if _can_leave(plan, state, other):
                _send(plan, state, other, target if plan.options[other].place == source else source)
    return bool(position > state.changed_options)
