"""Conflict analysis: derives a short clause that rules a conflict out."""

from scylla_scip.core.kernel import inline, subroutine
from scylla_scip.core.records import ENTRY_WORK, as_bool, as_int
from scylla_scip.engines.propagation.agenda import Agenda, bump, promote_bumped
from scylla_scip.engines.propagation.clauses import Clauses, swap
from scylla_scip.engines.propagation.domains import CHANGE, DECISION, NONE, SIDE, Domains, entries, partner

_LONGEST_ANALYSIS = 20_000_000  # The work limit of one analysis. It cannot pause, so it must not delay a stop.
_PROMOTION_WORK = 30
_LONGEST_PROBED = 40  # `minimise` skips reasons with more entries, whose causes are seldom all in the clause.


@subroutine
def analyse(domains: Domains, clauses: Clauses, agenda: Agenda, reason: int, source: int, work_limit: int) -> int:
    """Trace a conflict back to its first unique implication point, and write the clause past the stored ones.

    It goes back along the trail, replacing a marked change by its causes until only one is left on the conflict's
    level. Changes of continuous variables are replaced on every level, since their bounds have no exact negation.
    Returns the clause's length, or NONE at a work limit: a long row may be read again for each change it implied.
    """
    state = domains.state[0]
    work_limit = min(work_limit, state.work + _LONGEST_ANALYSIS)
    position, length, level, next_marked = state.length, as_int(0), 0, NONE
    pending = _mark_causes(domains, clauses, reason, source, position, as_bool(False))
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
        # Reuse `next_marked` until it is reached. A new search for each link of a long chain would be quadratic.
        if change.level == level and domains.is_integer[change.bound >> 1] and not 0 <= next_marked < position:
            next_marked = _earlier_mark(domains, position)
        if _must_replace(domains, position, change.level == level, next_marked != NONE, pending > 16):
            reason, source = as_int(change.reason), as_int(change.source)
            pending += _mark_causes(domains, clauses, reason, source, position, as_bool(False))
            level = level if length else 0
        else:
            length = _add_negation(domains, clauses, position, length)
        bump(agenda, change.bound >> 1)
    state.work += 2 * (state.length - position) + _PROMOTION_WORK * agenda.state[0].bumped
    promote_bumped(agenda)
    return length


@inline
def _must_replace(domains: Domains, position: int, on_top_level: bool, has_next_marked: bool, is_long: bool) -> bool:
    change = domains.trail[position]
    if change.reason == DECISION:
        return False
    if not domains.is_integer[change.bound >> 1]:
        return True
    if on_top_level:
        return has_next_marked
    # One fixing often implies hundreds of others. Replacing them by it saves hundreds of literals.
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
    """Add the negation of a change to the clause, unless it has that of a later change of the same bound."""
    bound, start = domains.trail[position].bound, clauses.state[0].used
    if domains.latest[bound] > position:
        domains.state[0].work += length
        for index in range(start, start + length):
            if clauses.literals[index].bound == bound ^ 1:
                return length
    literal = clauses.literals[start + length]
    literal.bound, literal.value = bound ^ 1, 1.0 - _bound_before(domains, as_int(bound), position + 1)[1]
    return length + 1


@subroutine
def minimise(domains: Domains, clauses: Clauses, length: int) -> int:
    """Drop the literals of a new clause that the others imply. Returns its length."""
    start, kept = clauses.state[0].used, as_int(1)
    literals = clauses.literals[start : start + length]
    for literal in literals[1:]:
        domains.trail[falsifier(domains, literal.bound, literal.value)].marked = True
    for literal in literals[1:]:
        position = as_int(falsifier(domains, literal.bound, literal.value))
        reason, source = as_int(domains.trail[position].reason), as_int(domains.trail[position].source)
        is_long_row = reason == SIDE and len(entries(domains, source)[0]) > _LONGEST_PROBED
        if reason == DECISION or is_long_row or _mark_causes(domains, clauses, reason, source, position, as_bool(True)):
            swap(literals[kept], literal)
            kept += 1
    for literal in literals[1:]:
        domains.trail[falsifier(domains, literal.bound, literal.value)].marked = False
    domains.state[0].work += 4 * ENTRY_WORK * length
    return kept


