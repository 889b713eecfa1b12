"""The one form in which everything below `scip/` sees a model.

    minimise    cost'x + (1/2) sum_j curvature_j x_j^2 + (1/2) x'Hx + offset
    subject to  lhs <= Ax <= rhs,  the nonlinear rows,  lower <= x <= upper,  x_j integer where is_integer_j

"Rows" alone means the linear ones, so an engine that knows no others sees a relaxation of the constraints.
The nonlinear rows are either all quadratic, or all expressions. With expressions the objective is linear.
A missing side or bound is a true infinity. Indices are unsigned, which spares compiled code a test for negative ones.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike, NDArray

from scylla_scip.core.kernel import inline, kernel

if TYPE_CHECKING:
    from scylla_scip.core.expressions.rows import ExpressionRows
    from scylla_scip.core.quadratic import QuadraticRows

Floats = NDArray[np.float64]
Indices = NDArray[np.uint32]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]

FEASIBILITY_TOLERANCE = 1e-6  # SCIP's default `numerics/feastol`.
_EXACT_TOLERANCE = 1e-11
ROUNDING_ERROR = 1e-12  # Of the sizes of a row's terms.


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

    def reached_from(self, lines: Flags, width: int) -> Flags:
        """The indices in these lines. A product with the flags would miss those whose values cancel."""
        found = np.zeros(width, np.bool_)
        found[self.to_scipy(width)[np.flatnonzero(lines)].indices] = True
        return found

    def extreme_sizes(self, pick: np.ufunc) -> Floats:
        """The size of each line's least or greatest entry, by `np.minimum` or `np.maximum`. An empty line's is 1."""
        sizes, is_filled = np.ones(len(self.start) - 1), np.diff(self.start) > 0
        sizes[is_filled] = pick.reduceat(np.abs(self.values), self.start[:-1][is_filled])
        return sizes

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
    # Unlike SCIP's it is absolute: a relative one would let an integer fall six short of a demand of eight million.
    tolerance: float = FEASIBILITY_TOLERANCE
    # H is symmetric, with both triangles stored. Its diagonal holds only concave squares, of variables with more than
    # two values: convex ones are in `curvature`, and the square of a variable with two values is linear.
    hessian: SparseMatrix | None = None
    quadratic_rows: "QuadraticRows | None" = None
    expression_rows: "ExpressionRows | None" = None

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
        tolerance: float = FEASIBILITY_TOLERANCE,
        hessian: Any = None,
        quadratic_rows: "QuadraticRows | None" = None,
        expression_rows: "ExpressionRows | None" = None,
    ) -> "Problem":
        """Make a problem from dense or sparse matrices. A CSR matrix is taken over and tidied in place.

        `hessian` must be symmetric, and may have any diagonal.
        """
        by_rows = scipy.sparse.csr_array(matrix, dtype=np.float64)
        by_rows.sum_duplicates()
        by_rows.eliminate_zeros()
        row_count, column_count = by_rows.shape
        integer = _vector(is_integer, column_count) != 0
        by_columns = by_rows.tocsc()
        if by_rows.nnz and by_rows.data.min() == by_rows.data.max():  # As in covering and packing models.
            by_columns.data = by_rows.data
        lowest, highest = _vector(lower, column_count), _vector(upper, column_count)
        problem = cls(
            cost=_vector(cost, column_count),
            curvature=_vector(curvature, column_count),
            offset=float(offset),
            lower=np.where(integer, np.ceil(lowest - tolerance), lowest),
            upper=np.where(integer, np.floor(highest + tolerance), highest),
            is_integer=integer,
            lhs=_vector(lhs, row_count),
            rhs=_vector(rhs, row_count),
            rows=SparseMatrix.from_scipy(by_rows),
            columns=SparseMatrix.from_scipy(by_columns),
            tolerance=float(tolerance),
            quadratic_rows=quadratic_rows if quadratic_rows is not None and quadratic_rows.row_count else None,
            expression_rows=expression_rows if expression_rows is not None and expression_rows.row_count else None,
        )
        return problem if hessian is None else problem._with_hessian(hessian)

    def _with_hessian(self, hessian: Any) -> "Problem":
        is_ours = isinstance(hessian, SparseMatrix)
        matrix = hessian.to_scipy(self.column_count) if is_ours else scipy.sparse.csr_array(hessian, dtype=np.float64)
        matrix.sum_duplicates()
        diagonal = matrix.diagonal()
        # With two values l and u, x^2 = (l + u) x - l u.
        pairs = np.flatnonzero(self.is_integer & (self.upper == self.lower + 1) & np.isfinite(self.lower))
        cost, lower, upper = self.cost.copy(), self.lower[pairs], self.upper[pairs]
        cost[pairs] += 0.5 * diagonal[pairs] * (lower + upper)
        offset = self.offset - 0.5 * float(diagonal[pairs] @ (lower * upper))
        squares = diagonal.copy()
        squares[pairs] = 0.0
        squares += self.curvature
        concave = np.minimum(squares, 0.0)
        if (concave != diagonal).any():
            matrix = matrix - scipy.sparse.diags_array(diagonal) + scipy.sparse.diags_array(concave)
        matrix.eliminate_zeros()
        products = SparseMatrix.from_scipy(matrix) if matrix.nnz else None
        return replace(self, cost=cost, curvature=squares - concave, offset=offset, hessian=products)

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
    def nonlinear_rows(self) -> "QuadraticRows | ExpressionRows | None":
        """Both kinds give their sides, size, pattern, activities and violations under the same names."""
        return self.quadratic_rows or self.expression_rows

    @property
    def size(self) -> int:
        """The work of one pass over the problem."""
        products = 0 if self.hessian is None else len(self.hessian.values)
        nonlinear_rows = 0 if self.nonlinear_rows is None else self.nonlinear_rows.size
        return self.nonzero_count + self.row_count + self.column_count + products + nonlinear_rows

    @cached_property
    def has_objective(self) -> bool:
        return bool(self.cost.any() or self.curvature.any() or self.hessian is not None)

    @property
    def has_products(self) -> bool:
        """Whether it is more than linear rows under a separable convex objective. Any expression counts."""
        return self.hessian is not None or self.nonlinear_rows is not None

    @cached_property
    def is_linear(self) -> bool:
        return not (self.has_products or self.curvature.any())

    def with_bounds(self, lower: Floats, upper: Floats) -> "Problem":
        return replace(self, lower=lower, upper=upper)

    def tidied(self, point: Floats) -> Floats:
        """With its integers rounded, and within the bounds."""
        return np.clip(np.where(self.is_integer, np.rint(point), point), self.lower, self.upper)

    def objective(self, point: Floats) -> float:
        point = np.ascontiguousarray(point, np.float64)
        value = _objective(self.cost, self.curvature, point) + self.offset
        # A dot product would wake the threads of BLAS, which then spin on the other cores.
        return value if self.hessian is None else value + 0.5 * float((point * self.hessian.times(point)).sum())

    def gradient(self, point: Floats) -> Floats:
        """Of the objective."""
        point = np.ascontiguousarray(point, np.float64)
        slopes = self.cost + self.curvature * point
        return slopes if self.hessian is None else slopes + self.hessian.times(point)

    def violated_rows(self, point: Floats) -> Flags:
        activity = self.rows.times(point)
        tolerance = np.maximum(self.tolerance, ROUNDING_ERROR * np.abs(activity))
        return ~((activity + tolerance >= self.lhs) & (activity - tolerance <= self.rhs))

    def columns_in(self, rows: Flags) -> Flags:
        """The variables that stand in any of these rows."""
        return self.rows.reached_from(rows, self.column_count)

    def rows_of(self, columns: Flags) -> Flags:
        return self.columns.reached_from(columns, self.row_count)

    def is_feasible(self, point: Floats) -> bool:
        return self._holds(point, self.tolerance)

    def is_exact(self, point: Floats) -> bool:
        """Feasible but for rounding errors, so that its objective owes nothing to the tolerance."""
        return self._holds(point, min(_EXACT_TOLERANCE, self.tolerance))

    def _holds(self, point: Floats, tolerance: float) -> bool:
        point = np.ascontiguousarray(point, np.float64)
        # Rows come first: most points that are tested fail in one of them.
        return (
            _satisfies_rows(point, self.rows, self.lhs, self.rhs, tolerance, self.tolerance)
            and _is_in_domains(point, self.lower, self.upper, self.is_integer, tolerance)
            and (
                self.nonlinear_rows is None or not self.nonlinear_rows.violated(point, tolerance, self.tolerance).any()
            )
        )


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


@kernel
def _satisfies_rows(
    point: Floats, rows: SparseMatrix, lhs: Floats, rhs: Floats, tolerance: float, relative_tolerance: float
) -> bool:
    """A row may exceed `tolerance` by the rounding error of its sum, as long as SCIP's relative test allows that."""
    for row in range(len(lhs)):
        activity = _product(rows, row, point)
        if not abs(activity) < np.inf:
            return False
        excess = max(lhs[row] - activity, activity - rhs[row])
        if excess > tolerance:
            size = 0.0
            for entry in range(rows.start[row], rows.start[row + 1]):
                size += abs(rows.values[entry] * point[rows.indices[entry]])
            if excess > min(ROUNDING_ERROR * size, relative_tolerance * max(1.0, abs(activity))):
                return False
    return True


@kernel
def _is_in_domains(point: Floats, lower: Floats, upper: Floats, is_integer: Flags, tolerance: float) -> bool:
    for variable in range(len(lower)):
        value = point[variable]
        excess = max(
            lower[variable] - value, value - upper[variable], is_integer[variable] * abs(value - np.rint(value))
        )
        if not abs(value) < np.inf or excess > max(tolerance, ROUNDING_ERROR * abs(value)):
            return False
    return True
