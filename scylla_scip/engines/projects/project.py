"""Time-indexed tasks, as detection describes them to the search.

A *task* takes exactly one of its *options*, each of which is a binary column. A *mode* is a run of a task's options
that differ only in their start. The options are numbered by task, then by mode, then by start.
"""

from typing import Any, NamedTuple

import numpy as np

from scylla_scip.core.problem import Floats, Integers

TOLERANCE = 1e-8  # A row may exceed its limit by so much. Its largest coefficient on an option is 1.


class PackingRows(NamedTuple):
    """The rows `options @ x + slacks @ s <= limit`, in SciPy's CSR matrices. No option has a negative coefficient."""

    options: Any
    slacks: Any
    limit: Floats

    @property
    def has_slack(self) -> Any:
        return np.diff(self.slacks.indptr) > 0

    def subset(self, is_kept: Any) -> "PackingRows":
        kept = np.flatnonzero(is_kept)
        return PackingRows(self.options[kept], self.slacks[kept], self.limit[kept])


class Slacks(NamedTuple):
    """The columns that rise as far as their rows ask, such as a makespan or a task's tardiness."""

    columns: Integers
    cost: Floats
    lower: Floats
    upper: Floats
    is_integer: Any


class Options(NamedTuple):
    """Each array has an entry for each option. The times only steer the search, so they may be inexact."""

    task: Integers
    mode: Integers  # The modes of all tasks are numbered in one sequence.
    start: Floats
    end: Floats
    cost: Floats

    @property
    def task_bounds(self) -> Integers:
        """Task k has the options from `task_bounds[k]` up to `task_bounds[k + 1]`."""
        return np.append(0, np.cumsum(np.bincount(self.task)))

    @property
    def mode_bounds(self) -> Integers:
        return np.append(0, np.cumsum(np.bincount(self.mode)))


class Precedence(NamedTuple):
    """Each table has a row for each mode of one task, and a column for each option of the other."""

    before: int
    after: int
    too_early: Integers  # So many of the first options of a mode of `after` are ruled out.
    too_late: Integers  # So many of the last options of a mode of `before` are ruled out.


class Project(NamedTuple):
    options: Options
    columns: Integers  # Each option has this column in the problem.
    precedences: list[Precedence]  # They have no cycle.
    capacities: PackingRows  # The decoder delays a task until these rows hold. They have no slacks.
    scored: PackingRows  # These rows are evaluated once a schedule is complete.
    slacks: Slacks
    # A choice x of options has the point `expansion @ x + constant`, but for the slacks and the unknown columns.
    expansion: Any
    constant: Floats
    unknown: Integers  # The search cannot compute these columns.