@subroutine
def _mark_causes(domains: Domains, clauses: Clauses, reason: int, source: int, before: int, is_probe: bool) -> int:
    """Mark the changes that implied the one at `before`, or the conflict. Returns how many were not yet marked.

    A probe marks nothing, and tells only whether there is such a change.
    """
    if reason == CHANGE:
        return _mark(domains, source, is_probe)
    if reason == SIDE:
        return _mark_side(domains, source, before, is_probe)
    count, header = 0, clauses.headers[source]
    for literal in clauses.literals[header.start : header.end]:
        if before == domains.state[0].length or literal.bound != domains.trail[before].bound:
            count += _mark(domains, as_int(falsifier(domains, literal.bound, literal.value)), is_probe)
        domains.state[0].work += 2 * ENTRY_WORK
        if is_probe and count:
            break
    return count


@inline
def _mark_side(domains: Domains, side: int, before: int, is_probe: bool) -> int:
    """Mark the changes that reduced a side's slack. Those that the implication does not need are left out."""
    implied = as_int(domains.trail[before].bound ^ 1 if before < domains.state[0].length else NONE)
    variables, coefficients = entries(domains, side)
    count, surplus = 0, _surplus(domains, side, before, implied)
    for entry in range(len(variables)):
        bound = partner(variables[entry], side, coefficients[entry])
        if domains.latest[bound] == NONE or bound == implied:
            continue
        position, value = _bound_before(domains, bound, before)
        while position != NONE and not domains.trail[position].marked:
            loss = abs(coefficients[entry]) * (value - domains.trail[position].old)
            if not loss < surplus or domains.trail[position].level == 0:
                break
            surplus, value = surplus - loss, domains.trail[position].old
            position = as_int(domains.trail[position].previous)
        count += _mark(domains, position, is_probe)
    domains.state[0].work += ENTRY_WORK * len(variables) + 20
    return count


@inline
def _surplus(domains: Domains, index: int, before: int, implied: int) -> float:
    """How much more slack the side could have had, and still have implied the change or been violated."""
    side = domains.sides[index]
    surplus = -side.slack - 2 * side.tolerance
    if implied == NONE:
        return surplus
    if side.unbounded or not domains.is_integer[implied >> 1]:
        return 0.0
    variables, coefficients = entries(domains, index)
    for entry in range(len(variables)):
        bound = partner(variables[entry], index, coefficients[entry])
        if bound == implied:  # The nearest value that the change rules out.
            value = 1.0 - _bound_before(domains, bound ^ 1, before + 1)[1]
        elif domains.latest[bound] >= before:
            value = _bound_before(domains, bound, before)[1]
        else:
            continue
        surplus += abs(coefficients[entry]) * (value - domains.bounds[bound])
    domains.state[0].work += len(variables)
    return surplus


@inline
def _bound_before(domains: Domains, bound: int, before: int) -> tuple[int, float]:
    """The position of the bound's last change before this one, or NONE, and its value then."""
    position, value = as_int(domains.latest[bound]), domains.bounds[bound]
    while position >= before:
        value, position = domains.trail[position].old, as_int(domains.trail[position].previous)
        domains.state[0].work += ENTRY_WORK
    return position, value


@inline
def falsifier(domains: Domains, bound: int, value: float) -> int:
    """The position of the change that made a literal false, or NONE if it was false from the start."""
    position = domains.latest[bound ^ 1]
    while position != NONE and -domains.trail[position].old < value:
        position = domains.trail[position].previous
        domains.state[0].work += ENTRY_WORK
    return position


@inline
def _mark(domains: Domains, position: int, is_probe: bool) -> int:
    while position != NONE and is_probe and not domains.trail[position].marked:
        if domains.trail[position].reason != CHANGE:
            break
        position = as_int(domains.trail[position].source)
        domains.state[0].work += ENTRY_WORK
    if position == NONE or domains.trail[position].marked or domains.trail[position].level == 0:
        return 0
    domains.trail[position].marked = not is_probe
    return 1
