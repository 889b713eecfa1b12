from dataclasses import replace

import numpy as np
import pytest

from scylla_scip.core.problem import Problem
from scylla_scip.engines.simplex import refactoring, reoptimiser
from scylla_scip.engines.simplex.reoptimiser import Reoptimiser, Result
from tests.engines.lp.relaxations import finish
from tests.tiny import covering_problem, dense, lot_sizing_problem, optimum, partition_problem, random_problem


def relaxed(problem):
    return replace(problem, is_integer=np.zeros(problem.column_count, bool))


def solve(lp, cutoff=np.inf, work_limit=10**9):
    return finish(lp.solve(cutoff, work_limit))[0]


def solved(problem):
    lp = Reoptimiser(problem, np.random.default_rng(0))
    return lp, solve(lp)


def assert_agrees_with_scipy(lp, result, problem):
    expected = optimum(relaxed(problem))
    assert result is (Result.INFEASIBLE if expected == np.inf else Result.OPTIMAL)
    if result is Result.OPTIMAL:
        assert relaxed(problem).is_feasible(lp.point())
        assert (lp.objective, problem.objective(lp.point())) == pytest.approx((expected, expected), 1e-5, 1e-4)


def test_small_programs_in_any_units():
    results = set()
    for seed in range(150):
        problem = random_problem(seed, integers=0, continuous=9, rows=8, planted=seed % 2)
        rows, columns = (10.0 ** np.random.default_rng(seed).integers(-2, 3, count) for count in (8, 9))
        sides, bounds = (rows * problem.lhs, rows * problem.rhs), (problem.lower / columns, problem.upper / columns)
        problem = Problem.build(
            problem.cost * columns, rows[:, None] * dense(problem) * columns, *sides, *bounds, False
        )
        lp, result = solved(problem)
        assert_agrees_with_scipy(lp, result, problem)
        results.add(result)
    assert results == {Result.OPTIMAL, Result.INFEASIBLE}


@pytest.mark.parametrize("make", [covering_problem, partition_problem, lot_sizing_problem])
def test_programs_that_need_many_pivots_and_new_factors(make):
    problem = make(1)
    assert_agrees_with_scipy(*solved(problem), problem)


def test_free_variables_and_costs_that_point_to_no_bound():
    matrix = [[1, 1, 0], [1, -1, 0], [0, 1, -1]]
    problem = Problem.build([-2, -1, 0], matrix, [-np.inf, -np.inf, 0], [4, 1, 0], -np.inf, np.inf, False)
    lp, result = solved(problem)
    assert result is Result.OPTIMAL and lp.point() == pytest.approx([2.5, 1.5, 1.5])


@pytest.mark.parametrize("make", [partition_problem, lot_sizing_problem])
def test_trials_that_are_kept_or_taken_back(make):
    kept, random = make(2), np.random.default_rng(0)
    lp, _ = solved(kept)
    lp.keep()
    for _ in range(60):
        which = random.choice(np.flatnonzero(kept.is_integer), 2, replace=False)
        lower, upper = kept.lower.copy(), kept.upper.copy()
        lower[which], upper[which] = np.sort(random.integers(0, 2, (2, 2)), axis=0)
        lp.set_bounds(which, lower[which], upper[which])
        result = solve(lp)
        assert_agrees_with_scipy(lp, result, kept.with_bounds(lower, upper))
        if result is Result.OPTIMAL and random.random() < 0.3:
            kept = kept.with_bounds(lower, upper)
            lp.keep()
        else:
            finish(lp.revert())
            assert lp.objective == pytest.approx(kept.objective(lp.point())) and relaxed(kept).is_feasible(lp.point())


def test_taking_a_trial_back_needs_no_pivot():
    lp, _ = solved(lot_sizing_problem(0))
    lp.keep()
    before, pivots = lp.point(), lp.pivots
    lp.set_bounds(np.array([3, 12]), np.zeros(2), np.zeros(2))
    assert solve(lp) is Result.OPTIMAL and lp.pivots > pivots
    pivots = lp.pivots
    finish(lp.revert())
    assert lp.pivots == pivots and lp.point() == pytest.approx(before)


def test_it_stops_at_the_cutoff_and_at_the_work_limit_and_goes_on_from_there():
    problem = covering_problem(0)
    lp, best = Reoptimiser(problem, np.random.default_rng(0)), optimum(relaxed(problem))
    assert solve(lp, work_limit=200_000) is Result.UNFINISHED
    assert solve(lp, cutoff=0.9 * best) is Result.CUT_OFF and 0.9 * best < lp.objective < best
    assert_agrees_with_scipy(lp, solve(lp), problem)


def test_the_remedies_name_the_switch_that_an_infeasible_flow_needs():
    # x + y >= 3, x <= 10 a, y <= 1, and b takes no part.
    matrix = [[1, 1, 0, 0], [1, 0, -10, 0]]
    lp, _ = solved(Problem.build([1, 1, 5, 5], matrix, [3, -np.inf], [np.inf, 0], 0, [9, 1, 1, 1], [0, 0, 1, 1]))
    switches = np.array([2, 3])
    lp.set_bounds(switches, np.zeros(2), np.zeros(2))
    assert solve(lp) is Result.INFEASIBLE
    assert np.sign(lp.remedies(switches)).tolist() == [1, 0]


def test_factors_that_outgrow_their_room_give_no_answer(monkeypatch):
    new_factors = reoptimiser.new_factors
    monkeypatch.setattr(reoptimiser, "new_factors", lambda height, capacity: new_factors(height, 3 * height))
    lp = Reoptimiser(covering_problem(0), np.random.default_rng(0))
    assert solve(lp, work_limit=10**7) is Result.UNFINISHED


def test_a_factorisation_that_would_take_too_long_gives_no_answer(monkeypatch):
    monkeypatch.setattr(refactoring, "_MOST_WORK", 1000)
    assert solved(covering_problem(0))[1] is Result.UNFINISHED
