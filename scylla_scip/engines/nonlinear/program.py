"""A problem as the interior-point method sees it: scaled, with equations only, and feasible whatever its rows say.

    minimise f(x) + penalty * sum(e)   subject to   c(x) - s +- e = 0,   bounds on x and s,   e >= 0

Each inequality has a slack s, and each finite side an elastic variable e. The slacks and the elastic variables are the
*extras*. They follow x in a point, and each stands in one row.
"""

import numpy as np
import scipy.sparse

from scylla_scip.core.problem import Floats, Problem, SparseMatrix
from scylla_scip.core.quadratic import sums_by
from scylla_scip.engines.nonlinear.functions import functions_of
from scylla_scip.engines.nonlinear.units import HUGE

_LEAST_GAP = 1e-20


class Program:
    def __init__(self, problem: Problem, start: Floats) -> None:
        """Raises TooDense."""
        self.functions = functions = functions_of(problem, start)
        self.width, self.height = problem.column_count, len(functions.lhs)
        self.rows, self.columns = functions.rows, functions.columns  # Of the Jacobian's entries.
        self.units, self.row_factors = functions.units, functions.row_factors
        self._set_objective(problem)
        self._set_bounds(problem, functions.lhs, functions.rhs)

    def interior_point(self, start: Floats, margin: float, elastic: float) -> Floats:
        """A point near `start`, which is in the problem's units, and so far inside the bounds where they allow."""
        margins = np.minimum(margin, 0.3 * (self.upper - self.lower))
        lower, upper, point = self.lower + margins, self.upper - margins, np.full(len(margins), elastic)
        x, slacks = slice(self.width), self._slacks
        point[x] = np.clip(start / self.units, lower[x], upper[x])
        activities = self.functions.activities(point)
        point[slacks] = np.clip(activities[self._slack_rows], lower[slacks], upper[slacks])
        return point

    def absorb_residuals(self, point: Floats) -> None:
        """Raise the elastic variables until they make up for the rows' violation."""
        elastic, residuals = (
            slice(self.first_elastic - self.width, None),
            self.residuals(point, self.functions.activities(point)),
        )
        point[self.first_elastic :] += np.maximum(-self.extra_signs[elastic] * residuals[self.extra_rows[elastic]], 0.0)

    def residuals(self, point: Floats, activities: Floats) -> Floats:
        extras = sums_by(self.extra_rows, self.extra_signs * point[self.width :], self.height)
        return activities - self._targets + extras

    def violations(self, point: Floats) -> Floats:
        """Of the rows by x, with the best slacks and no elastic variables."""
        activities = self.functions.activities(point) - self._targets
        rows, slacks = self._slack_rows, self._slacks
        activities[rows] -= np.clip(activities[rows], self.lower[slacks], self.upper[slacks])
        return np.abs(activities)

    def gaps(self, point: Floats) -> Floats:
        """The distance to each bound."""
        return np.maximum(self.bound_signs * (point[self.bound_variables] - self._bound_values), _LEAST_GAP)

    def per_variable(self, values: Floats) -> Floats:
        """Sums over each variable's bounds."""
        return sums_by(self.bound_variables, values, len(self.lower))

    def objective(self, point: Floats) -> float:
        x = point[: self.width]
        return float((x * (self._cost + 0.5 * self._hessian.times(x))).sum()) + self._offset

    def lagrangian_slopes(self, point: Floats, jacobian: Floats, multipliers: Floats) -> Floats:
        """Without the bounds and the penalty."""
        slopes = self._cost + self._hessian.times(point)
        slopes += sums_by(self.columns, jacobian * multipliers[self.rows], self.width)
        return np.append(slopes, self.extra_signs * multipliers[self.extra_rows])

    def curvatures(self, multipliers: Floats) -> Floats:
        """The Hessian of the Lagrangian, at the places `hessian_rows` and `hessian_columns` of one triangle."""
        return np.append(self._triangle, self.functions.curvatures(multipliers))

    def _set_objective(self, problem: Problem) -> None:
        squares = np.flatnonzero(problem.curvature)
        rows, columns, values = squares, squares, problem.curvature[squares]
        if (hessian := problem.hessian) is not None:
            rows = np.append(rows, np.repeat(np.arange(self.width), np.diff(hessian.start)))
            columns, values = np.append(columns, hessian.indices), np.append(values, hessian.values)
        values, cost = values * self.units[rows] * self.units[columns], problem.cost * self.units
        unit = max(np.abs(cost).max(initial=0.0), np.abs(values).max(initial=0.0)) or 1.0
        self._cost, values = cost / unit, values / unit
        matrix = scipy.sparse.csr_array((values, (rows, columns)), shape=(self.width, self.width))
        self._hessian = SparseMatrix.from_scipy(matrix)
        self._offset = problem.offset / unit
        self._triangle = values[rows <= columns]
        self.hessian_rows = np.append(rows[rows <= columns], self.functions.hessian_places[0])
        self.hessian_columns = np.append(columns[rows <= columns], self.functions.hessian_places[1])

    def _set_bounds(self, problem: Problem, lhs: Floats, rhs: Floats) -> None:
        has_lhs, has_rhs = lhs > -HUGE, rhs < HUGE
        is_equation = rhs - lhs < 0.01 * problem.tolerance
        slacks, raised, lowered = (np.flatnonzero(each) for each in (~is_equation, has_lhs, has_rhs))
        self.extra_rows = np.concatenate([slacks, raised, lowered])
        self.extra_signs = np.repeat([-1.0, 1.0, -1.0], [len(slacks), len(raised), len(lowered)])
        self.first_elastic = self.width + len(slacks)
        self._slacks, self._slack_rows = slice(self.width, self.first_elastic), slacks
        self._targets = np.where(is_equation, rhs, 0.0) * self.row_factors
        elastic = np.zeros(len(raised) + len(lowered))
        lower, upper = np.append(problem.lower, lhs[slacks]), np.append(problem.upper, rhs[slacks])
        factors = np.append(1 / self.units, self.row_factors[slacks])
        self.lower = np.append(np.where(lower > -HUGE, lower * factors, -np.inf), elastic)
        self.upper = np.append(np.where(upper < HUGE, upper * factors, np.inf), elastic + np.inf)
        # The finite bounds as one list: sign * (point[variable] - value) >= 0.
        below, above = np.flatnonzero(np.isfinite(self.lower)), np.flatnonzero(np.isfinite(self.upper))
        self.bound_variables = np.append(below, above)
        self.bound_signs = np.repeat([1.0, -1.0], [len(below), len(above)])
        self._bound_values = np.append(self.lower[below], self.upper[above])
