import numpy as np
import pytest

from scylla_scip.core.problem import Problem
from tests.tiny import dense, random_problem


def test_feasibility_and_objective_agree_with_numpy():
    verdicts = []
    for seed in range(100):
        problem, random = random_problem(seed, integers=3, continuous=1, rows=2), np.random.default_rng(seed)
        for _ in range(20):
            point = random.integers(problem.lower, problem.upper + 1) + random.choice([0] * 12 + [0.5, -1], 4)
            activity = dense(problem) @ point
            is_violated = (activity < problem.lhs) | (activity > problem.rhs)
            is_inside = ((point >= problem.lower) & (point <= problem.upper)).all()
            verdicts.append(is_inside and not is_violated.any() and (point[:3] % 1 == 0).all())
            assert problem.is_feasible(point) == verdicts[-1]
            assert (problem.violated_rows(point) == is_violated).all()
            assert problem.objective(point) == pytest.approx(problem.cost @ point + problem.offset)
    assert 200 < sum(verdicts) < 1800


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
def test_a_value_that_is_not_finite_is_never_feasible(value):
    problem = Problem.build([0, 0], [[1, 0]], -np.inf, np.inf, -np.inf, np.inf, False)
    assert problem.is_feasible(np.zeros(2))
    assert not problem.is_feasible(np.array([value, 0]))
    assert not problem.is_feasible(np.array([0, value]))


@pytest.mark.parametrize("matrix", [[[2, 0, 2], [0, 2, 2]], [[2, 0, 3], [0, 4, 5]]], ids=["one value", "several"])
def test_rows_and_columns_hold_the_same_matrix(matrix):
    problem = Problem.build(0, matrix, 0, 1, 0, 1, True)
    assert dense(problem).tolist() == problem.columns.to_scipy(2).toarray().T.tolist() == matrix


@pytest.mark.parametrize("side", [1, 8e6, 8e10])
def test_the_tolerance_does_not_grow_with_the_side(side):
    problem = Problem.build([1], [[1]], side, np.inf, 0, np.inf, True)
    assert problem.is_exact(np.array([side], float)) and not problem.is_feasible(np.array([side - 1], float))
