import itertools

import numpy as np
import pytest

from scylla_scip.engines.lp import gpu, halpern
from tests.benchmarks.generated import CHOICES, facility_location
from tests.searching import new_context
from tests.tiny import feasible_points, optimum, random_problem


def test_a_finished_point_has_no_better_neighbour_among_the_enumerated():
    finished = 0
    for seed in range(40):
        problem = random_problem(seed, integers=8, rows=3)
        context, points = new_context(problem), feasible_points(problem)
        list(context.finisher.finish(problem.lower.copy(), is_consistent=False))
        if (best := context.incumbents.best) is not None:
            distances = np.count_nonzero(points != best, axis=1)
            assert distances.min() == 0
            assert (points[distances <= 1] @ problem.cost).min() == best @ problem.cost
            finished += 1
    assert finished >= 36


def test_finishing_each_choice_of_the_integers_gives_scipys_optimum():
    for seed in range(15):
        problem = random_problem(seed, integers=2, continuous=6, rows=4)
        best = np.inf
        for choice in itertools.product(*map(np.arange, problem.lower[:2], problem.upper[:2] + 1)):
            context = new_context(problem)
            list(context.finisher.finish(np.append(choice, problem.lower[2:]), is_consistent=True))
            best = min(best, context.incumbents.best_objective)
        assert best == pytest.approx(optimum(problem), abs=1e-9)


def test_only_a_completion_with_an_incumbent_may_start_a_gpu(monkeypatch):
    looks = []
    monkeypatch.setattr(halpern, "_GPU_SIZE", 0)
    monkeypatch.setattr(gpu, "is_present", lambda: bool(looks.append(1)))
    problem = facility_location(30_000)
    context, all_open = new_context(problem), np.where(problem.is_integer, 1.0, 1 / CHOICES)
    list(context.finisher.complete(all_open))
    assert not looks
    context.incumbents.offer(all_open)
    list(context.finisher.complete(all_open))
    assert looks
