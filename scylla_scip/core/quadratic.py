"""Rows with products of variables, and sums over their terms."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike, NDArray

from scylla_scip.core.problem import ROUNDING_ERROR, Flags, Floats, Indices, SparseMatrix


class QuadraticRows(NamedTuple):
    """Row i is lhs_i <= linear_i x + sum_k values_k x[first_k] x[second_k] <= rhs_i, for k from start[i] to
    start[i + 1]. In each term first <= second. A row's terms are sorted by that pair, which it holds only once."""

    linear: SparseMatrix
    start: Indices
    first: Indices
    second: Indices
    values: Floats
    lhs: Floats
    rhs: Floats

    @classmethod
    def build(
        cls,
        linear: Any,
        rows: ArrayLike,
        first: ArrayLike,
        second: ArrayLike,
        values: ArrayLike,
        lhs: ArrayLike,
        rhs: ArrayLike,
    ) -> "QuadraticRows":
        """From a dense or sparse matrix and a list of terms, in any order and with repeats, each with its row."""
        matrix = scipy.sparse.csr_array(linear, dtype=np.float64)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        height, width = matrix.shape
        pairs = np.minimum(first, second).astype(np.int64) * width + np.maximum(first, second).astype(np.int64)
        terms = scipy.sparse.csr_array((values, (rows, pairs)), shape=(height, width * width), dtype=np.float64)
        terms.sum_duplicates()
        terms.eliminate_zeros()
        smaller, larger = (part.astype(np.uint32) for part in np.divmod(terms.indices, max(width, 1)))
        sides = (np.full(height, side, np.float64) for side in (lhs, rhs))
        return cls(SparseMatrix.from_scipy(matrix), terms.indptr.astype(np.uint32), smaller, larger, terms.data, *sides)

    @property
    def row_count(self) -> int:
        return len(self.lhs)

    @property
    def size(self) -> int:
        """The work of one pass over the rows."""
        return len(self.linear.values) + 2 * len(self.values) + self.row_count

    def term_rows(self) -> Indices:
        """The row of each term."""
        return np.repeat(np.arange(self.row_count, dtype=np.uint32), np.diff(self.start))

    def activities(self, point: Floats) -> Floats:
        return self.linear.times(point) + self._factors_of_second(point).times(point)

    def violations(self, point: Floats) -> Floats:
        """How far each row is from its sides. Zero if it lies between them."""
        activities = self.activities(point)
        return np.maximum(np.maximum(self.lhs - activities, activities - self.rhs), 0.0)

    def violated(self, point: Floats, tolerance: float, rounding_limit: float = 0.0) -> Flags:
        """A row may exceed `tolerance` by the rounding error of its sum, if that is within `rounding_limit`."""
        violations = self.violations(point)
        if rounding_limit <= tolerance or not (violations > tolerance).any():
            return ~(violations <= tolerance)
        sizes = self._replace(
            linear=self.linear._replace(values=np.abs(self.linear.values)), values=np.abs(self.values)
        )
        return ~(violations <= np.clip(ROUNDING_ERROR * sizes.activities(np.abs(point)), tolerance, rounding_limit))

    def jacobian(self, point: Floats) -> Any:
        """The rows' gradients at this point, as a CSR matrix."""
        by_first = SparseMatrix(self.start, self.first, self.values * point.take(self.second))
        width = len(point)
        total = self.linear.to_scipy(width) + by_first.to_scipy(width)
        return total + self._factors_of_second(point).to_scipy(width)

    def pattern(self, width: int) -> Any:
        """A CSR matrix with a positive entry for each variable of each row, in order."""
        parts = ((self.linear.start, self.linear.indices), (self.start, self.first), (self.start, self.second))
        matrix = sum(SparseMatrix(start, indices, np.ones(len(indices))).to_scipy(width) for start, indices in parts)
        return scipy.sparse.csr_array(matrix).sorted_indices()

    def scaled(self, factors: Floats) -> "QuadraticRows":
        """With each row multiplied by a positive factor."""
        linear = self.linear._replace(values=self.linear.values * np.repeat(factors, np.diff(self.linear.start)))
        values = self.values * np.repeat(factors, np.diff(self.start))
        return self._replace(linear=linear, values=values, lhs=factors * self.lhs, rhs=factors * self.rhs)

    def largest_coefficients(self) -> Floats:
        """The size of each row's largest coefficient. An empty row's is 1."""
        parts = (self.linear, SparseMatrix(self.start, self.second, self.values))
        sizes = np.maximum(*(part.extreme_sizes(np.maximum) * (np.diff(part.start) > 0) for part in parts))
        return np.where(sizes > 0, sizes, 1.0)

    def _factors_of_second(self, point: Floats) -> SparseMatrix:
        """The terms as linear rows in their second variables, which may repeat, with the first ones at this point."""
        return SparseMatrix(self.start, self.second, self.values * point.take(self.first))


def sums_by(groups: NDArray[Any], values: Floats, count: int) -> Floats:
    """The sum of the values in each of so many groups. Of no values at all, NumPy would make integers."""
    return np.bincount(groups, values, count).astype(np.float64, copy=False)
