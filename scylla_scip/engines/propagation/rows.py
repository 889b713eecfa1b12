"""Bound propagation over linear rows."""

import numpy as np

from scylla_scip.core.kernel import inline, subroutine
from scylla_scip.core.records import as_int
from scylla_scip.engines.propagation.domains import (
    CHANGE,
    HUGE,
    NONE,
    SIDE,
    Domains,
    dequeue,
    entries,
    partner,
    tighten,
)

# A tightening must remove this share of the domain, or a cycle of rows could make tiny ones for ever.
_LEAST_GAIN = 0.001
_LONG_CUTOFF = 200
_ROUGH_ERROR = 1e-13  # A rough slack may be too small by this share, which must not cut off a point.
# Room on the trail that propagation leaves to decisions and repair.
TRAIL_RESERVE = 1000


@subroutine
def propagate(domains: Domains, past_conflicts: bool, work_limit: int, pause_at: int) -> bool:
    """Scan the queued sides until none is left. False if it paused: the next call goes on from there.

    A violated side implies nothing, so domains never become empty.
    """
    state = domains.state[0]
    while state.queue_head != state.queue_tail and (past_conflicts or state.conflict == NONE):
        if state.work >= pause_at:
            return False
        index = dequeue(domains)
        side = domains.sides[index]
        may_imply = side.unbounded == 1 or (side.unbounded == 0 and -side.tolerance <= side.slack < side.reach)
        # Nearly every change touches the cutoff row, so scanning a long one would be quadratic. It still conflicts.
        is_long_cutoff = index == len(domains.sides) - 2 and len(domains.cost_indices) > _LONG_CUTOFF
        if may_imply and not is_long_cutoff and state.work < work_limit:
            _scan(domains, as_int(index), past_conflicts)
    return True


@inline
def _scan(domains: Domains, index: int, past_conflicts: bool) -> None:
    """Tighten every variable that could alone use more than the side's slack, and renew the side's reach."""
    side, state = domains.sides[index], domains.state[0]
    reason, source = (CHANGE, as_int(side.causes)) if side.changes == 1 else (SIDE, index)
    variables, coefficients = entries(domains, index)
    slack = side.slack if side.unbounded else max(side.slack, 0.0)
    slack += _ROUGH_ERROR * abs(slack) * side.is_rough
    reach = np.inf if side.unbounded else 0.0
    state.work += 2 * len(variables) + 20
    for entry in range(len(variables)):
        bound, size = partner(variables[entry], index, coefficients[entry]), abs(coefficients[entry])
        least, greatest = domains.bounds[bound], -domains.bounds[bound ^ 1]
        if least == -np.inf or (side.unbounded == 0 and size * (greatest - least) > slack + side.tolerance):
            limit = slack / size + (0.0 if side.unbounded else least)
            if domains.is_integer[variables[entry]]:
                limit = np.floor(limit + min(side.tolerance / size, 0.5))
            if _is_worthwhile(least, greatest, limit) and _has_room(domains, limit <= least):
                tighten(domains, bound ^ 1, -limit, reason, source)
                greatest = limit
                if state.conflict != NONE and not past_conflicts:
                    return
        reach = max(reach, size * (greatest - least))
    side.reach = reach * (1.0 - _LEAST_GAIN)


@inline
def _has_room(domains: Domains, is_fixing: bool) -> bool:
    """Half of the trail is kept for fixings, so that many small tightenings cannot fill it and end the dive."""
    length = domains.state[0].length
    return length + (TRAIL_RESERVE if is_fixing else length) < len(domains.trail)


@inline
def _is_worthwhile(least: float, greatest: float, limit: float) -> bool:
    if greatest == np.inf:
        return abs(limit) < HUGE
    span = max(1.0, abs(greatest)) if least == -np.inf else greatest - least
    return greatest - limit > _LEAST_GAIN * span + 1e-7 and limit > -HUGE
