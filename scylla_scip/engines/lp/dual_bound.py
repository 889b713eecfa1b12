"""A valid bound on the optimum from any multipliers, however rough (Neumaier and Shcherbina, 2004).

With r = cost - A'y, no feasible point has an objective below

    sum_i min(y_i lhs_i, y_i rhs_i)  +  sum_j min of (r_j x_j + curvature_j x_j^2 / 2) over the bounds of x_j.

That is finite only if each variable has a bound on the side that r_j points to, so missing bounds are derived from the
rows and from the cutoff. Integrality and quadratic rows are left out, which only relaxes the problem.
"""

import math
from typing import Any

import numpy as np
import scipy.sparse

from scylla_scip.core.problem import Floats, Problem
from scylla_scip.core.protocols import Sliced

_EPSILON = float(np.finfo(np.float64).eps)
_SUM_ERROR = 1e-13  # Of the sizes of a sum's terms. NumPy adds in pairs, which stays far below it.
_IMPLIED_MARGIN = 1e-9  # The same for a derived bound, whose row is added up term by term.
# Even an optimal basis leaves rounding errors in the reduced costs. On a side with no bound, one counts as zero if it
# is below both the first share of its terms and the second share of the least cost.
_ZERO_SHARE, _ZERO_COST_SHARE = 1e-12, 1e-9
_FAR = 1e6  # A bound beyond this is worth deriving anew.
_BLOCK_NONZEROS = 200_000  # Rows are propagated in blocks of this size, to save memory.
_MOST_ROUNDS = 50
_SHRINKINGS = (1e-9, 1e-6, 1e-4, 1e-3, 3e-3, 1e-2, 3e-2, 0.1, 0.3, 1.0)
_NUMPY_WORK, _ENTRY_WORK, _COLUMN_WORK = 30_000, 50, 20


class DualBound:
    """For a problem with no Hessian."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._lower, self._upper = problem.lower.copy(), problem.upper.copy()
        self._cutoff = math.inf  # The bounds above hold for the points that are no worse.
        self._lengths = np.diff(problem.columns.start)
        self._largest = problem.columns.extreme_sizes(np.maximum)
        self._zero = _ZERO_COST_SHARE * np.abs(problem.cost[problem.cost != 0]).min(initial=1.0)
        self._is_quadratic = bool(problem.curvature.any())

    def derive_bounds(self, cutoff: float = math.inf) -> Sliced[None]:
        """Replace missing and huge bounds by those that the rows imply for points with an objective up to `cutoff`."""
        problem, matrix = self._problem, self._problem.rows.to_scipy(self._problem.column_count)
        is_changed = is_open = (self._lower < -_FAR) | (self._upper > _FAR)
        objective_row = scipy.sparse.csr_array(problem.cost[np.newaxis])
        self._cutoff = min(self._cutoff, cutoff)
        for _ in range(_MOST_ROUNDS if is_open.any() else 0):
            lower, upper = self._lower.copy(), self._upper.copy()
            rows = np.flatnonzero(problem.rows_of(is_changed) & problem.rows_of(is_open))
            entries = int(np.diff(problem.rows.start)[rows].sum())
            for block in np.array_split(rows, 1 + entries // _BLOCK_NONZEROS):
                part = matrix[block]
                self._propagate(part, problem.rhs[block])
                self._propagate(-part, -problem.lhs[block])
                yield 10 * _NUMPY_WORK + 2 * _ENTRY_WORK * part.nnz
            self._propagate(objective_row, np.array([self._cutoff - problem.offset]))  # Curvature only adds to it.
            yield 10 * _NUMPY_WORK + _ENTRY_WORK * problem.column_count + 2 * entries
            is_changed = ((lower < -_FAR) & (self._lower > lower / 2)) | ((upper > _FAR) & (self._upper < upper / 2))
            is_open = (self._lower < -_FAR) | (self._upper > _FAR)
            if not (is_changed.any() and is_open.any()):
                return

    def at(self, multipliers: Floats) -> Sliced[float]:
        """Minus infinity if they give no bound."""
        problem = self._problem
        sides = np.where(multipliers > 0, problem.lhs, problem.rhs)
        is_usable = np.isfinite(sides) & np.isfinite(multipliers)
        multipliers = np.where(is_usable, multipliers, 0.0)
        row_terms = multipliers * np.where(is_usable, sides, 0.0)
        row_part = float(row_terms.sum() - _SUM_ERROR * np.abs(row_terms).sum())
        products = problem.columns.times(multipliers)
        sizes = np.abs(problem.cost) + self._lengths * self._largest * np.abs(multipliers).max(initial=0.0)
        # Shrinking y moves the reduced costs towards the costs, which mostly have the sign that the bounds need. The
        # bound is concave in the factor, so the first fall ends the search.
        best, tries = self._column_part(problem.cost - products, sizes) + row_part, 1
        for shrinking in _SHRINKINGS:
            factor, tries = 1 - shrinking, tries + 1
            value = self._column_part(problem.cost - factor * products, sizes) + factor * row_part
            if value < best:
                break
            best = value
        yield 2 * problem.size + (1 + tries) * (_NUMPY_WORK + _COLUMN_WORK * problem.column_count)
        return min(best + problem.offset - _SUM_ERROR * abs(problem.offset), self._cutoff)

    def _column_part(self, reduced: Floats, sizes: Floats) -> float:
        """Less the most that rounding errors can have added. `sizes` bound the terms of each reduced cost."""
        curvature, lower, upper = self._problem.curvature, self._lower, self._upper
        best = np.where(reduced > 0, lower, upper)
        if self._is_quadratic:
            is_curved = curvature > 0
            best[is_curved] = np.clip(-reduced[is_curved] / curvature[is_curved], lower[is_curved], upper[is_curved])
        if len(endless := np.flatnonzero(np.isinf(best))):
            if (np.abs(reduced[endless]) > np.minimum(_ZERO_SHARE * sizes[endless], self._zero)).any():
                return -math.inf
            best[endless] = np.clip(0.0, lower[endless], upper[endless])
        terms = (reduced + 0.5 * curvature * best) * best
        errors = (self._lengths + 3.0) * _EPSILON * sizes
        reach = np.abs(best)
        unsure = np.flatnonzero(np.abs(reduced) < errors)  # The other bound may be the one that counts.
        ends = np.abs([lower[unsure], upper[unsure]])
        reach[unsure] += np.where(np.isfinite(ends), ends, 0.0).sum(axis=0)
        total = float(terms.sum() - _SUM_ERROR * np.abs(terms).sum() - (errors * reach).sum())
        return total if math.isfinite(total) else -math.inf

    def _propagate(self, rows: Any, sides: Floats) -> None:
        """Tighten the missing and huge bounds by `rows @ x <= sides`."""
        count, columns, values = len(sides), rows.indices, rows.data
        owner = np.repeat(np.arange(count), np.diff(rows.indptr))
        least = values * np.where(values > 0, self._lower[columns], self._upper[columns])
        is_endless = np.isinf(least)
        least[is_endless] = 0.0
        margins = _IMPLIED_MARGIN * (np.bincount(owner, np.abs(least), count) + np.abs(sides))
        room = (sides - np.bincount(owner, least, count) + margins)[owner] + least
        is_limited = (np.bincount(owner, is_endless, count)[owner] == is_endless) & np.isfinite(room)
        above = is_limited & (values > 0) & (self._upper[columns] > _FAR)
        below = is_limited & (values < 0) & (self._lower[columns] < -_FAR)
        np.minimum.at(self._upper, columns[above], room[above] / values[above])
        np.maximum.at(self._lower, columns[below], room[below] / values[below])
