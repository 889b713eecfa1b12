import numpy as np
import pytest

from tests.searching import new_context, run_technique
from tests.tiny import enumerated_optimum, feasible_points, random_problem


@pytest.mark.parametrize("algorithm", ["paper", "full"])
def test_it_ends_at_one_of_the_enumerated_points(algorithm):
    found = 0
    for seed in range(30):
        problem = random_problem(seed, integers=8)
        context = new_context(problem, algorithm=algorithm)
        run_technique("pump", context, attempts=15)
        if context.incumbents.best is not None:
            assert (feasible_points(problem) == context.incumbents.best).all(axis=1).any()
            found += 1
    assert found >= 27


def test_it_finds_nothing_where_enumeration_finds_nothing():
    problems = [random_problem(seed, planted=False) for seed in range(20)]
    infeasible = [problem for problem in problems if enumerated_optimum(problem) == np.inf]
    assert len(infeasible) > 5
    assert all(run_technique("pump", new_context(problem), attempts=5) == np.inf for problem in infeasible)
