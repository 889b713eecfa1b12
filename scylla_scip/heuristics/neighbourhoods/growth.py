"""Grows a cluster of variables that can change together while all others, continuous ones too, stay fixed."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from scylla_scip.core.kernel import inline, kernel
from scylla_scip.core.problem import Flags, Indices, Integers, Problem, SparseMatrix
from scylla_scip.core.records import Records, as_int, random_below, record_type
from scylla_scip.structure.structure import Structure

_MOST_OPENED = 30  # One variable opens at most about so many rows. A makespan variable appears in thousands.
_MOST_EXCESS = 2  # Equations free at most so many times the wanted count. One long equation could free thousands.
_SHORT = 3  # Draws from a row with more entries than this may be rejected.
_MOST_FAILURES = 3000  # After so many draws that add nothing, the cluster goes on from the next seed.
_STATE_TYPE = record_type(
    random="u8",
    count="i8",  # How many variables are wanted.
    free="i8",
    opened="i8",  # The length of `_Cluster.opened`.
    work="i8",
    used_percent="i8",  # The percentage of draws that are among the used variables only.
    length_exponent="f8",  # The chance that a draw is accepted falls with its row's length to this power.
)

# Each cluster draws one value of each tuple.
_USED_PERCENTS = (50, 90)  # The percentage of draws that are among the used variables only.
_LENGTH_EXPONENTS = (0.0, 1.0, 2.0)  # A higher exponent rejects more of the draws from long rows.


class _Cluster(NamedTuple):
    is_free: Flags
    is_member: Flags  # The variables that were drawn, and whose rows have been opened.
    is_open: Flags  # The rows from which variables may be drawn.
    opened: Integers  # This lists the open rows.
    closed_equations: Integers  # For each variable, how many of its equations are not open.
    state: Records


class Grower:
    """A row is *open* once one of its variables has been drawn. Each step draws a variable from a random open row.

    A variable whose equations are all open is freed as well: an arc between two chosen nodes, or a column that covers
    only chosen rows.
    """

    def __init__(self, problem: Problem, generator: Generator) -> None:
        self._problem, self._generator = problem, generator
        self._structure = Structure.of(problem)
        self._columns = problem.columns.to_scipy(problem.row_count)

    def grow(self, seeds: Indices, is_used: Flags, count: int) -> tuple[Flags, int]:
        """Returns about `count` variables, with the switches and slacks of their rows, and the work done."""
        problem, generator, structure = self._problem, self._generator, self._structure
        in_use = np.flatnonzero(is_used).astype(np.uint32)
        used = SparseMatrix.from_scipy(self._columns[in_use].T.tocsr())
        used = used._replace(indices=in_use[used.indices])
        state = np.zeros(1, _STATE_TYPE)
        state["random"], state["count"] = generator.integers(2**63), count
        state["used_percent"] = generator.choice(_USED_PERCENTS)
        state["length_exponent"] = generator.choice(_LENGTH_EXPONENTS)
        is_free, is_member = np.zeros((2, problem.column_count), np.bool_)
        is_open, opened = np.zeros(problem.row_count, np.bool_), np.empty(problem.row_count, np.int64)
        cluster = _Cluster(is_free, is_member, is_open, opened, structure.equation_counts.copy(), state)
        _grow(problem.rows, used, problem.columns, structure.is_equation, cluster, seeds)
        is_free |= structure.followers.reached_from(problem.rows_of(is_free), problem.column_count)
        return is_free, int(state["work"][0])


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
    """Draw a variable of an open row, or return -1. Short rows are preferred, as long ones link unrelated variables."""
    state = cluster.state[0]
    state.work += 20
    if state.opened == 0:
        return -1
    row = cluster.opened[random_below(state, state.opened)]
    length = as_int(links.start[row + 1]) - as_int(links.start[row])
    if length == 0 or random_below(state, 1000) * (length / _SHORT) ** state.length_exponent > 1000 * failures:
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
