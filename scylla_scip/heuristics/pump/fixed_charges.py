"""Finds a problem's fixed charges, and the much smaller LP that is left when the simple ones are substituted out."""

from dataclasses import replace

import numpy as np

from scylla_scip.core.problem import Floats, Indices, Integers, Problem
from scylla_scip.engines.subproblems.restriction import Restriction


def fixed_charges(problem: Problem) -> Indices:
    """The integer variables with a cost that share a row with a continuous one."""
    touches_flow = problem.columns_in(problem.rows_of(~problem.is_integer))
    is_charge = problem.is_integer & touches_flow & (problem.cost > 0) & np.isfinite(problem.lower)
    return np.flatnonzero(is_charge).astype(np.uint32)


class FlowProblem:
    """A charge y that stands only in one row x <= M y is x / M in every LP optimum. So it goes, and mostly its row."""

    def __init__(self, whole: Problem, charges: Indices) -> None:
        self._whole = whole
        self._gone, rows, values = _substitutable(whole, charges)
        sides = np.where(values < 0, whole.rhs[rows], whole.lhs[rows])
        # Each is `constant + matrix @ x`, where its own entry meets a zero.
        self._matrix = whole.rows.to_scipy(whole.column_count)[rows].multiply(-1 / values[:, None]).tocsr()
        self._constant = sides / values
        lower, upper, lhs, rhs = (each.copy() for each in (whole.lower, whole.upper, whole.lhs, whole.rhs))
        is_unlimited = np.isinf(upper[self._gone])
        lhs[rows[is_unlimited]], rhs[rows[is_unlimited]] = -np.inf, np.inf
        lower[self._gone] = upper[self._gone] = np.where(is_unlimited, 0.0, upper[self._gone])
        relaxation = replace(whole, lhs=lhs, rhs=rhs, is_integer=np.zeros(whole.column_count, np.bool_))
        self._restriction = Restriction(relaxation, lower, upper)
        self.problem = self._restriction.problem

    def costs(self, whole_costs: Floats) -> Floats:
        return (whole_costs + whole_costs[self._gone] @ self._matrix)[self._restriction.free]

    def expand(self, point: Floats) -> Floats:
        whole = self._restriction.expand(point)
        whole[self._gone] = 0.0
        whole[self._gone] = self._constant + self._matrix @ whole
        return np.clip(whole, self._whole.lower, self._whole.upper)


def _substitutable(problem: Problem, charges: Indices) -> tuple[Indices, Integers, Floats]:
    """Each with its row and its coefficient. The row must keep it above its lower bound, and serve no other."""
    columns = problem.columns
    singles = charges[np.diff(columns.start)[charges] == 1]
    rows, values = columns.indices[columns.start[singles]].astype(np.int64), columns.values[columns.start[singles]]
    matrix = problem.rows.to_scipy(problem.column_count)[rows].multiply(-np.sign(values)[:, None]).tocsr()
    lower, upper = problem.lower, problem.upper.copy()
    upper[singles] = lower[singles]
    least = matrix.maximum(0) @ lower + matrix.minimum(0) @ upper
    side, other_side = np.where(
        values < 0, (problem.rhs[rows], problem.lhs[rows]), (-problem.lhs[rows], problem.rhs[rows])
    )
    is_fit = np.isinf(other_side) & (least >= side - problem.tolerance) & (np.bincount(rows)[rows] == 1)
    return singles[is_fit], rows[is_fit], values[is_fit]
