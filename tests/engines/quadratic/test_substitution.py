import itertools

import numpy as np
import pytest

from scylla_scip.core.problem import Problem
from scylla_scip.engines.quadratic.substitution import Substitution


def test_the_substituted_problem_has_the_same_feasible_points_and_values():
    random, verdicts = np.random.default_rng(0), set()
    half = random.normal(size=(6, 6))
    matrix = [[1, 2, 0, -1, 2, 0], [0, 3, 1, 1, 0, -0.5], [1, 1, 1, 1, 0, 0]]
    bounds = [0, 0, 0, 0, -np.inf, 0], [1, 1, 2, 1, np.inf, 5]
    original = Problem.build(half[0], matrix, [1, 1, 0], [1, 1, 4], *bounds, np.arange(6) < 4, hessian=half + half.T)
    substitution = Substitution(original)
    assert substitution.problem.row_count == 2  # The free variable leaves no row.
    for values in itertools.product((0, 1), (0, 1), (0, 1, 2), (0, 1)):
        a, b, c, d = values
        point = np.array([*values, (1 - a - 2 * b + d) / 2, 2 * (3 * b + c + d - 1)])
        reduced = substitution.reduce(point)
        verdicts.add(is_feasible := original.is_feasible(point))
        assert substitution.problem.is_feasible(reduced) == is_feasible
        assert substitution.problem.objective(reduced) == pytest.approx(original.objective(point))
        assert not is_feasible or substitution.expand(reduced) == pytest.approx(point)
    assert verdicts == {True, False}


def test_an_equation_among_continuous_variables_stays():
    problem = Problem.build(0, [[1, 1]], 1, 1, 0, 1, False, hessian=[[0, 1], [1, 0]])
    assert Substitution(problem).problem is problem
