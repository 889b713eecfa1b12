import numpy as np
import pytest

from scylla_scip.core.problem import Problem
from scylla_scip.heuristics.pump import pump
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


def test_the_papers_pump_finds_planted_points_that_its_first_rounding_misses():
    problems = [random_problem(seed, integers=25, rows=16) for seed in range(20)]
    first, later = (
        sum(run_technique("pump", new_context(problem, algorithm="paper"), attempts) < np.inf for problem in problems)
        for attempts in (1, 40)
    )
    assert first <= 2 and later >= 10


def test_where_enumeration_finds_nothing_it_keeps_trying_new_targets(monkeypatch):
    targets, blend = set(), pump.blend

    def record(problem, target, *rest):
        targets.add(tuple(target))
        return blend(problem, target, *rest)

    monkeypatch.setattr(pump, "blend", record)
    # An even sum cannot be 9, but the LP is feasible, so the pump cycles.
    problem = Problem.build(np.zeros(10), np.full((1, 10), 2), 9, 9, 0, 1, True)
    assert enumerated_optimum(problem) == np.inf
    assert run_technique("pump", new_context(problem, algorithm="paper"), attempts=40) == np.inf
    assert len(targets) > 10
