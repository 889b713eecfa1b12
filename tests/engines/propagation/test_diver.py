from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from scylla_scip.core.problem import Problem
from scylla_scip.engines.propagation.agenda import new_agenda
from scylla_scip.engines.propagation.diver import Diver
from scylla_scip.engines.propagation.learning import BEST_PHASES, GIVEN_PHASES, SAVED_PHASES
from tests.engines.lp.relaxations import finish
from tests.engines.propagation.shapes import FAMILIES, chain, long_equation
from tests.tiny import dense, feasible_points, optimum, random_problem


def agenda_for(problem, seed):
    random = np.random.default_rng(seed)
    order = random.permutation(np.flatnonzero(problem.is_integer)).astype(np.uint32)
    return new_agenda(order, random.choice((-1.0, 0.0, 1.0, 2.0, np.nan), problem.column_count))


def pigeons(count, holes):
    grid = np.arange(count * holes).reshape(count, holes)
    matrix = np.array([np.isin(grid.ravel(), line) for line in (*grid, *grid.T)])
    return Problem.build(np.zeros(grid.size), matrix, [1] * count + [0] * holes, 1, 0, 1, True)


def test_propagation_keeps_every_feasible_point_and_tightens_some_domains():
    tightened = 0
    for seed in range(200):
        problem = random_problem(seed)
        diver = Diver(problem, seed)
        finish(diver.begin())
        assert finish(diver.fix(agenda_for(problem, seed), 0, free_target=problem.column_count))[0]
        lower, upper = diver.bounds()
        points = feasible_points(problem)
        assert ((points >= lower) & (points <= upper)).all()
        tightened += (upper - lower).sum() < (problem.upper - problem.lower).sum()
    assert tightened > 100


@pytest.mark.parametrize("phases", [GIVEN_PHASES, SAVED_PHASES, BEST_PHASES])
def test_learning_finds_the_optimum_that_enumeration_finds(phases):
    """Each dive must beat the last, so a clause that cut off a good point would show."""
    for seed in range(200):
        problem = random_problem(seed, integers=9, rows=4, planted=seed % 2)
        diver, best = Diver(problem, seed), np.inf
        while not diver.is_exhausted:
            finish(diver.begin(best - 1))
            if finish(diver.fix(agenda_for(problem, seed), 5, phases=phases))[0]:
                point = diver.bounds()[0]
                assert problem.is_feasible(point) and problem.objective(point) < best
                best = problem.objective(point)
        assert best == (feasible_points(problem) @ problem.cost + problem.offset).min(initial=np.inf)


def test_learning_through_continuous_variables_never_denies_a_feasible_problem():
    denied = 0
    for seed in range(150):
        problem = random_problem(seed, integers=8, continuous=3, rows=8, planted=False)
        diver = Diver(problem, seed)
        finish(diver.begin())
        finish(diver.fix(agenda_for(problem, seed), 1000))
        denied += diver.is_exhausted
        assert not diver.is_exhausted or optimum(problem) == np.inf
    assert denied > 10


def test_thinning_out_the_clauses_keeps_some_and_denies_no_feasible_point():
    # Ten pigeons fit nine holes only if the last variable widens one. With that at 0, conflicts overfill the store.
    crowded, width = pigeons(10, 9), 91
    matrix = np.column_stack((dense(crowded), -1.0 * (np.arange(19) == 18)))
    problem = Problem.build(0, matrix, crowded.lhs, crowded.rhs, 0, 1, True)
    diver, stored = Diver(problem, 0), []
    closed = new_agenda(np.roll(np.arange(width, dtype=np.uint32), 1), 1.0 * (np.arange(width) < 90))
    for _ in range(12):
        finish(diver.begin())
        stored.append(int(diver._clauses.state["count"][0]))
        finish(diver.fix(new_agenda(np.array([90], np.uint32), np.zeros(width)), 0))
        finish(diver.fix(closed, 1000, phases=SAVED_PHASES, work_limit=10**10))
    assert any(0 < later < earlier for earlier, later in pairwise(stored))
    finish(diver.begin())
    assert finish(diver.fix(new_agenda(np.arange(width, dtype=np.uint32)[::-1], np.ones(width)), 10_000))[0]
    assert problem.is_feasible(diver.bounds()[0])


def test_a_looser_cutoff_forgets_what_the_tighter_one_taught():
    problem = random_problem(1)
    diver = Diver(problem, 0)
    finish(diver.begin(optimum(problem) - 1))
    assert not finish(diver.fix(agenda_for(problem, 0), 1000))[0]
    finish(diver.begin())
    assert finish(diver.fix(agenda_for(problem, 0), 1000))[0]


def test_the_papers_rounding_goes_on_past_a_conflict():
    problem = pigeons(5, 4)
    point, _ = finish(Diver(problem, 0).round(np.arange(20, dtype=np.uint32), np.ones(20)))
    assert set(point) == {0, 1}
    assert problem.violated_rows(point).any()


