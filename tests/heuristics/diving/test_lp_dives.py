from dataclasses import replace

import numpy as np
import pytest

from scylla_scip.heuristics.diving import lp_dives
from tests.searching import new_context, run_technique
from tests.tiny import covering_problem, enumerated_optimum, optimum, random_problem


def test_they_reach_the_enumerated_optimum():
    for seed in range(25):
        problem = random_problem(seed, integers=9, rows=4)
        assert run_technique("LP dive", new_context(problem), attempts=40) == enumerated_optimum(problem)


@pytest.mark.parametrize("rounds_up", [True, False])
def test_a_dive_follows_scipys_lp_optimum_under_its_fixings_to_an_integral_point(rounds_up, monkeypatch):
    problem = covering_problem(0, rows=60, columns=300)
    relaxation = replace(problem, is_integer=np.zeros(300, bool))
    context, states = new_context(problem, factorize=False), []
    monkeypatch.setattr(lp_dives, "_BATCHES_PER_ATTEMPT", 1)
    monkeypatch.setattr(lp_dives, "_BATCH_ITERATIONS", 3000)

    def record(context, point):
        states.append((point.copy(), relaxation.with_bounds(*context.tools.diver.exact_bounds())))
        yield 0

    monkeypatch.setattr(lp_dives, "_round", record)  # Its repair and 1-opt would hide a poor dive.
    list(context.root_lp.refine(1e-4, 10**9))
    list(lp_dives._LpDive(context, 4.0, rounds_up).run())
    assert len(states) > 3
    for point, fixed in states:
        assert (fixed.lower <= point).all() and (point <= fixed.upper).all()
        assert problem.objective(point) == pytest.approx(optimum(fixed), rel=0.003)
    last = problem.tidied(states[-1][0])
    assert problem.is_feasible(last) and problem.objective(last) < 1.12 * optimum(relaxation)


def test_their_bound_is_the_value_of_scipys_relaxation():
    context = new_context(problem := covering_problem(0))
    run_technique("LP dive", context, attempts=12)
    relaxation = replace(problem, is_integer=np.zeros(problem.column_count, bool))
    assert context.hints.lp_bound == pytest.approx(optimum(relaxation), rel=0.005)
