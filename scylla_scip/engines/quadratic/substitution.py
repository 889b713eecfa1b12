"""Removes continuous variables that only name a linear expression of the integer ones.

A move of an integer variable would have to move every such variable along. In the substituted objective it is scored
at once, like any other move.
"""

import numpy as np
import scipy.sparse

from scylla_scip.core.problem import Floats, Indices, Problem, SparseMatrix

_MOST_PRODUCTS = 4_000_000  # That substitution may add to the Hessian.


class Substitution:
    """`problem` has the same columns as the original. Those that were substituted are fixed at zero in it."""

    def __init__(self, original: Problem) -> None:
        self._original = self.problem = original
        self._columns, rows = _definitions(original)
        if len(rows) == 0:
            return
        width = original.column_count
        matrix = original.rows.to_scipy(width)
        pivots = original.columns.values[original.columns.start[self._columns]]
        placing = scipy.sparse.csr_array((1 / pivots, (self._columns, rows)), shape=(width, original.row_count))
        # The original point is `_map @ point + _shift`.
        self._map = (scipy.sparse.eye_array(width) - placing @ matrix).tocsr()
        self._map.data[np.isin(self._map.indices, self._columns)] = 0.0
        self._map.eliminate_zeros()
        self._shift = np.zeros(width)
        self._shift[self._columns] = original.rhs[rows] / pivots
        if self._added_products() <= _MOST_PRODUCTS:
            self.problem = self._substituted(rows)

    def reduce(self, point: Floats) -> Floats:
        return self.problem.tidied(point)

    def expand(self, point: Floats) -> Floats:
        return point if self.problem is self._original else self._original.tidied(self._map @ point + self._shift)

    def _added_products(self) -> float:
        """An upper bound."""
        original, lengths = self._original, np.diff(self._map.indptr).astype(np.float64)
        partners = lengths * (original.curvature > 0)
        if (hessian := original.hessian) is not None:
            partners += hessian._replace(values=np.ones(len(hessian.values))).times(lengths)
        return 2 * float(lengths[self._columns] @ partners[self._columns])

    def _substituted(self, defining_rows: Indices) -> Problem:
        original, columns, width = self._original, self._columns, self._original.column_count
        hessian = scipy.sparse.diags_array(original.curvature)
        if original.hessian is not None:
            hessian = hessian + original.hessian.to_scipy(width)
        lower, upper = original.lower.copy(), original.upper.copy()
        lower[columns] = upper[columns] = 0.0
        # The bounds of a substituted variable become a row, unless the bounds of the others imply them.
        expressions = self._map[columns]
        lhs, rhs = ((bounds - self._shift)[columns] for bounds in (original.lower, original.upper))
        least, greatest = activity_ranges(SparseMatrix.from_scipy(expressions), lower, upper)
        binding = np.flatnonzero((least < lhs) | (greatest > rhs))
        kept = np.setdiff1d(np.arange(original.row_count), defining_rows)
        return Problem.build(
            self._map.T @ original.gradient(self._shift),
            scipy.sparse.vstack([original.rows.to_scipy(width)[kept], expressions[binding]], "csr"),
            np.append(original.lhs[kept], lhs[binding]),
            np.append(original.rhs[kept], rhs[binding]),
            lower,
            upper,
            original.is_integer,
            offset=original.objective(self._shift),
            tolerance=original.tolerance,
            hessian=self._map.T @ hessian @ self._map,
            quadratic_rows=original.quadratic_rows,
        )


def activity_ranges(rows: SparseMatrix, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """The least and the greatest activity that the bounds allow each row."""
    owners = np.repeat(np.arange(len(rows.start) - 1), np.diff(rows.start))
    ends = rows.values * lower[rows.indices], rows.values * upper[rows.indices]
    least, greatest = (np.bincount(owners, pick(*ends), len(rows.start) - 1) for pick in (np.minimum, np.maximum))
    return least.astype(np.float64), greatest.astype(np.float64)


def _definitions(problem: Problem) -> tuple[Indices, Indices]:
    """The continuous variables that stand in one row only, an equation with no other continuous one, and those rows."""
    is_continuous = ~problem.is_integer & (problem.lower < problem.upper)
    is_single = is_continuous & (np.diff(problem.columns.start) == 1)
    if (quadratic := problem.quadratic_rows) is not None:
        is_single[np.concatenate([quadratic.linear.indices, quadratic.first, quadratic.second])] = False
    columns = np.flatnonzero(is_single).astype(np.uint32)
    rows = problem.columns.indices[problem.columns.start[columns]]
    counts = problem.rows._replace(values=np.ones(problem.nonzero_count)).times(is_continuous.astype(np.float64))
    is_defined = (problem.lhs[rows] == problem.rhs[rows]) & (counts[rows] == 1)
    return columns[is_defined], rows[is_defined]
