"""Problems small enough to enumerate, and the oracles that judge answers to them."""

import itertools

import numpy as np
import scipy.optimize

from scylla_scip.core.problem import Problem


def random_problem(seed, integers=6, continuous=0, rows=6, planted=True):
    """Mixed signs, equations, ranges and general integers. A planted point makes it feasible."""
    random = np.random.default_rng(seed)
    count = integers + continuous
    matrix = random.integers(-4, 5, (rows, count)) * (random.random((rows, count)) < 0.6)
    lower = random.choice((0, 0, -1), count)
    upper = lower + random.choice((1, 1, 2), count)
    activity = matrix @ random.integers(lower, upper + 1) + (0 if planted else random.integers(-2, 3, rows))
    lhs = activity - random.choice((0, 1, 3, np.inf, np.inf), rows)
    rhs = activity + random.choice((0, 1, 3, np.inf), rows)
    return Problem.build(
        random.integers(-9, 10, count), matrix, lhs, rhs, lower, upper, np.arange(count) < integers, offset=3
    )


def dense(problem):
    return problem.rows.to_scipy(problem.column_count).toarray()


def feasible_points(problem):
    """By enumeration, for a problem with integer variables only."""
    points = np.array(list(itertools.product(*map(np.arange, problem.lower, problem.upper + 1))))
    activities = points @ dense(problem).T
    return points[((activities >= problem.lhs) & (activities <= problem.rhs)).all(axis=1)]


def enumerated_optimum(problem):
    return (feasible_points(problem) @ problem.cost + problem.offset).min(initial=np.inf)


def optimum(problem):
    """By SciPy. Infinite if there is no feasible point."""
    rows = scipy.optimize.LinearConstraint(dense(problem), problem.lhs, problem.rhs)
    result = scipy.optimize.milp(
        problem.cost,
        integrality=problem.is_integer,
        bounds=(problem.lower, problem.upper),
        constraints=rows if problem.row_count else None,
    )
    return result.fun + problem.offset if result.success else np.inf


def covering_problem(seed, rows=150, columns=400):
    """Easy to satisfy, and not quick to solve."""
    random = np.random.default_rng(seed)
    matrix = random.random((rows, columns)) < 0.04
    return Problem.build(random.integers(5, 12, columns), matrix, 2, np.inf, 0, 1, True)
