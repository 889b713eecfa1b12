from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
import scipy.sparse

from scylla_scip.core.presolve_map import PresolveMap
from scylla_scip.core.problem import Problem
from scylla_scip.core.protocols import Presolved, Services
from scylla_scip.core.statistics import Statistics
from scylla_scip.heuristics import tools
from scylla_scip.scip.subsolvers.services import services
from scylla_scip.search import presolving
from scylla_scip.search import search as search_module
from scylla_scip.search.search import News
from tests.searching import new_search, objectives, solutions
from tests.tiny import covering_problem, optimum, random_problem, with_rows


@pytest.mark.parametrize("seed", range(25))
def test_points_are_feasible_ever_better_and_reach_scipys_optimum(seed):
    problem = random_problem(seed, integers=12, continuous=seed % 4, rows=8)
    found = solutions(new_search(problem), 2000)
    assert all(problem.is_feasible(candidate.point) for candidate in found)
    assert (np.diff(objectives(found)) < 0).all()
    assert found[-1].objective == pytest.approx(optimum(problem), abs=1e-4)


@pytest.mark.parametrize("algorithm", ["full", "paper"])
@pytest.mark.parametrize(
    "problem",
    [
        Problem.build([1, -1], np.zeros((0, 2)), [], [], 0, 3, True),
        Problem.build([1, 2], [[1, 1]], 1.5, 1.5, 0, 1, False),
        Problem.build([0, 0], [[3, 5]], 11, 11, 0, 9, True),
        Problem.build([1, 0], [[1, -1], [0, 2]], [0.5, 3], [2, 4], -np.inf, np.inf, [False, True]),
    ],
    ids=["no rows", "no integers", "no objective", "free variables and ranges"],
)
def test_unusual_problems(problem, algorithm):
    found = solutions(new_search(problem, algorithm=algorithm), 3000)
    assert problem.is_feasible(found[-1].point)
    if algorithm == "full":
        assert found[-1].objective == pytest.approx(optimum(problem), abs=1e-4)
    else:
        assert len(found) == 1


def test_a_seed_repeats_its_run_however_it_is_cut_into_calls():
    problem = covering_problem(1)
    whole = objectives(solutions(new_search(problem, seed=5), 400))
    search = new_search(problem, seed=5)
    assert [value for _ in range(8) for value in objectives(solutions(search, 50))] == whole
    assert objectives(solutions(new_search(problem, seed=6), 400)) != whole


def test_without_factorisations_the_sub_mip_solver_is_never_asked():
    class Forbidden:
        def solve(self, *_):
            raise AssertionError

    problem = replace(covering_problem(2), is_integer=np.arange(400) < 300)
    assert solutions(new_search(problem, services=Services(sub_mip_solver=Forbidden()), factorize=False), 1500)
    with pytest.raises(AssertionError):
        solutions(new_search(problem, services=Services(sub_mip_solver=Forbidden())), 1500)


def test_it_offers_only_points_better_than_the_hosts():
    problem = covering_problem(3)
    start = solutions(new_search(problem), 8)[-1]
    search = new_search(problem)
    search.hear(News(start.objective, start.point))
    assert max(objectives(solutions(search, 300))) < start.objective


def test_a_rejected_point_sets_no_cutoff():
    search = new_search(covering_problem(4))
    offered = []
    for candidate in islice(search.run(), 200):
        if candidate is not None:
            search.judge(accepted=False)
            offered.append(candidate)
    assert (np.diff(objectives(offered)) >= 0).any()


def test_a_rejected_optimum_does_not_end_the_search():
    search, slices = new_search(random_problem(0)), 0
    for candidate in islice(search.run(), 1500):
        slices += 1
        if candidate is not None:
            search.judge(accepted=False)
    assert slices == 1500


def test_a_point_that_is_better_once_it_is_mapped_goes_back_to_the_host():
    search = new_search(Problem.build([1, 1], [[1, 1]], 1, np.inf, 0, 3, True), max_rounds=0)
    search.hear(News(9, np.array([0.0, 9])))
    assert objectives(solutions(search)) == [3]


def test_a_point_that_waits_for_its_batch_is_given_up_at_the_end():
    search = new_search(problem := covering_problem(5))
    search._outbox.is_due = lambda objective, bound, work: bound == np.inf
    (first,) = solutions(search, 100)
    waiting = search.last_point()
    assert waiting.objective < first.objective and problem.is_feasible(waiting.point)
    assert search.last_point() is None


def test_no_proof_is_claimed_after_the_last_point_was_rejected(monkeypatch):
    monkeypatch.setattr(search_module.Search, "_is_worth_a_check", lambda search: False)
    statistics = Statistics()
    search = new_search(random_problem(0), statistics, max_rounds=30)
    for candidate in search.run():
        if candidate is not None:
            search.judge(accepted=False)
    assert statistics.stop_reason == "round limit"


@pytest.mark.parametrize("seed", range(12))
def test_the_search_outlives_its_presolve(seed, monkeypatch):
    monkeypatch.setattr(presolving, "_HOME_WORK", 0)
    problem, statistics = random_problem(seed, integers=16, continuous=seed % 4, rows=8), Statistics()
    found = solutions(new_search(problem, statistics, services(lambda: False, presolves=True)), 3000)
    assert "presolve" in statistics.seconds
    assert all(problem.is_exact(candidate.point) for candidate in found) and (np.diff(objectives(found)) < 0).all()
    assert found[-1].objective == pytest.approx(optimum(problem), abs=1e-4)


def test_a_presolve_that_bends_the_problem_is_given_up(monkeypatch):
    def drop_the_rows(home):
        yield 1
        bent = with_rows(home, np.zeros((0, 12)), np.zeros(0), np.zeros(0))
        return Presolved(PresolveMap(bent, scipy.sparse.eye_array(12, format="csr"), np.zeros(12)))

    monkeypatch.setattr(presolving, "_HOME_WORK", 0)
    problem = random_problem(3, integers=12, rows=8)
    found = solutions(new_search(problem, services=Services(presolver=drop_the_rows)), 3000)
    assert all(problem.is_feasible(candidate.point) for candidate in found)
    assert found[-1].objective == optimum(problem)


def test_the_round_limit_ends_a_call():
    statistics = Statistics()
    solutions(new_search(covering_problem(6), statistics, max_rounds=3), 100_000)
    assert (statistics.rounds, statistics.stop_reason) == (3, "round limit")


@pytest.mark.parametrize("seed", range(8))
def test_saving_memory_still_reaches_scipys_optimum(seed, monkeypatch):
    monkeypatch.setattr(tools, "_LARGE_NONZEROS", 0)
    problem = random_problem(seed, integers=12, continuous=seed % 4, rows=8)
    found = solutions(new_search(problem), 4000)
    assert all(problem.is_feasible(candidate.point) for candidate in found)
    assert found[-1].objective == pytest.approx(optimum(problem), abs=1e-4)
