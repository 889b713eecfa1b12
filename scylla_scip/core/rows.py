"""Linear rows by themselves, where a problem's rows come from, and how it takes more of them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from scylla_scip.core.problem import Floats, Integers, Problem, SparseMatrix

NO_CONSTRAINT = -1


class Rows(NamedTuple):
    """lhs <= matrix @ x <= rhs, with a SciPy matrix."""

    matrix: Any
    lhs: Floats
    rhs: Floats

    def violations(self, point: Floats) -> Floats:
        activity = self.matrix @ point
        return np.maximum(np.maximum(self.lhs - activity, activity - self.rhs), 0.0)

    def take(self, which: Any) -> "Rows":
        """By flags or by indices."""
        if which.dtype == bool and which.all():
            return self
        return Rows(self.matrix[which], self.lhs[which], self.rhs[which])


class RowMap(NamedTuple):
    """For each row of an extracted problem, the place of the user's constraint that it comes from, or NO_CONSTRAINT.

    The search keeps these rows in their order, and multiplies the linear ones by `scaling.row_factors`. Added rows come
    after them. Only a presolved problem has other rows.
    """

    linear: Integers
    nonlinear: Integers

    def broken(self, problem: Problem, point: Floats) -> Integers:
        """The places of the constraints whose rows the point violates."""
        places = self.linear[problem.violated_rows(point)]
        if problem.nonlinear_rows is not None:
            places = np.append(places, self.nonlinear[problem.nonlinear_rows.violated(point, problem.tolerance)])
        return np.unique(places[places != NO_CONSTRAINT])


def picks(columns: Integers, width: int, weights: ArrayLike = 1.0) -> scipy.sparse.csr_array:
    """The matrix whose row i has a weight in column `columns[i]`, and nothing else."""
    parts = (np.full(len(columns), weights, float), columns, np.arange(len(columns) + 1))
    return scipy.sparse.csr_array(parts, shape=(len(columns), width))


def no_rows(width: int) -> Rows:
    return Rows(scipy.sparse.csr_array((0, width)), np.zeros(0), np.zeros(0))


def stacked(blocks: Sequence[Rows], width: int) -> Rows:
    """The blocks as one. A block that leaves out the last columns is widened in place."""
    if len(blocks) == 1:
        return blocks[0]
    matrices, lhs, rhs = zip(*blocks, strict=True)
    for matrix in matrices:
        matrix.resize(matrix.shape[0], width)
    return Rows(scipy.sparse.vstack(matrices, format="csr"), np.concatenate(lhs), np.concatenate(rhs))


def with_rows(problem: Problem, blocks: Sequence[Rows]) -> Problem:
    """A copy with these rows after its own. A block may leave out the last columns."""
    width = problem.column_count
    matrices = [scipy.sparse.csr_array(block.matrix, dtype=np.float64, copy=True) for block in blocks]
    for matrix in matrices:
        matrix.resize(matrix.shape[0], width)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
    by_rows = scipy.sparse.vstack([problem.rows.to_scipy(width), *matrices], format="csr")
    return replace(
        problem,
        rows=SparseMatrix.from_scipy(by_rows),
        columns=SparseMatrix.from_scipy(by_rows.tocsc()),
        lhs=np.concatenate([problem.lhs, *(block.lhs for block in blocks)]),
        rhs=np.concatenate([problem.rhs, *(block.rhs for block in blocks)]),
    )
