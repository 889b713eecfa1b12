"""The one form in which everything below `scip/` sees a model.

    minimise    cost'x + (1/2) sum_j curvature_j x_j^2 + offset
    subject to  lhs <= Ax <= rhs,  lower <= x <= upper,  x_j integer where is_integer_j

A missing side or bound is a true infinity. Indices are unsigned, which spares compiled code a test for negative ones.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike, NDArray

from scylla_scip.kernel import kernel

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
            columns=SparseMatrix.from_scipy(by_rows.tocsc()),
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

    def with_bounds(self, lower: Floats, upper: Floats) -> "Problem":
        return replace(self, lower=lower, upper=upper)

    def objective(self, point: Floats) -> float:
        return float(((self.cost + 0.5 * self.curvature * point) * point).sum()) + self.offset

    def violated_rows(self, point: Floats) -> Flags:
        return ~_within(self.rows.times(point), self.lhs, self.rhs)

    def is_feasible(self, point: Floats) -> bool:
        integers = point[self.is_integer]
        return bool(
            np.isfinite(point).all()
            and (np.abs(integers - np.rint(integers)) <= FEASIBILITY_TOLERANCE).all()
            and _within(point, self.lower, self.upper).all()
            and not self.violated_rows(point).any()
        )


def _within(values: Floats, lowest: Floats, highest: Floats) -> Flags:
    tolerance = FEASIBILITY_TOLERANCE * np.maximum(1.0, np.abs(values))
    return (values + tolerance >= lowest) & (values - tolerance <= highest)


def _vector(values: ArrayLike, length: int) -> Floats:
    return np.array(np.broadcast_to(values, length), dtype=np.float64)


def _unsigned(indices: NDArray[Any]) -> Indices:
    return np.ascontiguousarray(indices, np.int32).view(np.uint32)


@kernel
def _multiply(matrix: SparseMatrix, vector: Floats, result: Floats) -> None:
    for line in range(len(result)):
        total = 0.0
        for entry in range(matrix.start[line], matrix.start[line + 1]):
            total += matrix.values[entry] * vector[matrix.indices[entry]]
        result[line] = total
