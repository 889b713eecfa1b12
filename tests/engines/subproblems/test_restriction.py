import numpy as np

from scylla_scip.engines.subproblems.restriction import Restriction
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
