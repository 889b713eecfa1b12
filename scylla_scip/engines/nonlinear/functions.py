"""A problem's rows, the linear ones first, as scaled functions with derivatives. The point is in the `units`."""

from typing import Protocol

import numpy as np

from scylla_scip.core.expressions.derivatives import Derivatives
from scylla_scip.core.expressions.graph import STAND_IN, evaluate
from scylla_scip.core.expressions.rows import ExpressionRows
from scylla_scip.core.problem import Floats, Integers, Problem
from scylla_scip.core.quadratic import sums_by
from scylla_scip.engines.nonlinear.units import Entries, choose_units

_MOST_DERIVATIVES = 2_000_000  # Entries of the gradients, and of the Hessian.
_MARGIN = 0.05  # The slopes that give the scale are taken this share of a variable's range inside its bounds.
_WIDE = 1e3  # A range of so many times the start says nothing about a variable's size.
_ARGUMENT_UNIT = 10.0  # If such a variable is an argument, its unit is at most so many times its start.
_FLAT, _UNIT_RANGE = 1e-12, (1e-4, 1e10)


class Functions(Protocol):
    lhs: Floats  # The sides are not scaled.
    rhs: Floats
    units: Floats
    row_factors: Floats
    rows: Integers  # The places of the Jacobian's entries, which may repeat.
    columns: Integers
    hessian_places: Integers  # The rows and the columns of the Hessian's entries, in one triangle or the other.
    undefined: int  # At the last point, so many arguments were outside their domains.
    work: int  # Of all that an iteration asks, beyond what the number of entries explains.

    def activities(self, point: Floats) -> Floats: ...

    def linearise(self, point: Floats) -> tuple[Floats, Floats]:
        """The activities and the Jacobian."""

    def curvatures(self, multipliers: Floats) -> Floats:
        """The Hessian of the rows' weighted sum, at the point of the last `linearise`."""


def functions_of(problem: Problem, start: Floats) -> Functions:
    """Raises TooDense."""
    return _Quadratics(problem) if problem.expression_rows is None else _Expressions(problem, start)


class _Quadratics:
    undefined = work = 0

    def __init__(self, problem: Problem) -> None:
        entries = Entries.of(problem)
        self.rows, self.columns, self.lhs, self.rhs = entries.rows, entries.columns, entries.lhs, entries.rhs
        self.units, row_sizes = choose_units(problem, entries)
        self.row_factors = 1 / row_sizes
        scaled = entries.at(self.units) * self.units[self.columns] * self.row_factors[self.rows]
        self._entries = entries._replace(values=scaled)
        self._terms = slice(entries.linear_count, entries.linear_count + len(entries.partners) // 2)
        self.hessian_places = first, second = self.columns[self._terms.start :].reshape(2, -1)
        self._term_curvatures = scaled[self._terms] * (1 + (first == second))

    def activities(self, point: Floats) -> Floats:
        return self.linearise(point)[0]

    def linearise(self, point: Floats) -> tuple[Floats, Floats]:
        """A term is its slope in its first variable, times that variable."""
        jacobian, count = self._entries.at(point), self._terms.stop
        return sums_by(self.rows[:count], jacobian[:count] * point[self.columns[:count]], len(self.lhs)), jacobian

    def curvatures(self, multipliers: Floats) -> Floats:
        return self._term_curvatures * multipliers[self.rows[self._terms]]


class _Expressions:
    def __init__(self, problem: Problem, start: Floats) -> None:
        """The scaling comes from the slopes near `start`."""
        self._all = rows = ExpressionRows.of_all(problem)
        self._derivatives = derivatives = Derivatives(rows.graph, rows.row_count, _MOST_DERIVATIVES)
        self.rows, self.columns, self.lhs, self.rhs = derivatives.rows, derivatives.columns, rows.lhs, rows.rhs
        self.hessian_places, self.undefined, self.work = derivatives.hessian_places, 0, derivatives.work + 100_000
        self._values = rows.graph.values(start, STAND_IN)
        self.units, row_sizes = self._choose_units(problem, start)
        self.row_factors = 1 / row_sizes
        self._slope_factors = self.units[self.columns] * self.row_factors[self.rows]
        self._curvature_factors = self.units[self.hessian_places[0]] * self.units[self.hessian_places[1]]

    def _choose_units(self, problem: Problem, start: Floats) -> tuple[Floats, Floats]:
        """A variable's unit is its range, unless that is far wider than its start. Then its rows suggest one."""
        span, sizes = problem.upper - problem.lower, np.maximum(np.abs(start), 1.0)
        slopes = self._typical_slopes(problem, start, np.minimum(_MARGIN * span, 0.5 * sizes))
        kept, is_wide = slopes > _FLAT, span > _WIDE * sizes
        entries = Entries(self.rows[kept], self.columns[kept], slopes[kept], self.rows[:0], self.lhs, self.rhs)
        units, _ = choose_units(problem.with_bounds(problem.lower, np.where(is_wide, np.inf, problem.upper)), entries)
        units = np.clip(np.minimum(span, np.maximum(units, sizes * is_wide)), *_UNIT_RANGE)
        units = np.where(is_wide & self._all.arguments(), np.minimum(units, _ARGUMENT_UNIT * sizes), units)
        row_sizes = np.zeros(len(self.lhs))
        np.maximum.at(row_sizes, self.rows, slopes * units[self.columns])
        return units, np.where(row_sizes > _FLAT, row_sizes, 1.0)

    def _typical_slopes(self, problem: Problem, start: Floats, margins: Floats) -> Floats:
        """Many slopes vanish or explode at a bound or a pole. So take the median at three points a little inside."""
        near = np.clip(start, problem.lower + margins, problem.upper - margins)
        shifts = 0.5 * margins * np.sin(1.0 + np.arange(len(start)) ** 2)  # Irregular, and the same in each run.
        values = (self._all.graph.values(near + each * shifts, STAND_IN) for each in (-1, 0, 1))
        one, two, three = (np.abs(self._derivatives.jacobian(each)) for each in values)
        return np.clip(three, np.minimum(one, two), np.maximum(one, two))

    def activities(self, point: Floats) -> Floats:
        width = len(self.units)
        np.multiply(point[:width], self.units, out=self._values[:width])
        self.undefined = evaluate(self._all.graph, self._values, STAND_IN)
        return self._values[self._all.first_row :] * self.row_factors

    def linearise(self, point: Floats) -> tuple[Floats, Floats]:
        return self.activities(point), self._derivatives.jacobian(self._values) * self._slope_factors

    def curvatures(self, multipliers: Floats) -> Floats:
        return self._derivatives.hessian(multipliers * self.row_factors) * self._curvature_factors
