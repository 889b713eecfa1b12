import numpy as np
import pytest
import scipy.optimize

from scylla_scip.core.problem import Problem
from scylla_scip.engines.presolve.presolver import Presolver
from tests.scip.inside import finish
from tests.tiny import dense, optimum, random_problem, sparse_problem

INF = np.inf


def presolved(problem):
    presolver = Presolver(problem)
    return presolver, finish(presolver.run())[0]


def best_point(problem):
    """By SciPy, or None."""
    if problem.column_count == 0:
        return np.zeros(0)
    rows = scipy.optimize.LinearConstraint(dense(problem), problem.lhs, problem.rhs) if problem.row_count else None
    bounds, options = (problem.lower, problem.upper), {"presolve": False, "mip_rel_gap": 0}
    return scipy.optimize.milp(
        problem.cost, integrality=problem.is_integer, bounds=bounds, constraints=rows, options=options
    ).x


def check_optimum(whole):
    """Return the share of the columns that stay."""
    (presolver, reduced), wanted = presolved(whole), best_point(whole)
    point = None if reduced is None else best_point(reduced)
    assert (point is None) == (wanted is None)
    if point is None:
        return 0.0
    expanded = presolver.expand(point)
    assert np.all((dense(whole) @ expanded >= whole.lhs - 1e-4) & (dense(whole) @ expanded <= whole.rhs + 1e-4))
    assert (whole.objective(expanded), reduced.objective(point)) == pytest.approx(
        [whole.objective(wanted)] * 2, abs=1e-3
    )
    problem_map = presolver.as_map(reduced)
    assert problem_map.to_original(point) == pytest.approx(expanded, abs=1e-4)
    assert problem_map.image_of(expanded) == pytest.approx(point, abs=1e-4)
    return reduced.column_count / whole.column_count


@pytest.mark.parametrize("first", range(0, 400, 100))
def test_the_reduced_optimum_expands_to_scipys(first):
    assert np.mean([check_optimum(sparse_problem(seed)) for seed in range(first, first + 100)]) < 0.4


def test_it_keeps_the_optimum_of_dense_problems_too():
    assert np.mean([check_optimum(random_problem(seed, 10, 4, 8, seed % 3 > 0)) for seed in range(40)]) > 0.3


def test_a_big_m_shrinks_to_what_the_other_variables_can_reach():
    problem = Problem.build([-1, -1, 3], [[1, 2, -1e5], [2, 1, 0]], -INF, [0, 11], 0, [4, 5, 1], [False, False, True])
    assert np.abs(presolved(problem)[1].rows.values).max() == 14


def test_a_long_chain_of_equations_becomes_one_variable():
    count = 2000
    chain = np.eye(count - 1, count) - np.eye(count - 1, count, 1)
    problem = Problem.build(np.ones(count), chain, -1, -1, 0, 10**4, True)
    presolver, reduced = presolved(problem)
    assert reduced.column_count == 0 and presolver.expand(np.zeros(0)).tolist() == list(range(count))
    assert presolver.as_map(reduced).to_original(np.zeros(0)).tolist() == list(range(count))


def test_it_tells_infeasible_from_unbounded():
    infeasible = presolved(Problem.build([1, 1], [[1, 1]], 3, 4, 0, 1, True))
    unbounded = presolved(Problem.build([-1, 1], [[1, 1]], 1, INF, 0, INF, False))
    assert (infeasible[1], infeasible[0].has_ray, unbounded[0].has_ray) == (None, False, True)


@pytest.mark.parametrize("size", [1e9, 1e15, 1e19])
def test_a_loose_bound_cuts_off_no_optimum(size):
    for seed in range(40):
        problem = sparse_problem(seed)
        loose = problem.with_bounds(np.maximum(problem.lower, -size), np.minimum(problem.upper, size))
        presolver, reduced = presolved(loose)
        if (best := optimum(problem)) < INF:
            lower, upper = (
                np.where(reduced.lower < -1e8, -INF, reduced.lower),
                np.where(reduced.upper > 1e8, INF, reduced.upper),
            )
            point = presolver.expand(best_point(reduced.with_bounds(lower, upper)))
            assert problem.objective(point) == pytest.approx(best, rel=1e-4, abs=1e-3)
