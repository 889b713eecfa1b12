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


def partition_problem(seed, rows=60, columns=600):
    """Each row is covered exactly once. The first columns are a planted partition."""
    random = np.random.default_rng(seed)
    matrix = np.zeros((rows, columns))
    matrix[random.permutation(rows), np.arange(rows) // 4] = 1
    for column in range(rows // 4, columns):
        matrix[random.choice(rows, random.integers(2, 5), replace=False), column] = 1
    return Problem.build(random.integers(10, 30, columns), matrix, 1, 1, 0, 1, True)


def lot_sizing_problem(seed, items=4, periods=8):
    """Set-ups, amounts and stocks, in that order. All items share each period's capacity."""
    random, count = np.random.default_rng(seed), items * periods
    demand, one, none = random.integers(0, 40, count), np.eye(count), np.zeros((count, count))
    carried = np.kron(np.eye(items), np.eye(periods, k=-1) - np.eye(periods))
    capacity = np.kron([0, 1, 0], np.tile(np.eye(periods), items))
    matrix = np.vstack((np.hstack((none, one, carried)), np.hstack((-300 * one, one, none)), capacity))
    lhs = np.concatenate((demand, np.full(count + periods, -np.inf)))
    rhs = np.concatenate((demand, np.zeros(count), np.full(periods, 40 * items)))
    cost = np.concatenate((random.uniform(60, 200, count), np.zeros(count), random.uniform(1, 3, count)))
    is_set_up = np.arange(3 * count) < count
    return Problem.build(cost, matrix, lhs, rhs, 0, np.where(is_set_up, 1, np.inf), is_set_up)


def with_rows(problem, matrix, lhs, rhs):
    """The same variables and objective under other rows."""
    rest = (problem.lower, problem.upper, problem.is_integer, problem.curvature, problem.offset, problem.tolerance)
    return Problem.build(problem.cost, matrix, lhs, rhs, *rest)


def sparse_problem(seed, count=14):
    """Short rows that presolve reduces: equations of two, switches, parallel rows, slacks, free columns."""
    random = np.random.default_rng(seed)
    is_integer, height = random.random(count) < random.choice((0.5, 0.8, 1.0)), random.integers(4, count)
    lower = random.choice((0, 0, 0, -2), count).astype(float)
    upper = lower + random.choice((1, 1, 3, 20), count)
    planted, matrix = random.integers(lower, upper + 1), np.zeros((height, count))
    for row, length in enumerate(random.choice((1, 2, 2, 2, 3, 3, 5), height)):
        sizes = random.choice((1, 1, 1, 2, 3, 0.5, 30), length) * random.choice((-1, 1), length)
        matrix[row, random.choice(count, length, replace=False)] = sizes
    matrix[-1] = random.choice((-2, 1)) * matrix[0]
    activity = matrix @ planted + (random.random(height) < 0.02)
    lhs, rhs = (activity + sign * random.choice((0, 0, 1, 2.5, np.inf, np.inf), height) for sign in (-1, 1))
    cost = random.integers(-9, 10, count) * (random.random(count) < 0.7)
    upper[(cost > 0) & (random.random(count) < 0.2) & ~is_integer] = np.inf
    lower[(cost < 0) & (random.random(count) < 0.2) & ~is_integer] = -np.inf
    return Problem.build(cost, matrix, lhs, rhs, lower, upper, is_integer, offset=3)
