"""Writes every row as a packing row on the options, so that its sense, its scale and its form no longer matter.

A column that an equation defines, such as a task's start time, is substituted out. A task takes exactly one option,
so a row may gain the same constant on all of them. That makes the task's least coefficient zero.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from scylla_scip.core.problem import Flags, Floats, Integers, Problem, SparseMatrix
from scylla_scip.core.rows import Rows, picks
from scylla_scip.engines.projects.project import PackingRows, Slacks
from scylla_scip.structure.matrices import at_most, least_activity
from scylla_scip.structure.projects.tasks import Tasks

_LONGEST_CHAIN = 3  # A column may follow from the options through so many rows.
_ROUNDING_ERROR = 1e-11  # A coefficient below this share of its row's largest counts as zero.
_LOWEST_SLACK = -1e9  # A slack with no lower bound starts here.


class Packing(NamedTuple):
    """`Project` explains the fields."""

    rows: PackingRows
    cost: Floats  # Each option has this cost, with that of the columns that it defines.
    slacks: Slacks
    expansion: Any
    constant: Floats
    unknown: Integers


def as_packing(problem: Problem, tasks: Tasks) -> Packing:
    matrix = problem.rows.to_scipy(problem.column_count)
    expansion, constant, is_known, is_defining = _substitution(problem, matrix, tasks)
    matrix, limit = _at_most_rows(problem, matrix, tasks, is_known, is_defining)
    options, limit, others = matrix @ expansion, limit - matrix @ constant, np.flatnonzero(~is_known)
    # A row such as x >= 0 always holds, and the shift would fill it with all other options of its task.
    can_bind = np.flatnonzero((limit < 0) | ((options > 0).sum(axis=1) > 0) | (np.diff(matrix[:, others].indptr) > 0))
    matrix, (options, limit) = matrix[can_bind], _shifted(options[can_bind], limit[can_bind], tasks)
    is_slack = _is_slack(matrix[:, others], np.diff(options.indptr) > 0) & (problem.cost[others] >= 0)
    columns, unknown = others[is_slack], others[~is_slack]
    limit -= least_activity(matrix[:, unknown], problem.lower[unknown], problem.upper[unknown])
    rows = PackingRows(options, matrix[:, columns], limit)
    rows = rows.subset(np.isfinite(limit) & (rows.has_slack | (np.diff(options.indptr) > 0)))
    rows = _scaled(_merged(rows, tasks))
    lower = np.maximum(problem.lower[columns], _LOWEST_SLACK)
    slacks = Slacks(columns, problem.cost[columns], lower, problem.upper[columns], problem.is_integer[columns])
    return Packing(rows, expansion.T @ problem.cost, slacks, expansion, constant, unknown)


def _substitution(problem: Problem, matrix: Any, tasks: Tasks) -> tuple[Any, Floats, Flags, Flags]:
    """Return the affine map from options to columns, the columns that it gives, and the equations that it uses."""
    is_known, is_defining = problem.lower == problem.upper, np.zeros(problem.row_count, np.bool_)
    constant = np.where(is_known, problem.lower, 0.0)
    is_known[tasks.columns], constant[tasks.columns] = True, 0.0
    expansion = picks(tasks.columns, problem.column_count).T.tocsr()
    equations = np.flatnonzero(problem.lhs == problem.rhs)
    for _ in range(_LONGEST_CHAIN):
        others = np.flatnonzero(~is_known)
        rest = matrix[equations][:, others]
        single = np.flatnonzero(np.diff(rest.indptr) == 1)
        places, first = np.unique(rest.indices[rest.indptr[single]], return_index=True)
        rows, coefficients = equations[single[first]], rest.data[rest.indptr[single[first]]]
        solved = picks(others[places], problem.column_count, 1 / coefficients).T.tocsr()
        expansion = expansion - solved @ (matrix[rows] @ expansion)
        constant += solved @ (problem.rhs[rows] - matrix[rows] @ constant)
        is_known[others[places]] = is_defining[rows] = True
    return expansion, constant, is_known, is_defining


def _at_most_rows(
    problem: Problem, matrix: Any, tasks: Tasks, is_known: Flags, is_defining: Flags
) -> tuple[Any, Floats]:
    """Return a row with an upper limit for each finite side, and for each bound that the substitution would lose."""
    is_bounded = is_known & (problem.lower < problem.upper)
    is_bounded[tasks.columns] = (problem.lower == problem.upper)[tasks.columns]
    columns, rows = np.flatnonzero(is_bounded), np.flatnonzero(~is_defining)
    bounds = picks(columns, problem.column_count)
    matrix = scipy.sparse.vstack([matrix[rows], bounds], "csr")
    lhs, rhs = (
        np.append(problem.lhs[rows], problem.lower[columns]),
        np.append(problem.rhs[rows], problem.upper[columns]),
    )
    return at_most(Rows(scipy.sparse.csr_array(matrix), lhs, rhs))


def _shifted(options: Any, limit: Floats, tasks: Tasks) -> tuple[Any, Floats]:
    """Subtract each task's least coefficient in each row. An option that a row lacks has the coefficient zero."""
    options.sort_indices()
    sizes, lengths = np.bincount(tasks.task), np.diff(options.indptr)
    row, task = np.repeat(np.arange(len(limit)), lengths), tasks.task[options.indices]
    firsts = np.flatnonzero(np.diff(row * len(sizes) + task, prepend=-1))
    least = np.minimum.reduceat(options.data, firsts)
    is_full = np.diff(firsts, append=options.nnz) == sizes[task[firsts]]
    least = np.where(is_full, least, np.minimum(least, 0))
    shifts = scipy.sparse.csr_array((least, (row[firsts], task[firsts])), shape=(len(limit), len(sizes)))
    shifts.eliminate_zeros()
    noise = _ROUNDING_ERROR * SparseMatrix.from_scipy(options).extreme_sizes(np.maximum)
    options = options - shifts @ tasks.membership.T
    options.data[options.data < np.repeat(noise, np.diff(options.indptr))] = 0
    options.eliminate_zeros()
    return options, limit - shifts.sum(axis=1)


