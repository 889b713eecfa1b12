"""A dive that learns a clause from each conflict and backjumps, as SAT solvers do."""

from scylla_scip.core.kernel import inline, kernel, subroutine
from scylla_scip.core.problem import Floats
from scylla_scip.core.records import ENTRY_WORK, Record, Records, as_bool, as_int, record_type
from scylla_scip.engines.propagation.agenda import Agenda, next_decision, next_variable, reopen
from scylla_scip.engines.propagation.analysis import analyse, falsifier, minimise
from scylla_scip.engines.propagation.clauses import Clauses, is_full, propagate_clauses, store, swap
from scylla_scip.engines.propagation.domains import (
    CLAUSE,
    DECISION,
    NONE,
    SIDE,
    Domains,
    tighten,
    undo,
    width,
)
from scylla_scip.engines.propagation.rows import TRAIL_RESERVE, propagate

PAUSED, REACHED, GAVE_UP, EXHAUSTED = range(4)
# Which values to prefer after a conflict: the given ones, the latest, or those of the dive that got furthest.
GIVEN_PHASES, SAVED_PHASES, BEST_PHASES = range(3)
PLAN_TYPE = record_type(
    free_target="i8",  # Stop when no more integer variables than this are free.
    conflicts="i8",  # How many more the dive may learn from.
    pause_at="i8",  # The work at which the slice ends.
    work_limit="i8",  # The work at which the dive gives up, or goes on without propagation.
    phases="i8",
    repair="?",
)


@kernel
def dive_and_learn(domains: Domains, clauses: Clauses, agenda: Agenda, root: Floats, plans: Records) -> int:
    """Fix variables without leaving a row violated. Bounds found to hold everywhere are written to `root`."""
    state, plan = domains.state[0], plans[0]
    while True:
        reason, source = _propagate_all(domains, clauses, plan)
        if reason == NONE:
            return PAUSED
        out_of_room = is_full(clauses) or state.length + TRAIL_RESERVE >= len(domains.trail)
        if source != NONE:
            may_learn = plan.conflicts > 0 and not out_of_room
            length = analyse(domains, clauses, agenda, reason, source, plan.work_limit) if may_learn else NONE
            if length == NONE:
                _backjump(domains, clauses, agenda, max(state.level - 1, 0), plan.phases == SAVED_PHASES)
                return GAVE_UP if state.conflict == NONE else EXHAUSTED
            if length == 0:
                return EXHAUSTED
            plan.conflicts -= 1
            if plan.phases == BEST_PHASES and state.free < agenda.state[0].fewest_free:
                _save_best_phases(domains, agenda)
            _learn(domains, clauses, agenda, root, minimise(domains, clauses, length), plan.phases == SAVED_PHASES)
            if state.work >= plan.pause_at:
                return PAUSED
            continue
        variable = next_variable(domains, agenda)
        if state.work >= plan.work_limit or out_of_room:
            return GAVE_UP
        if variable == NONE or state.free <= plan.free_target:
            return REACHED
        if state.work >= plan.pause_at:
            return PAUSED
        bound, value = next_decision(domains, agenda.wanted[variable], variable)
        state.level += 1
        tighten(domains, bound, value, as_int(DECISION), as_int(NONE))


@inline
def _save_best_phases(domains: Domains, agenda: Agenda) -> None:
    """Make the present fixings the preferred values, except those on the conflict's own level."""
    state = domains.state[0]
    agenda.state[0].fewest_free = state.free
    for position in range(state.length):
        variable = domains.trail[position].bound >> 1
        if (
            domains.trail[position].level < state.level
            and domains.is_integer[variable]
            and width(domains, variable) == 0
        ):
            agenda.wanted[variable] = domains.bounds[2 * variable]
    state.work += ENTRY_WORK * state.length


@inline
def _propagate_all(domains: Domains, clauses: Clauses, plan: Record) -> tuple[int, int]:
    """Propagate rows and clauses. Returns the kind and index of a violated one.

    The index is NONE if none is violated. Both are NONE if propagation has only paused.
    """
    state, progress = domains.state[0], clauses.state[0]
    while True:
        if not propagate(domains, as_bool(False), plan.work_limit, plan.pause_at):
            return NONE, NONE
        if state.conflict != NONE or progress.propagated >= state.length:
            return SIDE, state.conflict
        while progress.propagated < state.length and state.conflict == NONE:
            if state.work >= plan.pause_at:
                return NONE, NONE
            bound = as_int(domains.trail[progress.propagated].bound)
            progress.propagated += 1
            if clauses.first_watch[bound] != NONE:
                clause = propagate_clauses(domains, clauses, bound)
                if clause != NONE:
                    return CLAUSE, clause


@inline
def _learn(domains: Domains, clauses: Clauses, agenda: Agenda, root: Floats, length: int, saves_phases: bool) -> None:
    """Store the analysed clause, backjump to the level where it implies its first literal, and make that true."""
    start = clauses.state[0].used
    first, level, glue, last_level = clauses.literals[start], as_int(0), as_int(1), NONE
    for index in range(start + 1, start + length):
        literal = clauses.literals[index]
        literal_level = domains.trail[falsifier(domains, literal.bound, literal.value)].level
        glue += literal_level != last_level
        last_level = literal_level
        if literal_level > level:
            level = literal_level
            swap(clauses.literals[start + 1], literal)
    _backjump(domains, clauses, agenda, level, saves_phases)
    if length == 1:
        root[first.bound] = max(root[first.bound], first.value)
    else:
        store(clauses, length, glue)
    tighten(domains, first.bound, first.value, as_int(CLAUSE), clauses.state[0].count - 1)


@subroutine
def _backjump(domains: Domains, clauses: Clauses, agenda: Agenda, level: int, saves_phases: bool) -> None:
    state = domains.state[0]
    if state.level == 0:
        return
    length = state.length
    while length > 0 and domains.trail[length - 1].level > level:
        length -= 1
        variable = domains.trail[length].bound >> 1
        reopen(agenda, variable)
        if saves_phases and domains.is_integer[variable] and width(domains, variable) == 0:
            agenda.wanted[variable] = domains.bounds[2 * variable]
    undo(domains, length)
    state.level, state.violated = level, 0
    clauses.state[0].propagated = min(clauses.state[0].propagated, length)
