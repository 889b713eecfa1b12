import numpy as np
import pytest
import scipy.optimize

from scylla_scip.core.problem import Problem
from scylla_scip.core.protocols import Objective, Outcome
from scylla_scip.engines.exact.simplex import SimplexSolver
from tests.scip.inside import finish
from tests.scip.subsolvers.test_sub_mip_solver import AMPLE, random_problem


def project(lp_solver, objective, work_limit=AMPLE):
    return finish(lp_solver.project(objective, 1e-2, work_limit))[0]


def least_value(problem, objective, lower, upper):
    """By SciPy, with a column d >= |x - target| for each variable."""
    count = problem.column_count
    matrix, one = problem.rows.to_scipy(count).toarray(), np.eye(count)
    rows = [
        (np.hstack([matrix, 0 * matrix]), problem.lhs, problem.rhs),
        (np.hstack([one, one]), objective.target, np.inf),
        (np.hstack([one, -one]), -np.inf, objective.target),
    ]
    bounds = np.append(lower, np.zeros(count)), np.append(upper, np.full(count, np.inf))
    return scipy.optimize.milp(np.append(objective.linear, objective.weight), bounds=bounds, constraints=rows).fun


@pytest.mark.parametrize("seed", range(3))
def test_successive_projections_are_exact(seed):
    problem, random = random_problem(seed, 0.6), np.random.default_rng(seed)
    lp_solver = SimplexSolver(problem, lambda: False)
    for round_number in range(6):
        lower, upper = problem.lower + round_number % 2, problem.upper - round_number // 3
        lp_solver.set_bounds(lower, upper)
        weight = problem.is_integer * random.random(14) * 3
        objective = Objective(random.normal(size=14), None, weight, random.integers(1, 3, 14).astype(float))
        assert project(lp_solver, objective) is Outcome.CONVERGED
        point = lp_solver.primal()
        assert not problem.violated_rows(point).any()
        value = objective.linear @ point + weight @ np.abs(point - objective.target)
        assert value == pytest.approx(least_value(problem, objective, lower, upper), abs=1e-6)


def test_duals_are_signed_as_the_seam_says():
    # min x + 3y with x + y >= 2 and x <= 1: one more unit of the side costs 3.
    lp_solver = SimplexSolver(Problem.build([1, 3], [[1, 1]], 2, np.inf, 0, [1, 9], False), lambda: False)
    project(lp_solver, Objective(np.array([1.0, 3.0])))
    assert lp_solver.dual() == pytest.approx([3])


def test_a_projection_resumes_from_its_basis():
    problem = random_problem(0, 0, rows=150, columns=150, density=0.05)
    lp_solver, objective = SimplexSolver(problem, lambda: False), Objective(problem.cost)
    assert project(lp_solver, objective, work_limit=100_000) is Outcome.LIMIT
    assert np.isfinite(lp_solver.primal()).all()
    assert project(lp_solver, objective) is Outcome.CONVERGED
    iterations = lp_solver.iterations
    assert project(lp_solver, objective) is Outcome.CONVERGED
    assert lp_solver.iterations == iterations > 50


@pytest.mark.parametrize(("rhs", "upper"), [(-1, 5), (np.inf, np.inf)], ids=["infeasible", "unbounded"])
def test_a_failure_still_leaves_a_point_within_the_bounds(rhs, upper):
    problem = Problem.build([-1, -1], [[1, 1]], -np.inf, rhs, 1, upper, False)
    lp_solver = SimplexSolver(problem, lambda: False)
    assert project(lp_solver, Objective(problem.cost)) is Outcome.FAILED
    assert lp_solver.primal().tolist() == [1, 1]


def test_a_stop_in_mid_solve_is_a_limit_and_the_lp_solver_goes_on_later():
    problem = random_problem(0, 0, rows=900, columns=900, density=0.01)
    stops = iter([False, False, True, True])
    lp_solver = SimplexSolver(problem, lambda: next(stops, False))
    assert project(lp_solver, Objective(problem.cost)) is Outcome.LIMIT
    assert project(lp_solver, Objective(problem.cost)) is Outcome.CONVERGED
