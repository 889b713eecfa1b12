"""The rows as inequalities in one sense, without the columns that only stand for others."""

from typing import Any

import numpy as np
import scipy.sparse

from scylla_scip.core.problem import Flags, Floats, Integers, Problem
from scylla_scip.core.protocols import Sliced
from scylla_scip.structure.matrices import substituted

_STEP_WORK = 60  # The work of one kind of substitution, for each nonzero.


class Inequalities:
    """`matrix @ x >= sides`, with the bounds of the columns that are not binary. An equation gives two rows.

    The problem's point is `expansion @ x + shift`. A row that reads `x[target] - x[source] >= ...`, with only binaries
    on the right, has that target and source. Either is -1 if it is missing, and both are in any other row.
    """

    def __init__(self, problem: Problem, is_binary: Flags) -> None:
        width, others = problem.column_count, np.flatnonzero(~is_binary)
        self.is_binary = is_binary
        self.expansion, self.shift = scipy.sparse.eye_array(width, format="csr"), np.zeros(width)
        rows = scipy.sparse.vstack([problem.rows.to_scipy(width), self.expansion[others]], "csr")
        lhs, rhs = np.append(problem.lhs, problem.lower[others]), np.append(problem.rhs, problem.upper[others])
        below, above = np.flatnonzero(np.isfinite(lhs)), np.flatnonzero(np.isfinite(rhs))
        self.is_equation = (lhs == rhs)[np.append(below, above)]
        self._read(scipy.sparse.vstack([rows[below], -rows[above]], "csr"), np.append(lhs[below], -rhs[above]))

    def count(self, entries: Flags) -> Integers:
        """For each row, the number of these entries."""
        return np.bincount(self.row[entries], minlength=len(self.sides))

    def only(self, entries: Flags) -> Integers:
        """For each row, the one of these entries that it has. It is -1 if the row has none or several."""
        found = np.full(len(self.sides), -1)
        found[self.row[entries]] = np.flatnonzero(entries)
        return np.where(self.count(entries) == 1, found, -1)

    def one_of_rows(self) -> Flags:
        """The equations that choose one of their binaries."""
        is_unit = ~self.is_time & np.isclose(self.value, self.sides[self.row], 1e-9, 0) & (self.value > 0)
        return self.is_equation & (self.count(is_unit) == self.lengths)

    def substitute(self, entries: Integers) -> None:
        """Replace the column of each entry by the value that makes the entry's row tight."""
        entries = entries[np.unique(self.column[entries], return_index=True)[1]]
        entries = entries[self.count(np.isin(self.column, self.column[entries]))[self.row[entries]] == 1]
        if len(entries) == 0:
            return
        rows, pivots, width = self.row[entries], self.value[entries], len(self.shift)
        definitions = self.matrix[rows]
        definitions.data /= np.repeat(pivots, self.lengths[rows])
        places = scipy.sparse.eye_array(width, format="csr")[self.column[entries]].T
        step = (scipy.sparse.eye_array(width) - places @ definitions).tocsr()
        shift = places @ (self.sides[rows] / pivots)
        self.expansion, self.shift = self.expansion @ step, self.shift + self.expansion @ shift
        self._read(substituted(self.matrix, step), self.sides - self.matrix @ shift)

    def _read(self, matrix: Any, sides: Floats) -> None:
        self.matrix, self.sides, self.lengths = matrix, sides, np.diff(matrix.indptr)
        self.row = np.repeat(np.arange(len(sides)), self.lengths)
        self.column, self.value = matrix.indices.astype(np.int64), matrix.data
        self.is_time = ~self.is_binary[self.column]
        self.time_counts = self.count(self.is_time)
        rising, falling = self.only(self.is_time & (self.value > 0)), self.only(self.is_time & (self.value < 0))
        up, down = np.where(rising >= 0, self.value[rising], 0.0), np.where(falling >= 0, -self.value[falling], 0.0)
        is_difference = (self.time_counts == 2) & (up > 0) & (np.abs(up - down) <= 1e-9 * up)
        is_read = is_difference | (self.time_counts == 1)
        self.target = np.where(is_read & (rising >= 0), self.column[rising], -1)
        self.source = np.where(is_read & (falling >= 0), self.column[falling], -1)
        self.is_difference, self.scale = is_difference, np.where(is_read, np.maximum(up, down), 1.0)


def simplified(problem: Problem, is_binary: Flags) -> Sliced[Inequalities]:
    """Leave one time for each task, and one binary for each big-M."""
    system = Inequalities(problem, is_binary)
    # An indicator constraint has a slack, and a switch for that slack, so it takes two steps.
    for find in (_slacks, _slacks, _durations, _second_times):
        yield _STEP_WORK * problem.size
        system.substitute(find(system, problem.cost))
    return system


def _slacks(system: Inequalities, cost: Floats) -> Integers:
    """Find the free columns that relax one row, as far as a binary lets them in another. Return those limits."""
    lengths, width = system.lengths[system.row], len(cost)
    is_limit = (lengths == 2) & (system.count(~system.is_time)[system.row] + system.is_time == 2)
    limits, uses = np.flatnonzero(is_limit), lengths > 2
    directions = np.bincount(system.column[uses], np.sign(system.value[uses]), width)
    is_slack = (cost == 0) & (np.bincount(system.column[lengths > 1], minlength=width) == 2)
    columns = system.column[limits]
    return limits[is_slack[columns] & (directions[columns] == -np.sign(system.value[limits]))]


def _durations(system: Inequalities, cost: Floats) -> Integers:
    """Find the columns that an equation makes a constant, or a sum of binaries."""
    return np.flatnonzero(system.is_time & (system.is_equation & (system.time_counts == 1))[system.row])


def _second_times(system: Inequalities, cost: Floats) -> Integers:
    """Find the times that only follow another, as a completion time follows a start."""
    rows, width = np.flatnonzero(system.is_difference), len(cost)
    source, target, is_equation = system.source[rows], system.target[rows], system.is_equation[rows]
    is_switched = (system.lengths[rows] > 2) & ~is_equation
    is_pushed = np.bincount(target[is_switched], minlength=width) > 0
    is_tied = is_equation & ~is_pushed[target] & (is_pushed[source] | (source < target))
    only_pushes = (np.bincount(target, minlength=width) == 1) & (np.bincount(source[is_switched], minlength=width) > 1)
    return system.only(system.is_time & (system.value > 0))[rows[is_tied | only_pushes[target]]]
