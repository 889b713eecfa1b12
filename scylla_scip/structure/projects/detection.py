"""The stages of the detection, with the cheapest first."""

from typing import Any

import numpy as np

from scylla_scip.core.problem import Flags, Integers, Problem
from scylla_scip.core.protocols import Sliced
from scylla_scip.engines.projects.project import TOLERANCE, Options, PackingRows, Project
from scylla_scip.structure.projects.modes import coverage
from scylla_scip.structure.projects.packing import Packing, as_packing
from scylla_scip.structure.projects.precedences import find_precedences
from scylla_scip.structure.projects.tasks import Tasks, candidate_rows, find_tasks, has_sliding_rows
from scylla_scip.structure.projects.times import CALLS_WORK, ENTRY_WORK, find_times

_SPARSE_COVERAGE = 0.25  # A short delay can satisfy a row that holds less than this share of its tasks' options.
_FEWEST_PERIODS = 4
_MOST_GAPS = 0.3  # In the periods' rows, at most this share of a mode's starts may follow a gap.


def find_project(problem: Problem) -> Sliced[Project | None]:
    candidates = candidate_rows(problem)
    yield 5 * problem.row_count
    if not has_sliding_rows(problem, candidates) or (tasks := find_tasks(problem, candidates)) is None:
        return None
    yield 4 * CALLS_WORK
    packing = as_packing(problem, tasks)
    yield 2 * ENTRY_WORK * problem.size
    task_counts = np.diff(coverage(packing.rows, tasks.membership)[0].indptr)
    if ((task_counts > 2) & ~packing.rows.has_slack).sum() < _FEWEST_PERIODS:
        return None
    if (options := (yield from find_times(packing, tasks))) is None:
        return None
    kept = _allowed_in_order(packing.rows, options)
    if len(np.unique(options.task[kept])) <= options.task[-1]:
        return None
    return (yield from _sort_rows(packing, tasks, options, kept))


def describe(project: Project) -> str:
    tasks, modes = project.options.task[-1] + 1, project.options.mode[-1] + 1
    parts = f"{len(project.precedences)} precedences and {len(project.capacities.limit)} capacity rows"
    return f"{tasks} time-indexed tasks{f' in {modes} modes' if modes > tasks else ''}, with {parts}"


def _allowed_in_order(rows: PackingRows, options: Options) -> Integers:
    """The options that break no row by themselves, by mode and start."""
    entries = rows.options.tocoo()
    is_allowed = np.ones(len(options.task), np.bool_)
    is_allowed[entries.col[(entries.data > rows.limit[entries.row] + TOLERANCE) & ~rows.has_slack[entries.row]]] = False
    order = np.lexsort((options.cost, options.start, options.mode))
    return order[is_allowed[order]]


def _sort_rows(packing: Packing, tasks: Tasks, options: Options, kept: Integers) -> Sliced[Project | None]:
    """Sort the rows into precedences, capacities and the rest. Return None if too few rows belong to a period."""
    options = Options._make(each[kept] for each in options)
    options = options._replace(mode=np.unique(options.mode, return_inverse=True)[1])
    rows = packing.rows._replace(options=packing.rows.options[:, kept].sorted_indices())
    in_rows, share = coverage(rows, tasks.membership[kept])
    is_shared = (np.diff(in_rows.indptr) > 1) & ~rows.has_slack
    is_period = is_shared & _is_simultaneous(rows.options, options)
    yield ENTRY_WORK * rows.options.nnz
    is_crowded = (np.diff(in_rows.indptr) > 2) & (share < _SPARSE_COVERAGE)
    if not _is_explained(rows.options[np.flatnonzero(is_period)], options, np.diff(rows.options.indptr) @ is_crowded):
        return None
    precedences, is_precedence = yield from find_precedences(rows, in_rows, options)
    is_capacity = (is_period | (is_shared & (share < _SPARSE_COVERAGE))) & ~is_precedence
    is_scored = (is_shared | rows.has_slack) & ~is_precedence & ~is_capacity
    columns, expansion = tasks.columns[kept], packing.expansion[:, kept]
    kinds = precedences, rows.subset(is_capacity), rows.subset(is_scored)
    return Project(options, columns, *kinds, packing.slacks, expansion, packing.constant, packing.unknown)


def _is_simultaneous(matrix: Any, options: Options) -> Flags:
    """The rows whose options are no further apart in time than they are long. Means forgive a few wrong times."""
    pattern, middle = matrix.sign(), (options.start + options.end) / 2
    counts = np.maximum(np.diff(pattern.indptr), 1)
    mean, square, duration = (pattern @ each / counts for each in (middle, middle**2, options.end - options.start))
    return square - mean**2 <= (duration + 1) ** 2


def _is_explained(periods: Any, options: Options, other_entries: int) -> bool:
    """Whether the periods' rows hold runs of consecutive starts, and half as many entries as the sparse shared rows."""
    entries = periods.tocoo()
    is_same_mode = (np.diff(entries.row) == 0) & (np.diff(options.mode[entries.col]) == 0)
    is_gap = ((np.diff(entries.col) > 1) & (np.diff(options.start[entries.col]) > 1))[is_same_mode]
    is_enough = periods.shape[0] >= _FEWEST_PERIODS and 2 * periods.nnz >= other_entries
    return is_enough and is_gap.sum() < _MOST_GAPS * len(is_gap)
