"""A linear stand-in for a quadratic objective, for the solvers that know only linear ones."""

import numpy as np
import scipy.sparse

from scylla_scip.core.problem import Floats, Problem

# Where the tangents touch, as shares of the way from the centre to each bound: closest together at the centre.
_SHARES = (0.02, 0.25, 0.7)


def linearised(problem: Problem, centre: Floats) -> Problem:
    """Replace each square by a new variable, after the others, that lies above some of the square's tangents."""
    squared = np.flatnonzero(problem.curvature)
    count = len(squared)
    if count == 0:
        return problem
    middle, curvature = centre[squared], problem.curvature[squared]
    span = 10.0 * (1.0 + np.abs(middle))
    ends = [
        np.where(np.isfinite(bound), bound, middle + sign * span)
        for sign, bound in ((-1, problem.lower[squared]), (1, problem.upper[squared]))
    ]
    touches = [middle + share * (end - middle) for end in ends for share in _SHARES]
    shape = (count, problem.column_count)
    tangents = [
        [scipy.sparse.csr_array((-curvature * at, (np.arange(count), squared)), shape), scipy.sparse.eye_array(count)]
        for at in touches
    ]
    return Problem.build(
        cost=np.append(problem.cost, np.ones(count)),
        matrix=scipy.sparse.block_array([[problem.rows.to_scipy(problem.column_count), None], *tangents], format="csr"),
        lhs=np.concatenate([problem.lhs, *(-0.5 * curvature * at**2 for at in touches)]),
        rhs=np.append(problem.rhs, np.full(count * len(touches), np.inf)),
        lower=np.append(problem.lower, np.zeros(count)),
        upper=np.append(problem.upper, np.full(count, np.inf)),
        is_integer=np.append(problem.is_integer, np.zeros(count)),
        offset=problem.offset,
        tolerance=problem.tolerance,
    )