def test_repair_satisfies_more_problems_than_none():
    satisfied = {False: 0, True: 0}
    for seed in range(100):
        problem = random_problem(seed, integers=14, rows=8)
        for repair in satisfied:
            diver = Diver(problem, seed)
            finish(diver.begin())
            finish(diver.force(agenda_for(problem, seed), repair=repair))
            lower, upper = diver.bounds()
            assert (lower == upper).all()
            assert diver.is_consistent == problem.is_feasible(lower)
            satisfied[repair] += diver.is_consistent
    assert satisfied[True] > satisfied[False] + 20


def test_a_long_cutoff_row_does_not_use_up_a_dives_work():
    # The last variable is 1, and each step down the chain lifts the objective and so touches the cutoff row.
    count = 20_000
    is_last = np.arange(count) == count - 1
    problem = replace(chain(count), cost=np.ones(count), lhs=np.zeros(count - 1), rhs=np.full(count - 1, np.inf))
    problem = replace(problem, lower=1.0 * is_last, upper=np.where(is_last, 1, 500.0), is_integer=is_last)
    diver = Diver(problem, 0)
    finish(diver.begin(cutoff=count + 100))
    assert finish(diver.fix(agenda_for(problem, 0), 10))[0]
    assert (diver.bounds()[0] >= 1).all()


def test_bounds_that_creep_leave_room_on_the_trail_for_the_fixings():
    # Each of 400 binaries takes a little from the room of each of 600 continuous variables.
    matrix = np.block(
        [
            [np.ones((1, 400)), -np.ones((1, 1)), np.zeros((1, 600))],
            [np.zeros((600, 400)), np.ones((600, 1)), np.eye(600)],
        ]
    )
    is_integer, upper = np.arange(1001) < 400, np.where(np.arange(1001) < 400, 1, 500)
    diver = Diver(Problem.build(np.zeros(1001), matrix, -np.inf, [0] + [500] * 600, 0, upper, is_integer), 0)
    finish(diver.begin())
    assert finish(diver.fix(new_agenda(np.arange(400, dtype=np.uint32), np.ones(1001)), 1, work_limit=10**9))[0]


@pytest.mark.parametrize("family", FAMILIES)
def test_the_work_of_a_rounding_grows_in_step_with_the_problem(family):
    def work(count):
        problem = family(count)
        order = np.arange(problem.column_count, dtype=np.uint32)
        return finish(Diver(problem, 0).round(order, np.ones(problem.column_count)))[1]

    assert work(100_000) < 15 * work(10_000)


def test_the_analysis_of_a_conflict_does_not_read_a_long_row_for_each_of_its_variables():
    # The equation implies most of the values, and those then break the cutoff.
    count = 30_000
    problem = replace(long_equation(count), cost=np.ones(count))
    diver = Diver(problem, 0)
    finish(diver.begin(cutoff=count // 4))
    is_reached, work = finish(diver.fix(new_agenda(np.arange(count, dtype=np.uint32), np.zeros(count)), 10))
    assert not is_reached
    assert work < 1000 * problem.size


def dive(problem, seed, learns):
    diver = Diver(problem, seed)
    agenda = agenda_for(problem, seed)
    slices = [*diver.begin(), *(diver.fix(agenda, 10) if learns else diver.force(agenda))]
    return diver.bounds(), slices


@pytest.mark.parametrize("learns", [True, False])
def test_pauses_do_not_change_a_dive(monkeypatch, learns):
    problems = [random_problem(seed, integers=14, rows=8) for seed in range(50)]
    unbroken = [dive(problem, seed, learns)[0] for seed, problem in enumerate(problems)]
    monkeypatch.setattr("scylla_scip.engines.propagation.diver.SLICE_WORK", 2)
    np.testing.assert_equal([dive(problem, seed, learns)[0] for seed, problem in enumerate(problems)], unbroken)


@pytest.mark.parametrize("learns", [True, False])
def test_a_long_chain_of_implications_is_cut_into_slices(monkeypatch, learns):
    count = 20_000
    problem = replace(chain(count), lower=1.0 * (np.arange(count) == 0))
    monkeypatch.setattr("scylla_scip.engines.propagation.diver.SLICE_WORK", 20_000)
    (lower, _), slices = dive(problem, 0, learns)
    assert (lower == 1).all()
    assert np.median(slices) < sum(slices) / 20 and max(slices) < sum(slices) / 2  # The longest are set-up.


def test_an_order_that_repeats_variables_still_ends():
    problem = pigeons(3, 3)
    diver = Diver(problem, 0)
    finish(diver.begin())
    agenda = new_agenda(np.array([4, 0, 4, 8, 0, 1, 4], np.uint32), np.ones(9))
    assert agenda.order.tolist() == [4, 0, 8, 1]
    assert finish(diver.fix(agenda, 0))[0] and diver.bounds()[0].tolist() == np.eye(3).ravel().tolist()


def test_a_later_dive_starts_from_the_propagated_root_for_less_work():
    count = 20_000
    diver = Diver(replace(chain(count), lower=1.0 * (np.arange(count) == count // 2)), 0)
    first, root = finish(diver.begin())[1], diver.bounds()
    finish(diver.fix(agenda_for(diver.problem, 0), 10))
    assert finish(diver.begin())[1] < first / 5
    assert (root[0] == (np.arange(count) >= count // 2)).all()
    np.testing.assert_equal(diver.bounds(), root)