def _is_slack(others: Any, has_options: Flags) -> Flags:
    """A slack is the only column that can rise to satisfy a row which the options or other slacks fill."""
    relieves, fills = (others < 0).astype(np.float64), (others > 0).astype(np.float64)
    is_slack = np.zeros(others.shape[1], np.bool_)
    for _ in range(_LONGEST_CHAIN):
        is_slack = relieves.T @ ((has_options | (fills @ is_slack > 0)) & (relieves.sum(axis=1) == 1)) > 0
    return is_slack


def _merged(rows: PackingRows, tasks: Tasks) -> PackingRows:
    """A task's rows `t x_t <= makespan` become one, `sum t x_t <= makespan`, which is far quicker to score."""
    is_simple = (np.diff(rows.options.indptr) == 1) & (np.diff(rows.slacks.indptr) == 1) & (rows.limit == 0)
    is_simple &= rows.slacks.sum(axis=1) < 0
    simple, rest = rows.subset(is_simple), rows.subset(~is_simple)
    keys = tasks.task[simple.options.indices] * rows.slacks.shape[1] + simple.slacks.indices
    _, first, group = np.unique(keys, return_index=True, return_inverse=True)
    options = picks(group, len(first), -1 / simple.slacks.data).T @ simple.options
    slacks = picks(simple.slacks.indices[first], rows.slacks.shape[1], -1.0)
    options, slacks = (scipy.sparse.vstack(each, "csr") for each in ((rest.options, options), (rest.slacks, slacks)))
    return PackingRows(options, slacks, np.append(rest.limit, np.zeros(len(first))))


def _scaled(rows: PackingRows) -> PackingRows:
    factors = 1 / SparseMatrix.from_scipy(rows.options).extreme_sizes(np.maximum)
    for matrix in (rows.options, rows.slacks):
        matrix.data *= np.repeat(factors, np.diff(matrix.indptr))
    return rows._replace(limit=factors * rows.limit)
