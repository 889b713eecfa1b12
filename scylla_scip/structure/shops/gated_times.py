"""Merges the times that a task has on each machine into one, as in the flexible job shop of Özgüven et al. (2010).

There a row `start + end <= M x` gates a task's times by its assignment x to a machine, and precedences are stated on
the sums over all machines. We replace each end by start plus duration, and a task's starts by their sum. A row on a
single start then holds only if its gate is open.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from scylla_scip.core.problem import Flags, Floats, Integers, Problem, SparseMatrix
from scylla_scip.core.protocols import Sliced
from scylla_scip.core.rows import Rows, stacked
from scylla_scip.structure.matrices import (
    at_most,
    binaries,
    incidence,
    least_activity,
    lengths,
    only_columns,
    substituted,
)
from scylla_scip.structure.reformulation import Reformulation
from scylla_scip.structure.shops.detection import LEAST_TASKS, has_many_differences
from scylla_scip.structure.shops.inequalities import Inequalities

_TEST_WORK, _STEP_WORK = 5, 150  # For each nonzero.


class _Starts(NamedTuple):
    """They are sorted by task."""

    columns: Integers
    gates: Integers
    tasks: Integers  # Numbered from 0.
    limits: Floats  # An open gate allows this much.

    @property
    def sums(self) -> Integers:
        """For each start, the column that stands for the sum of its task's."""
        return self.columns[np.searchsorted(self.tasks, self.tasks)]

    def summed(self, point: Floats) -> Floats:
        merged = point.copy()
        merged[self.sums] = np.bincount(self.tasks, point[self.columns])[self.tasks]
        return merged


def from_gated_times(problem: Problem) -> Sliced[Reformulation | None]:
    is_binary = binaries(problem)
    is_likely = problem.is_linear and (problem.lhs == problem.rhs).sum() >= LEAST_TASKS
    is_likely = is_likely and has_many_differences(problem, is_binary)
    yield _TEST_WORK * problem.size
    if not is_likely:
        return None
    system = Inequalities(problem, is_binary)
    assignments = _assignments(system)
    gates, limits = _gates(system, problem.lower == 0, assignments >= 0)
    ends = _ends(system, gates)
    gates[lengths(ends) > 1] = -1
    starts = _starts(gates, limits, assignments)
    yield _STEP_WORK * problem.size
    if len(np.unique(starts.tasks)) < LEAST_TASKS:
        return None
    form = _merged(problem, starts, ends, is_binary & (assignments < 0))
    yield _STEP_WORK * problem.size
    return form


def _assignments(system: Inequalities) -> Integers:
    """For each binary, an equation that chooses one of it and its rivals, or -1."""
    entries, rows = np.flatnonzero(system.one_of_rows()[system.row]), np.full(len(system.shift), -1)
    rows[system.column[entries]] = system.row[entries]
    return rows


def _gates(system: Inequalities, starts_at_zero: Flags, is_assignment: Flags) -> tuple[Integers, Floats]:
    """For each column, the assignment without which it is zero, or -1, and its limit with that."""
    is_gated = system.is_time & (system.value < 0) & starts_at_zero[system.column]
    switches = system.only(is_assignment[system.column] & (system.value > 0))
    is_gate = (switches >= 0) & (system.count(is_gated) == system.lengths - 1) & (system.sides == 0)
    entries = np.flatnonzero(is_gated & is_gate[system.row])
    switches, gates, limits = switches[system.row[entries]], np.full(len(system.shift), -1), np.zeros(len(system.shift))
    gates[system.column[entries]] = system.column[switches]
    limits[system.column[entries]] = -system.value[switches] / system.value[entries]
    return gates, limits


def _ends(system: Inequalities, gates: Integers) -> Any:
    """A matrix that gives each end as its start plus its duration times its gate, and leaves other columns alone."""
    gate, switches, width = gates[system.target], system.only(~system.is_time), len(gates)
    is_own = system.is_difference & (gate >= 0) & (gate == gates[system.source])
    durations = (system.sides - system.value[switches]) / system.scale
    rows = np.flatnonzero(is_own & (switches >= 0) & (system.column[switches] == gate) & (durations > 0))
    rows = rows[np.unique(system.target[rows], return_index=True)[1]]
    ends, others = system.target[rows], np.setdiff1d(np.arange(width), system.target[rows])
    values = np.append(np.ones(len(others) + len(rows)), durations[rows].round(7))  # The big M leaves rounding errors.
    places = np.concatenate([others, ends, ends]), np.concatenate([others, system.source[rows], gate[rows]])
    return scipy.sparse.csr_array((values, places), (width, width))


