"""Clauses learnt from conflicts, propagated through two watched literals.

A literal says `bounds[bound] >= value` of an integer variable. Watch 2c + k stands for literal k of clause c, and is
chained to the other watches of the bound whose rise would make that literal false.
"""

from typing import NamedTuple

import numpy as np

from scylla_scip.core.kernel import inline, kernel, subroutine
from scylla_scip.core.records import Record, Records, as_int, record_type
from scylla_scip.engines.propagation.domains import CLAUSE, NONE, Domains, tighten
from scylla_scip.engines.propagation.rows import TRAIL_RESERVE

_CAPACITY = 10_000
_LITERAL_CAPACITY = 1_000_000
_LITERAL_TYPE = record_type(value="f8", bound="i8")
# `glue` (LBD) counts the decision levels in a clause: the fewer, the more useful it tends to be.
_CLAUSE_TYPE = record_type(start="i4", end="i4", glue="i4")
# The blocker is some other literal of the clause. While it is true, the clause itself need not be read.
_WATCH_TYPE = record_type(blocker_value="f8", blocker="i4", following="i4")
_STATE_TYPE = record_type(count="i8", used="i8", propagated="i8")


class Clauses(NamedTuple):
    literals: Records
    headers: Records
    first_watch: Records
    watches: Records
    state: Records


def new_clauses(column_count: int) -> Clauses:
    return Clauses(
        literals=np.empty(_LITERAL_CAPACITY + 2 * column_count, _LITERAL_TYPE),
        headers=np.empty(_CAPACITY, _CLAUSE_TYPE),
        first_watch=np.full(2 * column_count, NONE, np.int32),
        watches=np.empty(2 * _CAPACITY, _WATCH_TYPE),
        state=np.zeros(1, _STATE_TYPE),
    )


def forget(clauses: Clauses, everything: bool) -> None:
    """Drop all clauses, or the worse ones if the store is nearly full. None may be the reason of a present change."""
    state = clauses.state[0]
    if everything:
        _keep(clauses, np.zeros(state["count"], np.bool_))
    elif state["count"] > 0.7 * _CAPACITY or state["used"] > 0.7 * _LITERAL_CAPACITY:
        headers = clauses.headers[: state["count"]]
        ranking = np.lexsort((-headers["start"], headers["glue"]))
        lengths = np.cumsum((headers["end"] - headers["start"])[ranking])
        kept = np.zeros(len(headers), np.bool_)
        kept[ranking[lengths < _LITERAL_CAPACITY // 4][: _CAPACITY // 3]] = True
        _keep(clauses, kept)


@kernel
def _keep(clauses: Clauses, kept: Records) -> None:
    state = clauses.state[0]
    state.count = state.used = 0
    for bound in range(len(clauses.first_watch)):
        clauses.first_watch[bound] = NONE
    for clause in range(len(kept)):
        header = clauses.headers[clause]
        if kept[clause]:
            for offset in range(header.end - header.start):
                source, target = clauses.literals[header.start + offset], clauses.literals[state.used + offset]
                target.bound, target.value = source.bound, source.value
            store(clauses, header.end - header.start, as_int(header.glue))


@inline
def is_full(clauses: Clauses) -> bool:
    return clauses.state[0].count == _CAPACITY or clauses.state[0].used >= _LITERAL_CAPACITY


@inline
def store(clauses: Clauses, length: int, glue: int) -> None:
    """Make a clause of the literals that were written past the used ones, and watch its first two."""
    state = clauses.state[0]
    header = clauses.headers[state.count]
    header.start, header.end, header.glue = state.used, state.used + length, glue
    for which in range(2):
        _watch(clauses, 2 * state.count + which, clauses.literals[state.used + which].bound ^ 1)
        _block(clauses.watches[2 * state.count + which], clauses.literals[state.used + 1 - which])
    state.count += 1
    state.used += length


@inline
def _watch(clauses: Clauses, watch: int, bound: int) -> None:
    clauses.watches[watch].following = clauses.first_watch[bound]
    clauses.first_watch[bound] = watch


@inline
def _block(watch: Record, literal: Record) -> None:
    watch.blocker, watch.blocker_value = literal.bound, literal.value


@inline
def _is_false(domains: Domains, literal: Record) -> bool:
    return -domains.bounds[literal.bound ^ 1] < literal.value


@inline
def swap(first: Record, second: Record) -> None:
    first.bound, second.bound = second.bound, first.bound
    first.value, second.value = second.value, first.value


@subroutine
def propagate_clauses(domains: Domains, clauses: Clauses, bound: int) -> int:
    """Visit the clauses that watch a bound which has risen. Returns one whose literals are all false, or NONE."""
    state = domains.state[0]
    before, watch = as_int(NONE), as_int(clauses.first_watch[bound])
    while watch != NONE and state.conflict == NONE:
        link = clauses.watches[watch]
        following, header = as_int(link.following), clauses.headers[watch >> 1]
        state.work += 4
        if domains.bounds[link.blocker] >= link.blocker_value:
            before, watch = watch, following
            continue
        own, other = clauses.literals[header.start + (watch & 1)], clauses.literals[header.start + 1 - (watch & 1)]
        state.work += 10
        _block(link, other)
        if _is_false(domains, own) and domains.bounds[other.bound] < other.value:
            spare = header.start + 2
            while spare < header.end and _is_false(domains, clauses.literals[spare]):
                spare += 1
            state.work += 2 * (spare - header.start)
            if spare < header.end:
                swap(own, clauses.literals[spare])
                if before == NONE:
                    clauses.first_watch[bound] = following
                else:
                    clauses.watches[before].following = following
                _watch(clauses, watch, own.bound ^ 1)
                watch = before
            elif _is_false(domains, other):
                return watch >> 1
            elif state.length + TRAIL_RESERVE < len(domains.trail):
                tighten(domains, other.bound, other.value, as_int(CLAUSE), watch >> 1)
        before, watch = watch, following
    return NONE
