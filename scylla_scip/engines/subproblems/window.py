"""A window of a rolling horizon. The past is decided, and the future stays at a point of the LP."""

import numpy as np
import scipy.sparse

from scylla_scip.core.problem import Flags, Floats, Integers, Problem


def window_problem(problem: Problem, point: Floats, columns: Integers, penalties: Floats) -> Problem:
    """The problem in these columns, with all others fixed at the point.

    A row with a finite penalty may be violated at that cost a unit, so one with a penalty of zero is left out. The
    slacks follow the window's columns.
    """
    entries = problem.columns.to_scipy(problem.row_count)[columns]
    rows = np.unique(entries.indices[penalties[entries.indices] > 0])
    matrix = entries.T.tocsr()[rows]
    outside = problem.rows.to_scipy(problem.column_count)[rows] @ point - matrix @ point[columns]
    lhs, rhs, is_soft = problem.lhs[rows] - outside, problem.rhs[rows] - outside, np.isfinite(penalties[rows])
    raising, lowering = _slacks(is_soft & np.isfinite(lhs)), _slacks(is_soft & np.isfinite(rhs))
    costs = np.append(raising.T @ penalties[rows], lowering.T @ penalties[rows])
    return Problem.build(
        np.append(problem.cost[columns], costs),
        scipy.sparse.hstack([matrix, raising, -lowering], format="csr"),
        lhs,
        rhs,
        np.pad(problem.lower[columns], (0, len(costs))),
        np.pad(problem.upper[columns], (0, len(costs)), constant_values=np.inf),
        np.pad(problem.is_integer[columns], (0, len(costs))),
        tolerance=problem.tolerance,
    )


def _slacks(rows: Flags) -> scipy.sparse.csc_array:
    return scipy.sparse.eye_array(len(rows), format="csc")[:, np.flatnonzero(rows)]