def _starts(gates: Integers, limits: Floats, assignments: Integers) -> _Starts:
    """Keep the tasks in which each gate has exactly one start."""
    is_odd = (np.bincount(gates[gates >= 0], minlength=len(gates)) != 1) & (assignments >= 0)
    columns = np.flatnonzero((gates >= 0) & ~np.isin(assignments[gates], assignments[is_odd]))
    columns = columns[np.argsort(assignments[gates[columns]], kind="stable")]
    tasks = np.unique(assignments[gates[columns]], return_inverse=True)[1]
    return _Starts(columns, gates[columns], tasks, limits[columns])


def _merged(problem: Problem, starts: _Starts, ends: Any, is_order: Flags) -> Reformulation | None:
    """A task's first start stands for the sum. Its other starts and its ends stay as columns, fixed at zero."""
    lower, upper = problem.lower.copy(), np.where(lengths(ends) > 1, 0.0, problem.upper)
    lower[starts.gates[np.bincount(starts.tasks)[starts.tasks] == 1]] = 1.0
    upper[starts.columns] = 0.0
    np.maximum.at(upper, starts.sums, np.minimum(starts.limits, problem.upper[starts.columns]))
    rows = Rows(problem.rows.to_scipy(problem.column_count), problem.lhs, problem.rhs)
    is_kept = (problem.lhs == problem.rhs) & ~problem.rows_of(~binaries(problem))
    matrix, sides = at_most(rows.take(~is_kept))
    merged = _merged_rows(substituted(matrix, ends), sides, starts, lower, upper)
    cost, priced_alone = _on_sums(scipy.sparse.csr_array(problem.cost[None]) @ ends, starts)
    if merged is None or priced_alone.nnz:
        return None
    rows = stacked([rows.take(is_kept), merged], problem.column_count)
    new = Problem.build(
        cost.toarray()[0], *rows, lower, upper, problem.is_integer, offset=problem.offset, tolerance=problem.tolerance
    )
    return Reformulation(new, partial(_spread, problem, starts, ends, is_order), starts.summed)


def _spread(problem: Problem, starts: _Starts, ends: Any, is_order: Flags, merged: Floats) -> Floats:
    """On a machine that a task does not use, its times are zero. That settles its order with the others there."""
    point = merged.copy()
    point[starts.columns] = merged[starts.sums] * merged[starts.gates]
    point = ends @ point
    return np.where(is_order & problem.columns_in(problem.violated_rows(point)), 1 - point, point)


def _merged_rows(matrix: Any, sides: Floats, starts: _Starts, lower: Floats, upper: Floats) -> Rows | None:
    """Give each row a big M for each of its gates. Return None if no M is big enough."""
    matrix, conditions = _on_sums(matrix, starts)
    matrix, sides = only_columns(matrix, lower < upper), sides - matrix @ np.where(lower < upper, 0.0, lower)
    excess, largest = (
        -least_activity(-matrix, lower, upper) - sides,
        SparseMatrix.from_scipy(matrix).extreme_sizes(np.maximum),
    )
    big = np.where(lengths(conditions) > 0, np.maximum(excess, largest), 0.0)
    if np.isinf(big).any():
        return None
    matrix, sides = matrix + scipy.sparse.diags_array(big) @ conditions, sides + big * lengths(conditions)
    return Rows(matrix, np.full(len(sides), -np.inf), sides).take(excess > 0)


def _on_sums(matrix: Any, starts: _Starts) -> tuple[Any, Any]:
    """The rows with each task's sum in the place of its starts, and the gates that must be open for a row to hold."""
    entries, sizes = matrix[:, starts.columns].tocoo(), np.bincount(starts.tasks)
    tasks = starts.tasks[entries.col]
    group = np.unique(entries.row.astype(np.int64) * len(sizes) + tasks, return_inverse=True)[1]
    counts = np.bincount(group)[group]
    is_uneven = ~np.isclose(entries.data, np.bincount(group, entries.data)[group] / counts, 1e-9, 0)
    is_alone = (counts < sizes[tasks]) | (np.bincount(group, is_uneven)[group] > 0)
    on_sums = scipy.sparse.csr_array((entries.data / counts, (entries.row, starts.sums[entries.col])), matrix.shape)
    rest = only_columns(matrix, ~np.isin(np.arange(matrix.shape[1]), starts.columns))
    return rest + on_sums, incidence(entries.row[is_alone], starts.gates[entries.col[is_alone]], matrix.shape)
