"""The order in which a dive fixes variables, and their values. Variables in a conflict move to the front (VMTF)."""

from typing import NamedTuple

import numpy as np

from scylla_scip.core.kernel import inline, subroutine
from scylla_scip.core.prefetch import prefetch
from scylla_scip.core.problem import Floats, Indices, Integers
from scylla_scip.core.records import ENTRY_WORK, Records, as_int, record_type
from scylla_scip.engines.propagation.domains import NONE, Domains, partner, width

# A doubly linked list. Ranks fall along it, and a variable that is not on it has rank 0.
_LINK_TYPE = record_type(rank="i8", earlier="i4", later="i4")
_STATE_TYPE = record_type(
    front="i8",
    cursor="i8",  # Every variable before it is fixed.
    bumped="i8",  # The length of `Agenda.bumped`.
    fewest_free="i8",  # The free variables at the deepest conflict so far, whose fixings are the best phases.
)
_MOST_BUMPED = 2000
_PREFETCH_DISTANCE = 4  # The number of variables between the two stages of `_prefetch_next`.


class Agenda(NamedTuple):
    order: Indices  # The list as it began.
    links: Records
    wanted: Floats  # The preferred values. NaN picks the bound that uses less of the rows' slack.
    bumped: Integers  # The variables of the conflict being analysed.
    state: Records


def new_agenda(order: Indices, wanted: Floats) -> Agenda:
    """Only the first occurrence of a variable in `order` counts: a second one would make the list a cycle."""
    links, state = np.zeros(len(wanted), _LINK_TYPE), np.zeros(1, _STATE_TYPE)
    links["rank"][order] = np.arange(len(order), 0, -1)
    if np.count_nonzero(links["rank"]) < len(order):
        return new_agenda(order[np.sort(np.unique(order, return_index=True)[1])], wanted)
    chain = np.concatenate(([NONE], order, [NONE]))
    links["earlier"][order], links["later"][order] = chain[:-2], chain[2:]
    state["fewest_free"] = len(wanted)
    state["front"] = state["cursor"] = chain[1]
    return Agenda(
        np.require(order, np.uint32, ("C", "W")), links, wanted.copy(), np.empty(_MOST_BUMPED, np.int64), state
    )


def rephase(agenda: Agenda, wanted: Floats) -> None:
    """Set other preferred values, and keep the order that the conflicts have made."""
    agenda.wanted[:] = wanted
    agenda.state["fewest_free"] = len(wanted)


def rewind(agenda: Agenda) -> None:
    agenda.state["cursor"] = agenda.state["front"]


@inline
def next_variable(domains: Domains, agenda: Agenda) -> int:
    state = agenda.state[0]
    for _ in range(len(agenda.order)):
        if state.cursor == NONE or width(domains, state.cursor) > 0:
            return state.cursor
        state.cursor = agenda.links[state.cursor].later
        domains.state[0].work += ENTRY_WORK
        if state.cursor != NONE:
            _prefetch_next(domains, agenda, len(agenda.order) - agenda.links[state.cursor].rank)
    return NONE


@inline
def _prefetch_next(domains: Domains, agenda: Agenda, place: int) -> None:
    """Fetch what fixing the next variables will read: first each one's own data, and later its column.

    Following the list misses the cache at every link. The first order is a good guess at it, unless conflicts abound.
    """
    if not 0 <= place < len(agenda.order) - 2 * _PREFETCH_DISTANCE:
        return
    columns, variable = domains.columns, as_int(agenda.order[place + 2 * _PREFETCH_DISTANCE])
    prefetch(agenda.links, variable)
    prefetch(agenda.wanted, variable)
    prefetch(domains.bounds, 2 * variable)
    prefetch(domains.latest, 2 * variable)
    prefetch(domains.cost, variable)
    prefetch(domains.is_integer, variable)
    prefetch(columns.start, variable)
    variable = as_int(agenda.order[place + _PREFETCH_DISTANCE])
    if width(domains, variable) > 0:
        first, last = as_int(columns.start[variable]), as_int(columns.start[variable + 1]) - 1
        prefetch(columns.indices, first)
        prefetch(columns.indices, last)
        prefetch(columns.values, first)
        prefetch(columns.values, last)


@inline
def reopen(agenda: Agenda, variable: int) -> None:
    """Note that a variable is about to be free again."""
    state, rank = agenda.state[0], agenda.links[variable].rank
    if rank > (0 if state.cursor == NONE else agenda.links[state.cursor].rank):
        state.cursor = variable


@inline
def bump(agenda: Agenda, variable: int) -> None:
    state = agenda.state[0]
    if state.bumped < _MOST_BUMPED and agenda.links[variable].rank > 0:
        agenda.bumped[state.bumped] = variable
        state.bumped += 1


@subroutine
def promote_bumped(agenda: Agenda) -> None:
    """Move the bumped variables to the front.

    A Shell sort first puts them in their present order, so that the order from earlier conflicts survives among them.
    """
    bumped, links, count = agenda.bumped, agenda.links, agenda.state[0].bumped
    gap = count
    while gap > 1:
        gap = max(gap * 5 // 11, 1)
        for place in range(gap, count):
            variable, hole = bumped[place], place
            while hole >= gap and links[bumped[hole - gap]].rank > links[variable].rank:
                bumped[hole] = bumped[hole - gap]
                hole -= gap
            bumped[hole] = variable
    for place in range(count):
        _promote(agenda, bumped[place])
    agenda.state[0].bumped = 0


@inline
def _promote(agenda: Agenda, variable: int) -> None:
    state, link = agenda.state[0], agenda.links[variable]
    if variable == state.front:
        return
    agenda.links[link.earlier].later = link.later
    if link.later != NONE:
        agenda.links[link.later].earlier = link.earlier
    link.rank, link.earlier, link.later = agenda.links[state.front].rank + 1, NONE, state.front
    agenda.links[state.front].earlier = variable
    state.front = state.cursor = variable


@subroutine
def next_decision(domains: Domains, wanted: float, variable: int) -> tuple[int, float]:
    """The bound to raise, and to what, to move a free variable towards its wanted value."""
    lower, upper = domains.bounds[2 * variable], -domains.bounds[2 * variable + 1]
    if np.isnan(wanted):
        wanted = upper if _pressure_upwards(domains, variable) > 0 else lower
    value = min(max(wanted, lower), upper)
    if np.isinf(value):
        value = min(max(0.0, lower), upper)
    return (2 * variable, value) if value > lower else (2 * variable + 1, -value)


@inline
def _pressure_upwards(domains: Domains, variable: int) -> float:
    """How much of their slack the rows would lose by fixing the variable low, less how much by fixing it high."""
    columns, span = domains.columns, min(width(domains, variable), 1e6)
    pressure = -1e-9 * np.sign(domains.cost[variable])
    for entry in range(columns.start[variable], columns.start[variable + 1]):
        index, use = partner(columns.indices[entry], 0, columns.values[entry]), abs(columns.values[entry]) * span
        if_high, if_low = domains.sides[index], domains.sides[index ^ 1]
        if if_low.unbounded == 0:
            pressure += use / max(if_low.slack, use)
        if if_high.unbounded == 0:
            pressure -= use / max(if_high.slack, use)
    domains.state[0].work += 2 * ENTRY_WORK * (as_int(columns.start[variable + 1]) - columns.start[variable])
    return pressure
