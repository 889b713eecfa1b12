"""Runs the reductions in rounds, and makes the smaller problem."""

from typing import Any

import numpy as np
import scipy.sparse

from scylla_scip.core.kernel import kernel
from scylla_scip.core.presolve_map import PresolveMap
from scylla_scip.core.problem import Floats, Problem, SparseMatrix
from scylla_scip.core.protocols import Sliced, scattered_work
from scylla_scip.core.records import Records
from scylla_scip.engines.presolve.columns import count_locks, fix_unlocked, substitute
from scylla_scip.engines.presolve.rows import merge_parallel_rows, reduce_row
from scylla_scip.engines.presolve.workspace import Workspace, length, new_workspace, postsolve, remove_columns

_MOST_ROUNDS = 30
_LEAST_CHANGE = 0.005  # Another round follows if this share of the rows and columns that are left has changed.


class Presolver:
    """The reduced problem's variables are the `kept` ones of the whole, and a point has one objective in both."""

    def __init__(self, whole: Problem) -> None:
        self._whole, self._work = whole, new_workspace(whole)
        self.kept = np.arange(whole.column_count)

    @property
    def has_ray(self) -> bool:
        """A variable can lower the cost for ever, so the problem is unbounded unless it is infeasible."""
        return bool(self._work.state["has_ray"][0])

    def run(self) -> Sliced[Problem | None]:
        """Return None if the problem is infeasible."""
        work, state, whole = self._work, self._work.state[0], self._whole
        for number in range(_MOST_ROUNDS):
            state["changes"] = 0
            rows, entries = _reduce(work, number % 2 == 1)
            yield scattered_work(whole, 16 * entries + 50 * rows + 10 * (whole.row_count + whole.column_count)) + 20_000
            if state["is_infeasible"]:
                return None
            if state["changes"] <= _LEAST_CHANGE * (rows + whole.column_count - state["defined"]):
                break
        problem = self._reduced()
        yield 30 * problem.size + 20 * (whole.row_count + whole.column_count) + 400_000
        return problem

    def expand(self, point: Floats) -> Floats:
        """The whole problem's point for one of the reduced problem."""
        work, whole = self._work, np.zeros(self._whole.column_count)
        whole[self.kept] = point
        postsolve(work.defined[: work.state["defined"][0]], work.constants, work.terms, whole)
        return self._whole.tidied(whole)

    def as_map(self, reduced: Problem) -> PresolveMap:
        work, width, count = self._work, self._whole.column_count, int(self._work.state["defined"][0])
        end = work.terms.start[count]
        terms = SparseMatrix(work.terms.start[: count + 1], work.terms.indices[:end], work.terms.values[:end])
        step = _placing(work.defined[:count], width) @ terms.to_scipy(width)
        matrix = _placing(self.kept, width)
        while step.nnz:  # Each product doubles the depth of the definitions that are resolved.
            matrix, step = matrix + step @ matrix, step @ step
        constant = np.zeros(width)
        postsolve(work.defined[:count], work.constants, work.terms, constant)
        return PresolveMap(reduced, matrix, constant)

    def _reduced(self) -> Problem:
        work = self._work
        self.kept = np.flatnonzero(~work.columns["is_gone"])
        rows, columns = work.rows[work.rows["end"] > work.rows["first"]], work.columns[self.kept]
        start = np.zeros(len(rows) + 1, np.uint32)
        np.cumsum(rows["end"] - rows["first"], out=start[1:])
        work.columns["entry"][self.kept] = np.arange(len(self.kept))
        matrix = SparseMatrix(start, np.empty(start[-1], np.uint32), np.empty(start[-1]))
        _copy_rows(work, rows, matrix)
        return Problem.build(
            *(columns["cost"], matrix.to_scipy(len(self.kept)), rows["lhs"], rows["rhs"]),
            *(columns["lower"], columns["upper"], columns["is_integer"]),
            offset=work.state["offset"][0],
            tolerance=self._whole.tolerance,
        )


def _placing(places: Any, height: int) -> Any:
    """The matrix that puts a vector's entries at these places."""
    return scipy.sparse.csr_array((np.ones(len(places)), (places, np.arange(len(places)))), (height, len(places)))


@kernel
def _reduce(work: Workspace, backwards: bool) -> tuple[int, int]:
    """One round. Returns how many rows and entries it began with."""
    rows = entries = 0
    for place in range(len(work.rows)):
        row = work.rows[len(work.rows) - 1 - place if backwards else place]  # So bounds travel both ways along a chain.
        if length(row):
            rows, entries = rows + 1, entries + length(row)
            reduce_row(work, row)
    merge_parallel_rows(work)
    count_locks(work)
    fix_unlocked(work)
    for row in work.rows:
        if length(row) > 1:
            substitute(work, row)
    remove_columns(work)
    return rows, entries


@kernel
def _copy_rows(work: Workspace, rows: Records, matrix: SparseMatrix) -> None:
    place = 0
    for row in rows:
        for entry in range(row.first, row.end):
            matrix.indices[place], matrix.values[place] = work.columns[work.indices[entry]].entry, work.values[entry]
            place += 1
