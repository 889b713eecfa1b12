"""Finds the rows that give each task one of its options, and tests cheaply whether the options look like starts."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from scylla_scip.core.problem import Integers, Problem
from scylla_scip.structure.matrices import binaries

FEWEST_TASKS = 3
_FEWEST_STARTS = 6  # A task with fewer options says too little about time.
_LEAST_SHARE = 0.3  # The options must be this share of the integer columns.
_MOST_OVERLAP = 1.5  # Tasks share no column, so the candidates may hold each at most so many times on average.
_SAMPLES = 12  # So many tasks are tested for rows that slide along their options.
_MOST_MODES = 15  # The test allows for about so many modes, which share the rows of each period.


class Tasks(NamedTuple):
    columns: Integers  # Each option has this column. The options are sorted by task.
    task: Integers

    @property
    def membership(self) -> Any:
        """A matrix with a row for each option, which has a 1 in the column of its task."""
        count = len(self.task)
        return scipy.sparse.csr_array((np.ones(count), self.task, np.arange(count + 1)))


def candidate_rows(problem: Problem) -> Integers:
    """The equations whose first coefficient equals their side, if their length suits tasks. It reads no whole row."""
    start = problem.rows.start
    rows = np.flatnonzero((problem.lhs == problem.rhs) & (start[1:] > start[:-1]))
    rows = rows[np.isclose(problem.rows.values[start[rows]], problem.rhs[rows], rtol=1e-9, atol=0)]
    rows = rows[problem.is_integer[problem.rows.indices[start[rows]]]]
    entries, integers = (start[rows + 1] - start[rows]).sum(), problem.is_integer.sum()
    return rows if _LEAST_SHARE * integers <= entries <= _MOST_OVERLAP * integers else rows[:0]


def has_sliding_rows(problem: Problem, candidates: Integers) -> bool:
    """Whether a quarter of a sample of the candidates look like tasks. Most other models end here."""
    start = problem.rows.start
    long = candidates[start[candidates + 1] - start[candidates] >= _FEWEST_STARTS]
    if len(long) < FEWEST_TASKS:
        return False
    sample = np.random.default_rng(0).permutation(long)[:_SAMPLES]
    passed = sum(_slides(problem, problem.rows.indices[start[row] : start[row + 1]]) for row in sample)
    return 4 * passed >= len(sample)


def _slides(problem: Problem, columns: Any) -> bool:
    """Whether the rows hold subsets of these options as they would hold a task's starts.

    From one period to the next, a capacity row drops one start and gains one. With several modes it changes by more,
    but then a precedence has many different coefficients, or its rows have many different lengths.
    """
    block = problem.columns.to_scipy(problem.row_count)[columns]
    rows = np.unique(block.indices, return_inverse=True)[1]
    weights = np.repeat(np.random.default_rng(0).integers(2**30, size=len(columns)), np.diff(block.indptr))
    hashes, sizes = np.bincount(rows, weights), np.bincount(rows)  # The sum of a subset's weights is its hash.
    is_subset = np.zeros(len(sizes), np.bool_)
    is_subset[np.unique(hashes, return_index=True)[1]] = True
    is_subset &= (sizes > 1) & (sizes < len(columns))
    enough = max(len(columns) / _MOST_MODES, _FEWEST_STARTS)
    if is_subset.sum() < enough:
        return False
    # Two subsets that differ in one option have the same hash without it.
    _, overlap, counts = np.unique((hashes[rows] - weights)[is_subset[rows]], return_inverse=True, return_counts=True)
    neighbours = np.bincount(rows[is_subset[rows]], counts[overlap] - 1)
    links = (neighbours == 2).sum()
    coefficients = np.unique(block.data[2 * sizes[rows] > len(columns)])
    is_chain = links >= len(columns) / 3 and links > 2 * (neighbours > 2).sum()
    return bool(is_chain or max(len(coefficients), len(np.unique(sizes[is_subset]))) >= 2 * enough)


def find_tasks(problem: Problem, candidates: Integers) -> Tasks | None:
    """Keep the candidates that choose one binary out of several, and that share no column with each other."""
    rows = problem.rows.to_scipy(problem.column_count)[candidates]
    sides = np.repeat(problem.rhs[candidates], np.diff(rows.indptr))
    fits = binaries(problem)[rows.indices] & np.isclose(rows.data, sides, rtol=1e-9, atol=0)
    rows = rows[np.flatnonzero(np.logical_and.reduceat(fits, rows.indptr[:-1]))]
    # A side constraint may have the same form, but it has no column of its own. It goes first.
    for is_task in (np.logical_or, np.logical_and):
        is_own = np.bincount(rows.indices)[rows.indices] == 1
        rows = rows[np.flatnonzero(is_task.reduceat(is_own, rows.indptr[:-1]))]
    if rows.shape[0] < FEWEST_TASKS or rows.nnz < _LEAST_SHARE * problem.is_integer.sum():
        return None
    return Tasks(rows.indices.astype(np.int64), np.repeat(np.arange(rows.shape[0]), np.diff(rows.indptr)))
