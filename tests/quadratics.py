"""Small random quadratic problems, with the dense arrays that they were made from."""

from typing import NamedTuple

import numpy as np
import pyscipopt

from scylla_scip.core.problem import Problem
from scylla_scip.core.quadratic import QuadraticRows


class Dense(NamedTuple):
    cost: np.ndarray
    hessian: np.ndarray
    linear: np.ndarray
    forms: np.ndarray  # One matrix for each quadratic row.
    rhs: np.ndarray

    def objective(self, point):
        return self.cost @ point + point @ self.hessian @ point / 2

    def activities(self, point):
        return self.linear @ point + self.forms @ point @ point


def random_quadratic(seed, integers=4, continuous=0, quadratic_rows=2, unit=1.0, spans=(0, 1, 1, 1, 2, 2)):
    """A feasible problem with one linear row, whose variables have one, two or three integer values."""
    random, count = np.random.default_rng(seed), integers + continuous
    lower = random.integers(-1, 2, count).astype(float)
    upper = lower + random.choice(spans, count)
    inside = random.integers(lower, upper + 1)
    half = random.integers(-4, 5, (count, count))
    linear = random.integers(-3, 4, (quadratic_rows, count))
    forms = random.integers(-3, 4, (quadratic_rows, count, count)) * (
        random.random((quadratic_rows, count, count)) < 0.4
    )
    rhs = linear @ inside + forms @ inside @ inside + random.integers(0, 3, quadratic_rows)
    dense = Dense(unit * random.integers(-5, 6, count), unit * (half + half.T), linear, forms, rhs)
    rows = QuadraticRows.build(linear, *np.nonzero(forms), forms[forms != 0], -np.inf, rhs)
    parts = (np.ones((1, count)), -np.inf, inside.sum() + 1, lower, upper, np.arange(count) < integers)
    return Problem.build(dense.cost, *parts, hessian=dense.hessian, quadratic_rows=rows), dense


def haverly():
    """Haverly's first pooling problem (1978), whose local optima are -400, -100 and 0.

    Two feeds enter the pool, two flows leave it and two bypass it. The last variable is the pool's share of sulphur.
    """
    matrix = [[1, 1, -1, -1, 0, 0, 0], [0, 0, 1, 0, 1, 0, 0], [0, 0, 0, 1, 0, 1, 0]]
    linear = [[-3, -1, 0, 0, 0, 0, 0], [0, 0, -2.5, 0, -0.5, 0, 0], [0, 0, 0, -1.5, 0, 0.5, 0]]
    rows = QuadraticRows.build(linear, [0, 0, 1, 2], [2, 3, 2, 3], [6] * 4, [1] * 4, [0, -np.inf, -np.inf], 0)
    bounds = [0, 0, 0, 0, 0, 0, 1], [300, 300, 100, 200, 100, 200, 3]
    return Problem.build([6, 16, -9, -15, 1, -5, 0], matrix, 0, [0, 100, 200], *bounds, False, quadratic_rows=rows)


def scip_optimum(problem):
    model = pyscipopt.Model()
    model.hideOutput()
    bounds = zip(problem.lower, problem.upper, problem.is_integer, strict=True)
    x = np.array([model.addVar(lb=low, ub=high, vtype="CI"[int(is_integer)]) for low, high, is_integer in bounds])
    for row, lhs, rhs in zip(problem.rows.to_scipy(len(x)).toarray(), problem.lhs, problem.rhs, strict=True):
        model.addCons(pyscipopt.ExprCons(row @ x, lhs, rhs))
    if (rows := problem.quadratic_rows) is not None:
        terms = rows.values * x[rows.first] * x[rows.second]
        for row, linear in enumerate(rows.linear.to_scipy(len(x)).toarray()):
            function = linear @ x + terms[rows.start[row] : rows.start[row + 1]].sum()
            model.addCons(pyscipopt.ExprCons(function, rows.lhs[row], rows.rhs[row]))
    hessian = np.diag(problem.curvature) + (
        0 if problem.hessian is None else problem.hessian.to_scipy(len(x)).toarray()
    )
    model.addCons(problem.cost @ x + x @ hessian @ x / 2 <= model.addVar(lb=None, obj=1))
    model.optimize()
    return model.getObjVal() + problem.offset
