"""A dive that goes on past conflicts, and the random walk that repairs them on the way.

The walk is that of Salvagnin, Roberti and Fischetti, "A fix-propagate-repair heuristic for mixed integer programming".
"""

import numpy as np

from scylla_scip.core.kernel import inline, kernel, subroutine
from scylla_scip.core.problem import Floats
from scylla_scip.core.records import ENTRY_WORK, Records, as_bool, as_int, random_below
from scylla_scip.engines.propagation.agenda import Agenda, next_decision, next_variable
from scylla_scip.engines.propagation.domains import DECISION, NONE, Domains, entries, loosen, partner, tighten, undo
from scylla_scip.engines.propagation.learning import PAUSED, REACHED
from scylla_scip.engines.propagation.rows import propagate

_WALK_STEPS = 100
_SAMPLED_MOVES = 30
_RANDOM_MOVE_PERCENT = 30
# The walk gives up with more violated sides than this: it is too short to repair them.
_MOST_VIOLATED = 20
_NEVER = 2**62  # As `pause_at`, for a propagation that must not pause because its result is needed at once.


@kernel
def dive_past_conflicts(domains: Domains, agenda: Agenda, root: Floats, plans: Records) -> int:
    """Fix every variable on the agenda. Nothing that is fixed here can be undone."""
    state, plan = domains.state[0], plans[0]
    while propagate(domains, as_bool(True), plan.work_limit, plan.pause_at) and state.work < plan.pause_at:
        variable = next_variable(domains, agenda)
        if variable == NONE or state.free <= plan.free_target:
            return REACHED
        bound, value = next_decision(domains, agenda.wanted[variable], variable)
        state.length, state.conflict = 0, NONE
        if plan.repair and domains.is_integer[variable] and state.work < plan.work_limit:
            if _try(domains, bound, value, plan.work_limit) or _try(domains, bound ^ 1, 1 - value, plan.work_limit):
                continue
            tighten(domains, bound, value, as_int(DECISION), as_int(NONE))
            propagate(domains, as_bool(True), plan.work_limit, as_int(_NEVER))
            _repair(domains, root)
        else:
            tighten(domains, bound, value, as_int(DECISION), as_int(NONE))
    return PAUSED


@subroutine
def _try(domains: Domains, bound: int, value: float, work_limit: int) -> bool:
    """Raise a bound and propagate, or change nothing if that violates a side."""
    state = domains.state[0]
    violated = state.violated
    tighten(domains, bound, value, as_int(DECISION), as_int(NONE))
    propagate(domains, as_bool(False), work_limit, as_int(_NEVER))
    if state.conflict == NONE:
        return True
    undo(domains, as_int(0))
    state.violated = violated
    return False


@subroutine
def _repair(domains: Domains, root: Floats) -> None:
    """Shift whole domains, within the root's bounds, to satisfy the violated sides. Ends in the best state seen."""
    state = domains.state[0]
    state.length = best_length = 0
    fewest, last_bound = _count_violated(domains), as_int(NONE)
    for _ in range(_WALK_STEPS):
        if state.violated == 0 or state.violated > _MOST_VIOLATED:
            break
        index = as_int(domains.violated[random_below(state, state.violated)])
        bound, distance = _choose_shift(domains, root, index, last_bound)
        if bound != NONE:
            _shift_domain(domains, bound, distance)
            last_bound = bound ^ 1
            if _count_violated(domains) < fewest:
                fewest, best_length = state.violated, state.length
    for position in range(state.length - 1, best_length - 1, -1):
        change = domains.trail[position]
        _shift_domain(domains, as_int(change.bound), domains.bounds[change.bound] - change.old)


@inline
def _count_violated(domains: Domains) -> int:
    """Drop the sides that are satisfied again from the list, and return its length."""
    state, kept = domains.state[0], 0
    for position in range(state.violated):
        side = domains.sides[domains.violated[position]]
        if side.slack < -side.tolerance:
            domains.violated[kept] = domains.violated[position]
            kept += 1
    state.work += state.violated
    state.violated = kept
    return kept


@subroutine
def _shift_domain(domains: Domains, bound: int, distance: float) -> None:
    """Lower a bound and raise its opposite by the same distance."""
    loosen(domains, bound, domains.bounds[bound] - distance, as_int(0))
    tighten(domains, bound ^ 1, domains.bounds[bound ^ 1] + distance, as_int(DECISION), as_int(NONE))


@inline
def _choose_shift(domains: Domains, root: Floats, index: int, tabu: int) -> tuple[int, float]:
    """A shift that helps the side: one that harms no other if possible, else the least harmful or a random one."""
    state = domains.state[0]
    variables, coefficients = entries(domains, index)
    is_random = random_below(state, 100) < _RANDOM_MOVE_PERCENT
    best, best_distance, least_damage, sampled = NONE, 0.0, np.inf, 0
    entry = random_below(state, len(variables))
    for _ in range(len(variables)):
        entry = entry + 1 if entry + 1 < len(variables) else 0
        bound = partner(variables[entry], index, coefficients[entry])
        distance = -domains.sides[index].slack / abs(coefficients[entry])
        if domains.is_integer[variables[entry]]:
            distance = np.ceil(distance - 1e-9)
        distance = min(distance, domains.bounds[bound] - root[bound])
        state.work += ENTRY_WORK
        if not 0 < distance < np.inf or bound == tabu or domains.bounds[bound ^ 1] == -np.inf:
            continue
        damage = _damage(domains, bound, distance)
        if damage == 0 or (sampled == 0 if is_random else damage < least_damage):
            best, best_distance, least_damage = bound, distance, damage
        sampled += 1
        if damage == 0 or sampled == _SAMPLED_MOVES:
            break
    return best, best_distance


@inline
def _damage(domains: Domains, bound: int, distance: float) -> float:
    """The violation that a shift adds, each side's in units of the variable's coefficient there."""
    columns, variable, damage = domains.columns, bound >> 1, 0.0
    for entry in range(columns.start[variable], columns.start[variable + 1]):
        side, size = (
            domains.sides[partner(columns.indices[entry], bound ^ 1, columns.values[entry])],
            abs(columns.values[entry]),
        )
        if side.unbounded == 0 and size * distance > side.slack + side.tolerance:
            damage += 1.0 - max(side.slack, 0.0) / (size * distance)
        domains.state[0].work += ENTRY_WORK
    return damage
