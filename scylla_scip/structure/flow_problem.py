"""The LP relaxation of a fixed-charge problem, made much smaller by substituting out the simple charges."""

from dataclasses import replace

import numpy as np

from scylla_scip.core.problem import Floats, Indices, Integers, Problem
from scylla_scip.engines.subproblems.restriction import Restriction


class FlowProblem:
    """A charge y whose only row is x <= M y equals x / M in every LP optimum.

    So y is eliminated, and its cost moves to x. Its row is dropped too, unless it must enforce y's upper bound.
    """

    def __init__(self, whole: Problem, charges: Indices) -> None:
        """`charges` are fixed charges that appear in one row only."""
        self._whole = whole
        self._eliminated, rows, values = _substitutable(whole, charges)
        sides = np.where(values < 0, whole.rhs[rows], whole.lhs[rows])
        # The eliminated charges equal `constant + matrix @ x`, where x has zeros in their own places.
        self._matrix = whole.rows.to_scipy(whole.column_count)[rows].multiply(-1 / values[:, None]).tocsr()
        self._constant = sides / values
        lower, upper, lhs, rhs = (each.copy() for each in (whole.lower, whole.upper, whole.lhs, whole.rhs))
        is_unlimited = np.isinf(upper[self._eliminated])
        lhs[rows[is_unlimited]], rhs[rows[is_unlimited]] = -np.inf, np.inf
        lower[self._eliminated] = upper[self._eliminated] = np.where(is_unlimited, 0.0, upper[self._eliminated])
        relaxation = replace(whole, lhs=lhs, rhs=rhs, is_integer=np.zeros(whole.column_count, np.bool_))
        self._restriction = Restriction(relaxation, lower, upper)
        self.problem = self._restriction.problem

    def costs(self, whole_costs: Floats) -> Floats:
        """The costs of the remaining variables that are equivalent to these costs of all variables."""
        return (whole_costs + whole_costs[self._eliminated] @ self._matrix)[self._restriction.free]

    def expand(self, point: Floats) -> Floats:
        whole = self._restriction.expand(point)
        whole[self._eliminated] = 0.0
        whole[self._eliminated] = self._constant + self._matrix @ whole
        return np.clip(whole, self._whole.lower, self._whole.upper)


def _substitutable(problem: Problem, charges: Indices) -> tuple[Indices, Integers, Floats]:
    """The charges that can be eliminated, with their rows and coefficients.

    The row must be one-sided, imply the charge's lower bound, and contain no other of these charges.
    """
    columns = problem.columns
    rows, values = columns.indices[columns.start[charges]].astype(np.int64), columns.values[columns.start[charges]]
    is_alone = np.bincount(rows)[rows] == 1  # This comes first, or a long row would be copied for each of its charges.
    charges, rows, values = charges[is_alone], rows[is_alone], values[is_alone]
    matrix = problem.rows.to_scipy(problem.column_count)[rows].multiply(-np.sign(values)[:, None]).tocsr()
    lower, upper = problem.lower, problem.upper.copy()
    upper[charges] = lower[charges]
    least = matrix.maximum(0) @ lower + matrix.minimum(0) @ upper
    side, other_side = np.where(
        values < 0, (problem.rhs[rows], problem.lhs[rows]), (-problem.lhs[rows], problem.rhs[rows])
    )
    is_fit = np.isinf(other_side) & (least >= side - problem.tolerance)
    return charges[is_fit], rows[is_fit], values[is_fit]
