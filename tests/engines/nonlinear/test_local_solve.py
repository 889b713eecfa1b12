import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint, minimize

from scylla_scip.core.problem import Problem
from scylla_scip.core.quadratic import QuadraticRows
from scylla_scip.engines.nonlinear.local_solve import FINE, solve_locally
from tests.quadratics import haverly
from tests.scip.inside import finish


def solve(problem, start, work_limit=10**9):
    return finish(solve_locally(problem, problem.lower, problem.upper, np.array(start, float), FINE, work_limit))[0]


@pytest.mark.parametrize("unit", [1e-2, 1.0, 1e3])
@pytest.mark.parametrize("seed", range(1, 4))
def test_a_convex_problem_gets_scipys_optimum_in_any_units(seed, unit):
    random = np.random.default_rng(seed)
    cost, factor, matrix = 3 * random.normal(size=6), random.normal(size=(4, 6)), random.normal(size=(3, 6))
    lhs, rhs, lower, upper = [0.3, -np.inf, -1], [0.3, 0.5, 1], [-1, -1, 0, 0, 0.2, -np.inf], [1, 9, 1, np.inf, 0.2, 1]
    each = np.arange(6)
    ball = QuadraticRows.build(np.zeros((1, 6)), 0 * each, each, each, np.full(6, unit**-2), -np.inf, 3)
    bounds = unit * np.array([lower, upper])
    scaled = (cost / unit, matrix / unit, lhs, rhs, *bounds, False)
    problem = Problem.build(*scaled, hessian=factor.T @ factor / unit**2, quadratic_rows=ball)
    expected = minimize(
        lambda x: cost @ x + np.sum((factor @ x) ** 2) / 2,
        np.zeros(6),
        method="SLSQP",
        bounds=list(zip(lower, upper, strict=True)),
        constraints=[
            LinearConstraint(matrix[:1], lhs[:1], rhs[:1]),
            LinearConstraint(matrix[1:], lhs[1:], rhs[1:]),
            NonlinearConstraint(lambda x: x @ x, -np.inf, 3),
        ],
        tol=1e-10,
    )
    result = solve(problem, np.zeros(6))
    assert expected.success and result.is_feasible and problem.is_feasible(result.point)
    assert problem.objective(result.point) == pytest.approx(expected.fun, abs=1e-4)


def test_starts_in_haverlys_pooling_problem_end_in_its_local_optima():
    problem, random = haverly(), np.random.default_rng(0)
    results = [solve(problem, random.uniform(problem.lower, problem.upper)) for _ in range(8)]
    assert all(problem.is_feasible(result.point) for result in results)
    values = {round(problem.objective(result.point), 2) for result in results}
    assert -400 in values and values <= {-400, -100, 0}


def test_an_infeasible_problem_ends_at_its_least_violation():
    circle = QuadraticRows.build(np.zeros((1, 2)), [0, 0], [0, 1], [0, 1], [1, 1], -np.inf, 1)
    result = solve(Problem.build([1, 0], np.zeros((0, 2)), [], [], 1, 3, False, quadratic_rows=circle), [2, 3])
    assert not result.is_feasible and result.violation > 0 and result.point == pytest.approx([1, 1], abs=1e-2)


def test_a_solve_that_the_work_limit_cannot_pay_for_is_not_begun():
    assert solve(haverly(), haverly().lower, work_limit=1000) is None
