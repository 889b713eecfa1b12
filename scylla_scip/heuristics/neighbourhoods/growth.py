"""Grows a cluster of variables that can move together while all others, continuous ones too, stand still."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from scylla_scip.core.kernel import inline, kernel
from scylla_scip.core.problem import Flags, Indices, Integers, Problem, SparseMatrix
from scylla_scip.core.records import Records, as_int, random_below, record_type

_MOST_FOLLOWERS = 3  # Of one kind in one row.
_MOST_OPENED = 30  # Rows that one variable adds. A makespan stands in thousands.
_MOST_EXCESS = 2  # Over the count. One long equation would else free thousands.
_SHORT = 3  # A row with more links is crossed less readily.
_MOST_FAILURES = 3000  # Draws that add nothing, before the cluster starts anew elsewhere.
_STATE_TYPE = record_type(
    random="u8",
    count="i8",  # How many variables are wanted.
    free="i8",
    opened="i8",  # The length of `_Cluster.opened`.
    work="i8",
    used_percent="i8",  # Of the draws, those among the variables in use.
    reluctance="f8",  # A draw from a row succeeds with its length to the minus this power.
)
_USED_PERCENTS, _RELUCTANCES = (50, 90), (0.0, 1.0, 2.0)


class _Cluster(NamedTuple):
    is_free: Flags
    is_member: Flags  # It has opened its rows.
    is_open: Flags
    opened: Integers
    closed_equations: Integers  # For each variable.
    state: Records


class Grower:
    """From a random open row it draws a variable, often one in use, and opens that one's rows in turn.

    A variable whose equations are all open is freed as well: an arc between two chosen nodes, or a column that covers
    only chosen rows.
    """

    def __init__(self, problem: Problem, generator: Generator) -> None:
        self._problem, self._generator = problem, generator
        self._is_equation = problem.lhs == problem.rhs
        self._columns = problem.columns.to_scipy(problem.row_count)
        equations = problem.rows.to_scipy(problem.column_count)[np.flatnonzero(self._is_equation)]
        self._equation_counts = np.bincount(equations.indices, minlength=problem.column_count)
        self._followers = _followers(problem)

    def grow(self, seeds: Indices, is_used: Flags, count: int) -> tuple[Flags, int]:
        """About so many variables and their followers, and the work. It starts at the first seed."""
        problem, generator = self._problem, self._generator
        in_use = np.flatnonzero(is_used).astype(np.uint32)
        used = SparseMatrix.from_scipy(self._columns[in_use].T.tocsr())
        used = used._replace(indices=in_use[used.indices])
        state = np.zeros(1, _STATE_TYPE)
        state["random"], state["count"] = generator.integers(2**63), count
        state["used_percent"], state["reluctance"] = generator.choice(_USED_PERCENTS), generator.choice(_RELUCTANCES)
        is_free, is_member = np.zeros((2, problem.column_count), np.bool_)
        is_open, opened = np.zeros(problem.row_count, np.bool_), np.empty(problem.row_count, np.int64)
        cluster = _Cluster(is_free, is_member, is_open, opened, self._equation_counts.copy(), state)
        _grow(problem.rows, used, problem.columns, self._is_equation, cluster, seeds)
        is_free |= self._followers.reached_from(problem.rows_of(is_free), problem.column_count)
        return is_free, int(state["work"][0])


def _followers(problem: Problem) -> SparseMatrix:
    """For each row, the variables that must be free if another of its variables is to move: switches and slacks."""
    rows = np.repeat(np.arange(problem.row_count), np.diff(problem.rows.start))
    is_mixed = problem.rows_of(~problem.is_integer)
    is_switch = problem.is_integer[problem.rows.indices] & is_mixed[rows]
    is_slack = (np.diff(problem.columns.start) == 1)[problem.rows.indices]
    follows = np.zeros(len(rows), np.bool_)
    for kind in (is_switch, is_slack):
        follows |= kind & (np.bincount(rows[kind], minlength=problem.row_count) <= _MOST_FOLLOWERS)[rows]
    start = np.append(0, np.cumsum(np.bincount(rows[follows], minlength=problem.row_count))).astype(np.uint32)
    return SparseMatrix(start, problem.rows.indices[follows], problem.rows.values[follows])


@kernel
def _grow(
    rows: SparseMatrix,
    used: SparseMatrix,
    columns: SparseMatrix,
    is_equation: Flags,
    cluster: _Cluster,
    seeds: Indices,
) -> None:
    state = cluster.state[0]
    for seed in seeds:
        variable, failures = as_int(seed), 0
        while state.free < state.count and failures < _MOST_FAILURES:
            if variable >= 0 and not cluster.is_member[variable]:
                _join(rows, columns, is_equation, cluster, variable)
                failures = 0
            failures += 1
            variable = _draw(used if random_below(state, 100) < state.used_percent else rows, cluster, failures)


@inline
def _draw(links: SparseMatrix, cluster: _Cluster, failures: int) -> int:
    """A variable of an open row, or -1. Long rows tie all to all, so they yield one only when short ones have none."""
    state = cluster.state[0]
    state.work += 20
    if state.opened == 0:
        return -1
    row = cluster.opened[random_below(state, state.opened)]
    length = as_int(links.start[row + 1]) - as_int(links.start[row])
    if length == 0 or random_below(state, 1000) * (length / _SHORT) ** state.reluctance > 1000 * failures:
        return -1
    return as_int(links.indices[as_int(links.start[row]) + random_below(state, length)])


@inline
def _join(rows: SparseMatrix, columns: SparseMatrix, is_equation: Flags, cluster: _Cluster, variable: int) -> None:
    state = cluster.state[0]
    cluster.is_member[variable] = True
    _free(cluster, variable)
    length = as_int(columns.start[variable + 1]) - as_int(columns.start[variable])
    for link in range(columns.start[variable], columns.start[variable + 1]):
        row = as_int(columns.indices[link])
        if cluster.is_open[row] or random_below(state, length) >= _MOST_OPENED:
            continue
        cluster.is_open[row], cluster.opened[state.opened] = True, row
        state.opened += 1
        if is_equation[row]:
            for entry in range(rows.start[row], rows.start[row + 1]):
                other = as_int(rows.indices[entry])
                cluster.closed_equations[other] -= 1
                if cluster.closed_equations[other] == 0 and state.free < _MOST_EXCESS * state.count:
                    _free(cluster, other)
            state.work += 3 * (as_int(rows.start[row + 1]) - as_int(rows.start[row]))
    state.work += 3 * length


@inline
def _free(cluster: _Cluster, variable: int) -> None:
    cluster.state[0].free += not cluster.is_free[variable]
    cluster.is_free[variable] = True
