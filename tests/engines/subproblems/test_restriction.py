import numpy as np

from scylla_scip.engines.subproblems.restriction import Restriction
from tests.quadratics import random_quadratic
from tests.tiny import feasible_points, random_problem


def test_a_restriction_has_exactly_the_feasible_points_within_its_bounds():
    for seed in range(200):
        problem, random = random_problem(seed, rows=4), np.random.default_rng(seed)
        values, is_fixed = random.integers(problem.lower, problem.upper + 1), random.permutation(6) < 3
        lower, upper = np.where(is_fixed, values, problem.lower), np.where(is_fixed, values, problem.upper)
        restriction = Restriction(problem, lower, upper)
        points = [] if restriction.is_infeasible else feasible_points(restriction.problem)
        expanded = {tuple(restriction.expand(point)): restriction.problem.objective(point) for point in points}
        expected = feasible_points(problem.with_bounds(lower, upper))
        assert expanded == {tuple(point): point @ problem.cost + problem.offset for point in expected}


def test_a_restriction_of_a_quadratic_problem_has_its_points_and_their_values():
    verdicts = []
    for seed in range(40):
        (problem, _), random = random_quadratic(seed, integers=6, quadratic_rows=3), np.random.default_rng(seed)
        centre, is_fixed = random.integers(problem.lower, problem.upper + 1), random.random(6) < 0.5
        part = Restriction(problem, *(np.where(is_fixed, centre, each) for each in (problem.lower, problem.upper)))
        for _ in range(10):
            point = np.where(is_fixed, centre, random.integers(problem.lower, problem.upper + 1)).astype(float)
            verdicts.append(problem.is_feasible(point))
            assert verdicts[-1] == (not part.is_infeasible and part.problem.is_feasible(point[part.free]))
            assert not verdicts[-1] or part.problem.objective(point[part.free]) == problem.objective(point)
    assert 40 < sum(verdicts) < 360
