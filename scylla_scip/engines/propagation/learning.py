"""A dive that learns a clause from each conflict and jumps back, as SAT solvers do."""

from scylla_scip.core.kernel import inline, kernel, subroutine
from scylla_scip.core.problem import Floats
from scylla_scip.core.records import ENTRY_WORK, Record, Records, as_bool, as_int, record_type
from scylla_scip.engines.propagation.agenda import Agenda, meet, next_decision, next_variable, promote_met, reopen
from scylla_scip.engines.propagation.clauses import Clauses, is_full, propagate_clauses, store, swap
from scylla_scip.engines.propagation.domains import (
    CHANGE,
    CLAUSE,
    DECISION,
    NONE,
    SIDE,
    Domains,
    entries,
    partner,
    tighten,
    undo,
    width,
)
from scylla_scip.engines.propagation.rows import TRAIL_RESERVE, propagate

_LONGEST_ANALYSIS = 20_000_000  # In work. It cannot pause, and a limit must not wait long for it.
_PROMOTION_WORK = 30
PAUSED, REACHED, GAVE_UP, EXHAUSTED = range(4)
# Which values to want after a conflict: the given ones, the latest, or those of the dive that got furthest.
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
            length = _analyse(domains, clauses, agenda, reason, source, plan.work_limit) if may_learn else NONE
            if length == NONE:
                _jump_back(domains, clauses, agenda, max(state.level - 1, 0), plan.phases == SAVED_PHASES)
                return GAVE_UP if state.conflict == NONE else EXHAUSTED
            if length == 0:
                return EXHAUSTED
            plan.conflicts -= 1
            if plan.phases == BEST_PHASES and state.free < agenda.state[0].fewest_free:
                _want_as_fixed(domains, agenda)
            _learn(domains, clauses, agenda, root, length, plan.phases == SAVED_PHASES)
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
def _want_as_fixed(domains: Domains, agenda: Agenda) -> None:
    """All but the conflict's own level."""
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

    The index is NONE without any, and the kind too if propagation has only paused.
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


@subroutine
def _analyse(domains: Domains, clauses: Clauses, agenda: Agenda, reason: int, source: int, work_limit: int) -> int:
    """Trace a conflict back to its first unique implication point, and write the clause past the stored ones.

    The walk goes down the trail, replacing a marked change by its causes until one alone is left on the conflict's
    level. Changes of continuous variables are replaced on every level, since their bounds have no exact negation.
    Returns the clause's length, or NONE at a work limit: a long row may be read again for each change it implied.
    """
    state = domains.state[0]
    work_limit = min(work_limit, state.work + _LONGEST_ANALYSIS)
    position, length, level, rival = state.length, as_int(0), 0, NONE
    pending = _mark_causes(domains, clauses, reason, source, position)
    while pending > 0 and position > 0:
        position -= 1
        change = domains.trail[position]
        if not change.marked:
            continue
        change.marked = False
        pending -= 1
        if state.work >= work_limit:
            length = NONE
            continue
        level = max(level, change.level)
        # The rival is kept until the walk reaches it, or each link of a long chain would seek it anew.
        if change.level == level and domains.is_integer[change.bound >> 1] and not 0 <= rival < position:
            rival = _earlier_mark(domains, position)
        if _must_replace(domains, position, change.level == level, rival != NONE, pending > 16):
            pending += _mark_causes(domains, clauses, as_int(change.reason), as_int(change.source), position)
            level = level if length else 0
        else:
            length = _add_negation(domains, clauses, position, length)
        meet(agenda, change.bound >> 1)
    state.work += 2 * (state.length - position) + _PROMOTION_WORK * agenda.state[0].met
    promote_met(agenda)
    return length


@inline
def _must_replace(domains: Domains, position: int, on_top_level: bool, has_rival: bool, is_long: bool) -> bool:
    change = domains.trail[position]
    if change.reason == DECISION:
        return False
    if not domains.is_integer[change.bound >> 1]:
        return True
    if on_top_level:
        return has_rival
    # One fixing often implies hundreds of others, and says in one literal what they would in hundreds.
    return change.reason == CHANGE and (is_long or domains.trail[change.source].marked)


