"""The lazy rows that one worker has learnt. It lasts for the solve, while the problem that is searched changes."""

from collections import deque
from typing import Any

import numpy as np

from scylla_scip.core.problem import Floats, Integers, Problem, SparseMatrix
from scylla_scip.core.protocols import Separation, Separator
from scylla_scip.core.rows import Rows, with_rows

_LOOK_WORK, _TAKE_WORK = 30_000, 150_000

_MOST_NONZEROS = 1_000_000  # A larger pool drops its less useful half.
_MOST_RETURNED = 300  # A look-up returns at most so many violated rows.
_ACTIVE_PASSES = 2.0  # The rows in the problem may have so many times its own size,
_ACTIVE_NONZEROS = 20_000  # and so many nonzeros more,
_ACTIVE_GROWTH = 1e-5  # and so many more for each unit of all work.
_REBUILD_PASSES = 100  # The problem is rebuilt with new rows after at least so many passes over it,
_REBUILD_SHARE = 0.15  # and at least this share of all work. That restarts the techniques.


class RowPool:
    def __init__(self, problem: Problem, separator: Separator) -> None:
        self.base = problem  # This problem has no lazy rows.
        self.rejected: Floats | None = None  # This is the last point that a technique offered and a row cut off.
        self.kept: dict[str, Any] = {}  # Techniques keep here what should outlive a rebuild.
        self._separator = separator
        # The separator's latest answers spare it repeated questions.
        self._answers: deque[tuple[Floats, Rows | None]] = deque(maxlen=12)
        self._clock = self._unpaid_work = self._rebuilt_at = self._clock_at_rebuild = 0
        self._size = problem.size
        self._clear()

    @property
    def has_rows(self) -> bool:
        """Whether the separator has given any row but no-goods."""
        return self._separator.row_count > 0

    def accepts(self, point: Floats) -> bool:
        """Test a point that satisfies the problem. The scheduler collects the work through `take_work`."""
        rows, work = self.separate(point)
        self._unpaid_work += work
        if rows is not None:
            self.rejected = point
        return rows is None

    def take_work(self) -> int:
        work, self._unpaid_work = self._unpaid_work, 0
        return work

    def separate(self, point: Floats) -> Separation:
        """The separator is slow, so it is asked only if the pool has no violated row."""
        known = self.look_up(point)
        if known.rows is not None:
            return known
        rows, work = self.ask(point)
        return Separation(rows, work + known.work)

    def look_up(self, point: Floats) -> Separation:
        activity = self._matrix.times(np.ascontiguousarray(point))
        excess = np.maximum(self._lhs - activity, activity - self._rhs)
        violated = np.flatnonzero(excess > self.base.tolerance)
        work = _LOOK_WORK + len(self._matrix.values) + 10 * len(excess)
        if len(violated) == 0:
            return Separation(None, work)
        self._clock += 1
        self._last_use[violated] = self._clock
        return Separation(self._rows(violated[-_MOST_RETURNED:]), work + _TAKE_WORK)

    def ask(self, point: Floats) -> Separation:
        """Ask the separator itself, and add its rows to the pool."""
        for asked, rows in self._answers:
            if np.array_equal(point, asked):
                return Separation(rows, _LOOK_WORK)
        rows, work = self._separator.separate(point)
        if work:  # A closed separator reports no work, and has not looked at the point.
            self._answers.appendleft((point.copy(), rows))
        if rows is not None and len(rows.lhs):
            self._clock += 1
            self._add(rows)
        return Separation(rows, work + _TAKE_WORK)

    def is_due(self, work: int) -> bool:
        """Whether to search a `rebuilt` problem from now on. `work` is the worker's so far."""
        wait = max(_REBUILD_PASSES * self._size, _REBUILD_SHARE * work)
        return self._clock > self._clock_at_rebuild and work - self._rebuilt_at >= wait

    def rebuilt(self, base: Problem, work: int) -> Problem:
        """Return `base` with the most useful rows. The others still reject points, and so can come back."""
        room = _ACTIVE_PASSES * base.size + _ACTIVE_NONZEROS + _ACTIVE_GROWTH * work
        problem = with_rows(base, [self._rows(self._most_useful(room))])
        self.base, self._size, self._rebuilt_at, self._clock_at_rebuild = base, problem.size, work, self._clock
        self._unpaid_work += 20 * problem.size
        return problem

    def _most_useful(self, nonzeros: float) -> Integers:
        """Choose short rows that were violated lately, up to so many nonzeros."""
        lengths = np.diff(self._matrix.start).astype(np.int64)
        order = np.argsort((self._clock + 1 - self._last_use) * lengths, kind="stable")
        return np.sort(order[np.cumsum(lengths[order]) - lengths[order] < nonzeros])

    def _rows(self, which: Integers) -> Rows:
        return Rows(self._matrix.to_scipy(self.base.column_count)[which], self._lhs[which], self._rhs[which])

    def _clear(self) -> None:
        self._lhs, self._rhs, self._last_use = np.zeros(0), np.zeros(0), np.zeros(0, np.int64)
        self._indices, self._values = np.zeros(0, np.uint32), np.zeros(0)  # These arrays grow by doubling.
        self._matrix = SparseMatrix(np.zeros(1, np.uint32), self._indices, self._values)

    def _add(self, rows: Rows) -> None:
        if len(self._matrix.values) > _MOST_NONZEROS:
            useful = self._most_useful(_MOST_NONZEROS / 2)
            kept, last_use = self._rows(useful), self._last_use[useful]
            self._clear()
            self._append(kept, last_use)
        self._append(rows, np.full(len(rows.lhs), self._clock))

    def _append(self, rows: Rows, last_use: Integers) -> None:
        first = len(self._matrix.values)
        end = first + rows.matrix.nnz
        if end > len(self._values):
            self._indices, self._values = np.resize(self._indices, 2 * end), np.resize(self._values, 2 * end)
        self._indices[first:end], self._values[first:end] = rows.matrix.indices, rows.matrix.data
        start = np.append(self._matrix.start, (first + rows.matrix.indptr[1:]).astype(np.uint32))
        self._matrix = SparseMatrix(start, self._indices[:end], self._values[:end])
        self._lhs, self._rhs = np.append(self._lhs, rows.lhs), np.append(self._rhs, rows.rhs)
        self._last_use = np.append(self._last_use, last_use)
