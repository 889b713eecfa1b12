"""The rows that the routes do not explain, written in their terms.

Most rows hold for any routes. So the search gets a row only once one of its plans has violated it.
"""

from typing import Any

import numpy as np
import scipy.sparse

from scylla_scip.core.problem import Floats, Problem, SparseMatrix
from scylla_scip.core.rows import Rows, stacked
from scylla_scip.structure.matrices import at_most, least_activity, lengths, only_columns
from scylla_scip.structure.routes.routing import Routing

_MOST_AT_ONCE, _MOST_ALIKE = 200, 50


class SideRows:
    def __init__(self, problem: Problem, routing: Routing) -> None:
        self._problem, self._routing, width = problem, routing, problem.column_count
        self._rows = Rows(problem.rows.to_scipy(width), problem.lhs, problem.rhs)
        bounds = Rows(scipy.sparse.eye_array(width, format="csr"), problem.lower, problem.upper)
        # Routes can break a bound too: that of a forced arc or a total, or of an edge to the depot.
        self._matrix, self._sides = self._relaxed(stacked([self._rows, bounds.take(routing.is_known)], width))
        view = SparseMatrix.from_scipy(self._matrix)
        spreads = np.round(view.extreme_sizes(np.minimum) / view.extreme_sizes(np.maximum), 6)
        self._shapes = np.unique(2 * lengths(self._matrix) + spreads, return_inverse=True)[1]
        self._is_few = np.bincount(self._shapes)[self._shapes] <= _MOST_ALIKE

    def violated(self, point: Floats) -> tuple[Any, Floats]:
        """Return the rows that no values of the unknown columns can mend, unless they were returned before.

        A few rows of the same shape come with them, such as the capacities of the other vehicles.
        """
        is_violated = self._matrix @ point > self._sides + self._problem.tolerance
        is_alike = np.isin(self._shapes, self._shapes[is_violated]) & (self._sides < np.inf)
        rows = np.flatnonzero(is_violated | (is_alike & self._is_few))[:_MOST_AT_ONCE]
        sides, self._sides[rows] = self._sides[rows], np.inf
        return self._in_terms(self._matrix[rows], sides)

    def converted(self, rows: Rows) -> tuple[Any, Floats]:
        return self._in_terms(*self._relaxed(rows))

    def soft(self) -> tuple[Any, Floats, Floats]:
        """Return the rows whose excess has a price, such as a tardiness, and a last one for the cost of the levels."""
        problem, routing = self._problem, self._routing
        is_slack = ~routing.is_known & (np.diff(problem.columns.start) == 1) & (problem.cost > 0)
        is_slack &= np.isfinite(problem.lower)
        matrix, sides = at_most(self._rows.take(problem.rows_of(is_slack)))
        slacks, others = only_columns(matrix, is_slack), only_columns(matrix, ~is_slack)
        relief = (-slacks).maximum(0)
        rows = np.flatnonzero((lengths(relief) == 1) & (abs(others) @ routing.is_known > 0))
        sides = (sides - slacks @ np.where(is_slack, problem.lower, 0.0))[rows]
        matrix, limits = self.converted(Rows(others[rows], np.full(len(rows), -np.inf), sides))
        prices = problem.cost[relief[rows].indices] / relief[rows].data
        level_costs = np.maximum(routing.embedding @ problem.cost, 0.0)
        level_costs[: routing.arcs.columns.size] = 0.0
        if not level_costs.any():
            return matrix, limits, prices
        return scipy.sparse.vstack([matrix, level_costs[None]], "csr"), np.append(limits, 0.0), np.append(prices, 1.0)

    def _relaxed(self, rows: Rows) -> tuple[Any, Floats]:
        """Set each unknown column to the bound that suits the row best."""
        matrix, sides = at_most(rows)
        unknown = only_columns(matrix, ~self._routing.is_known)
        least = least_activity(unknown, self._problem.lower, self._problem.upper)
        return only_columns(matrix, self._routing.is_known), sides - least

    def _in_terms(self, matrix: Any, sides: Floats) -> tuple[Any, Floats]:
        return (self._routing.embedding @ matrix.T).T, sides - matrix @ self._routing.rest