@inline
def _earlier_mark(domains: Domains, position: int) -> int:
    """The position of the nearest marked change before this one on its level, or NONE."""
    earlier = position - 1
    while earlier >= 0 and domains.trail[earlier].level == domains.trail[position].level:
        domains.state[0].work += 1
        if domains.trail[earlier].marked:
            return earlier
        earlier -= 1
    return NONE


@inline
def _add_negation(domains: Domains, clauses: Clauses, position: int, length: int) -> int:
    """Add the literal that denies a change, unless a later change of that bound is denied already."""
    bound, start = domains.trail[position].bound, clauses.state[0].used
    value, later = domains.bounds[bound], domains.latest[bound]
    if later > position:
        domains.state[0].work += length
        for index in range(start, start + length):
            if clauses.literals[index].bound == bound ^ 1:
                return length
    while later > position:
        value, later = domains.trail[later].old, domains.trail[later].previous
    literal = clauses.literals[start + length]
    literal.bound, literal.value = bound ^ 1, 1.0 - value
    return length + 1


@subroutine
def _mark_causes(domains: Domains, clauses: Clauses, reason: int, source: int, before: int) -> int:
    """Mark the changes that implied the one at `before`, or the conflict. Returns how many were not yet marked."""
    count = 0
    if reason == CHANGE:
        return _mark(domains, source)
    if reason == CLAUSE:
        header = clauses.headers[source]
        for index in range(header.start, header.end):
            literal = clauses.literals[index]
            if before == domains.state[0].length or literal.bound != domains.trail[before].bound:
                count += _mark(domains, as_int(_falsifier(domains, literal.bound, literal.value)))
        domains.state[0].work += 2 * ENTRY_WORK * (header.end - header.start)
        return count
    implied = domains.trail[before].bound ^ 1 if before < domains.state[0].length else NONE
    variables, coefficients = entries(domains, source)
    for entry in range(len(variables)):
        bound = partner(variables[entry], source, coefficients[entry])
        position = domains.latest[bound] if bound != implied else NONE
        while position >= before:
            position = domains.trail[position].previous
            domains.state[0].work += ENTRY_WORK
        count += _mark(domains, as_int(position))
    domains.state[0].work += ENTRY_WORK * len(variables) + 20
    return count


@inline
def _falsifier(domains: Domains, bound: int, value: float) -> int:
    """The position of the change that made a literal false, or NONE if it was false from the start."""
    position = domains.latest[bound ^ 1]
    while position != NONE and -domains.trail[position].old < value:
        position = domains.trail[position].previous
        domains.state[0].work += ENTRY_WORK
    return position


@inline
def _mark(domains: Domains, position: int) -> int:
    if position == NONE or domains.trail[position].marked or domains.trail[position].level == 0:
        return 0
    domains.trail[position].marked = True
    return 1


@inline
def _learn(domains: Domains, clauses: Clauses, agenda: Agenda, root: Floats, length: int, remember: bool) -> None:
    """Store the analysed clause, jump back to where it implies its first literal, and make that true."""
    start = clauses.state[0].used
    first, level, glue, last_level = clauses.literals[start], as_int(0), as_int(1), NONE
    for index in range(start + 1, start + length):
        literal = clauses.literals[index]
        literal_level = domains.trail[_falsifier(domains, literal.bound, literal.value)].level
        glue += literal_level != last_level
        last_level = literal_level
        if literal_level > level:
            level = literal_level
            swap(clauses.literals[start + 1], literal)
    _jump_back(domains, clauses, agenda, level, remember)
    if length == 1:
        root[first.bound] = max(root[first.bound], first.value)
    else:
        store(clauses, length, glue)
    tighten(domains, first.bound, first.value, as_int(CLAUSE), clauses.state[0].count - 1)


@subroutine
def _jump_back(domains: Domains, clauses: Clauses, agenda: Agenda, level: int, remember: bool) -> None:
    state = domains.state[0]
    if state.level == 0:
        return
    length = state.length
    while length > 0 and domains.trail[length - 1].level > level:
        length -= 1
        variable = domains.trail[length].bound >> 1
        reopen(agenda, variable)
        if remember and domains.is_integer[variable] and width(domains, variable) == 0:
            agenda.wanted[variable] = domains.bounds[2 * variable]
    undo(domains, length)
    state.level, state.violated = level, 0
    clauses.state[0].propagated = min(clauses.state[0].propagated, length)
