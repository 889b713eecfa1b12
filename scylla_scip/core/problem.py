"""The one form in which everything below `scip/` sees a model.

    minimise    cost'x + (1/2) sum_j curvature_j x_j^2 + offset
    subject to  lhs <= Ax <= rhs,  lower <= x <= upper,  x_j integer where is_integer_j

A missing side or bound is a true infinity. Indices are unsigned, which spares compiled code a test for negative ones.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike, NDArray

from scylla_scip.core.kernel import inline, kernel

Floats = NDArray[np.float64]
Indices = NDArray[np.uint32]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]

# SCIP's default `numerics/feastol`. Like SCIP's, it is relative for sides and bounds above 1.
FEASIBILITY_TOLERANCE = 1e-6


class SparseMatrix(NamedTuple):
    """Compressed rows or columns: line i holds the entries start[i] to start[i + 1], none repeated and none zero."""

    start: Indices
    indices: Indices
    values: Floats

    @classmethod
    def from_scipy(cls, matrix: Any) -> "SparseMatrix":
        """View a CSR or CSC matrix, without a copy where its types allow."""
        return cls(_unsigned(matrix.indptr), _unsigned(matrix.indices), np.ascontiguousarray(matrix.data, np.float64))

    def to_scipy(self, width: int) -> Any:
        """View the lines as the rows of a SciPy matrix."""
        parts = (self.values, self.indices.view(np.int32), self.start.view(np.int32))
        return scipy.sparse.csr_array(parts, shape=(len(self.start) - 1, width))

    def times(self, vector: Floats) -> Floats:
        """Each line's scalar product with `vector`."""
        result = np.empty(len(self.start) - 1)
        _multiply(self, vector, result)
        return result


@dataclass(frozen=True)
class Problem:
    """A mixed-integer program. Its arrays are shared between copies, so nothing writes to them."""

    cost: Floats
    curvature: Floats  # Never negative, and all zero for a linear objective.
    offset: float
    lower: Floats
    upper: Floats
    is_integer: Flags
    lhs: Floats
    rhs: Floats
    rows: SparseMatrix
    columns: SparseMatrix

    @classmethod
    def build(
        cls,
        cost: ArrayLike,
        matrix: Any,
        lhs: ArrayLike,
        rhs: ArrayLike,
        lower: ArrayLike,
        upper: ArrayLike,
        is_integer: ArrayLike,
        curvature: ArrayLike = 0.0,
        offset: float = 0.0,
    ) -> "Problem":
        """Make a problem from a dense or sparse matrix. A CSR matrix is taken over and tidied in place."""
        by_rows = scipy.sparse.csr_array(matrix, dtype=np.float64)
        by_rows.sum_duplicates()
        by_rows.eliminate_zeros()
        row_count, column_count = by_rows.shape
        integer = _vector(is_integer, column_count) != 0
        by_columns = by_rows.tocsc()
        if by_rows.nnz and by_rows.data.min() == by_rows.data.max():  # As in covering and packing models.
            by_columns.data = by_rows.data
        lowest, highest = _vector(lower, column_count), _vector(upper, column_count)
        return cls(
            cost=_vector(cost, column_count),
            curvature=_vector(curvature, column_count),
            offset=float(offset),
            lower=np.where(integer, np.ceil(lowest - FEASIBILITY_TOLERANCE), lowest),
            upper=np.where(integer, np.floor(highest + FEASIBILITY_TOLERANCE), highest),
            is_integer=integer,
            lhs=_vector(lhs, row_count),
            rhs=_vector(rhs, row_count),
            rows=SparseMatrix.from_scipy(by_rows),
            columns=SparseMatrix.from_scipy(by_columns),
        )

    @property
    def row_count(self) -> int:
        return len(self.lhs)

    @property
    def column_count(self) -> int:
        return len(self.cost)

    @property
    def nonzero_count(self) -> int:
        return len(self.rows.values)

    @property
    def size(self) -> int:
        """The work of one pass over the problem."""
        return self.nonzero_count + self.row_count + self.column_count

    @cached_property
    def has_objective(self) -> bool:
        return bool(self.cost.any() or self.curvature.any())

    def with_rows(self, matrix: Any, lhs: Floats, rhs: Floats) -> "Problem":
        """The same variables and objective under other rows."""
        rest = (self.lower, self.upper, self.is_integer, self.curvature, self.offset)
        return Problem.build(self.cost, matrix, lhs, rhs, *rest)

    def with_bounds(self, lower: Floats, upper: Floats) -> "Problem":
        return replace(self, lower=lower, upper=upper)

    def objective(self, point: Floats) -> float:
        return _objective(self.cost, self.curvature, np.ascontiguousarray(point, np.float64)) + self.offset

    def violated_rows(self, point: Floats) -> Flags:
        activity = self.rows.times(point)
        tolerance = FEASIBILITY_TOLERANCE * np.maximum(1.0, np.abs(activity))
        return ~((activity + tolerance >= self.lhs) & (activity - tolerance <= self.rhs))

    def is_feasible(self, point: Floats) -> bool:
        point = np.ascontiguousarray(point, np.float64)
        return _satisfies(point, self.rows, self.lhs, self.rhs, self.lower, self.upper, self.is_integer)


def _vector(values: ArrayLike, length: int) -> Floats:
    vector = np.zeros(length)  # It takes no memory until it is written to.
    if np.any(values):
        vector[:] = values
    return vector


def _unsigned(indices: NDArray[Any]) -> Indices:
    return np.ascontiguousarray(indices, np.int32).view(np.uint32)


@inline
def _product(matrix: SparseMatrix, line: int, vector: Floats) -> float:
    total = 0.0
    for entry in range(matrix.start[line], matrix.start[line + 1]):
        total += matrix.values[entry] * vector[matrix.indices[entry]]
    return total


@kernel
def _multiply(matrix: SparseMatrix, vector: Floats, result: Floats) -> None:
    for line in range(len(result)):
        result[line] = _product(matrix, line, vector)


@kernel
def _objective(cost: Floats, curvature: Floats, point: Floats) -> float:
    total = 0.0
    for variable in range(len(cost)):
        total += (cost[variable] + 0.5 * curvature[variable] * point[variable]) * point[variable]
    return total


@inline
def _is_within(value: float, lowest: float, highest: float) -> bool:
    tolerance = FEASIBILITY_TOLERANCE * max(1.0, abs(value))
    return abs(value) < np.inf and value + tolerance >= lowest and value - tolerance <= highest


@kernel
def _satisfies(
    point: Floats, rows: SparseMatrix, lhs: Floats, rhs: Floats, lower: Floats, upper: Floats, is_integer: Flags
) -> bool:
    """Rows come first: most points that are tested fail in one of them."""
    for row in range(len(lhs)):
        if not _is_within(_product(rows, row, point), lhs[row], rhs[row]):
            return False
    for variable in range(len(lower)):
        value = point[variable]
        is_fractional = is_integer[variable] and abs(value - np.rint(value)) > FEASIBILITY_TOLERANCE
        if is_fractional or not _is_within(value, lower[variable], upper[variable]):
            return False
    return True
