"""Problems and oracles that the LP solvers' tests share."""

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse

from scylla_scip.core.problem import Problem
from scylla_scip.core.protocols import Objective
from scylla_scip.engines.lp import gpu

INF = np.inf
PLENTY = 10**10  # Of work.
NEEDS_GPU = pytest.mark.skipif(not gpu.is_present(), reason="needs CuPy and a GPU")


def finish(job):
    """Run a sliced job to its end. Returns its result and its work."""
    work = 0
    while True:
        try:
            work += next(job)
        except StopIteration as end:
            return end.value, work


def project(lp_solver, objective, tolerance=1e-8, work_limit=PLENTY):
    objective = objective if isinstance(objective, Objective) else Objective(np.asarray(objective, float))
    return finish(lp_solver.project(objective, tolerance, work_limit))[0]


def tiny():
    """min -x - 2y + z, x + y <= 4, x + 3y <= 6, z - x = -1, x and y in [0, 10], z free.

    With z = x - 1 the objective is -2y - 1, so x = 0, y = 2, z = -1, worth -5. The first row is slack. The reduced
    costs of z and y vanish, which gives the multipliers 1 for the third row and -2/3 for the second.
    """
    matrix = [[1, 1, 0], [1, 3, 0], [-1, 0, 1]]
    return Problem.build([-1, -2, 1], matrix, [-INF, -INF, -1], [4, 6, -1], [0, 0, -INF], [10, 10, INF], False)


def random_problem(seed, rows=14, columns=21, density=0.3):
    """Feasible and bounded, with equalities, ranges, one-sided rows, and integers in [0, 5]."""
    random = np.random.default_rng(seed)
    matrix = scipy.sparse.random(rows, columns, density, "csr", random_state=random, data_rvs=random.standard_normal)
    activity = matrix @ random.uniform(0, 5, columns)
    lhs, rhs = activity - random.choice([0, 1, INF], rows), activity + random.choice([0, 1, INF], rows)
    return Problem.build(random.normal(size=columns), matrix, lhs, rhs, 0, 5, is_integer=True)


def linprog(problem, cost=None, weight=None, target=None):
    """SciPy's optimal value, with the l1 terms as the rows d >= x - t and d >= t - x."""
    width = problem.column_count
    weight, target = (np.zeros(width) if part is None else part for part in (weight, target))
    matrix, identity = problem.rows.to_scipy(width), scipy.sparse.identity(width)
    rows = scipy.sparse.bmat([[matrix, None], [-matrix, None], [identity, -identity], [-identity, -identity]], "csr")
    sides = np.concatenate([problem.rhs, -problem.lhs, target, -target])
    result = scipy.optimize.linprog(
        np.concatenate([problem.cost if cost is None else cost, weight]),
        A_ub=rows[np.isfinite(sides)],
        b_ub=sides[np.isfinite(sides)],
        bounds=[*zip(problem.lower, problem.upper, strict=True), *[(0, INF)] * width],
    )
    assert result.success
    return result.fun


def violation(problem, point):
    activity = problem.rows.times(point)
    return np.max([problem.lhs - activity, activity - problem.rhs], initial=0.0)
