import numpy as np
import pytest

from scylla_scip.core.problem import Problem
from scylla_scip.heuristics.neighbourhoods import rules
from scylla_scip.heuristics.sub_mip import solve_subproblem
from tests.searching import new_context, run_technique
from tests.tiny import enumerated_optimum, feasible_points, random_problem


@pytest.mark.parametrize(
    "name", ["cluster", "agreement", "region", "window", "mutation", "crossover", "branch and bound"]
)
def test_from_the_worst_point_they_reach_the_enumerated_optimum(name):
    for seed in range(10):
        problem = random_problem(seed, integers=10, rows=3)
        points, context = feasible_points(problem), new_context(problem)
        context.incumbents.offer(points[np.argmax(points @ problem.cost)])
        assert run_technique(name, context, attempts=10) == enumerated_optimum(problem)


def test_a_subproblem_keeps_its_fixings():
    compared = 0
    for seed in range(25):
        problem = random_problem(seed, integers=9, rows=3)
        points, context = feasible_points(problem), new_context(problem)
        box = tuple(np.where(np.arange(9) < 2, points[0], bounds) for bounds in (problem.lower, problem.upper))
        list(solve_subproblem(context, box, points[0], 10**9))
        allowed = points[(points[:, :2] == points[0, :2]).all(axis=1)]
        least = (allowed @ problem.cost).min()
        assert (allowed == context.incumbents.best).all(axis=1).any()
        assert context.incumbents.best @ problem.cost == least
        compared += least > (points @ problem.cost).min()
    assert compared > 10


def test_region_frees_a_variable_whose_coefficients_in_the_violated_rows_cancel():
    matrix = np.eye(30)
    matrix[:2] = 0
    matrix[:2, 7] = (1, -1)
    problem = Problem.build(np.ones(30), matrix, [1, -np.inf, *[0] * 28], [9, -1, *[1] * 28], 0, 1, True)
    assert all(rules.region(new_context(problem, seed)).order[-1] == 7 for seed in range(5))
