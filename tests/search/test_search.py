from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

from scylla_scip.core.options import Options
from scylla_scip.core.problem import Problem
from scylla_scip.core.protocols import Services
from scylla_scip.core.statistics import Statistics
from scylla_scip.heuristics import tools
from scylla_scip.scip.subsolvers.exact import ScipSolver
from scylla_scip.search.budget import Budget
from scylla_scip.search.call import Call, Stage
from scylla_scip.search.search import Search
from tests.tiny import covering_problem, optimum, random_problem

ALONE = Call(Stage.ROOT, alone=True)


def new_search(problem, statistics=None, solver=None, **options):
    services = Services(exact_solver=solver or ScipSolver(lambda: False))
    return Search(problem, Options(**options), statistics or Statistics(), services, Budget(Options(**options)))


def solutions(search, slices):
    found = []
    for candidate in islice(search.run(ALONE), slices):
        if candidate is not None:
            search.judge(accepted=True)
            found.append(candidate)
    return found


def objectives(found):
    return [candidate.objective for candidate in found]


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


def test_without_factorisations_the_exact_solver_is_never_asked():
    class Forbidden:
        def solve(self, *_):
            raise AssertionError

    problem = replace(covering_problem(2), is_integer=np.arange(400) < 300)
    assert solutions(new_search(problem, solver=Forbidden(), factorize=False), 1500)
    with pytest.raises(AssertionError):
        solutions(new_search(problem, solver=Forbidden()), 1500)


def test_it_offers_only_points_better_than_the_hosts():
    problem = covering_problem(3)
    start = solutions(new_search(problem), 8)[-1]
    search = new_search(problem)
    search.set_incumbent(start.point)
    assert max(objectives(solutions(search, 300))) < start.objective


def test_a_rejected_point_sets_no_cutoff():
    search = new_search(covering_problem(4))
    offered = []
    for candidate in islice(search.run(ALONE), 200):
        if candidate is not None:
            search.judge(accepted=False)
            offered.append(candidate)
    assert (np.diff(objectives(offered)) >= 0).any()


def test_a_rejected_optimum_does_not_end_the_search():
    search, slices = new_search(random_problem(0)), 0
    for candidate in islice(search.run(ALONE), 1500):
        slices += 1
        if candidate is not None:
            search.judge(accepted=False)
    assert slices == 1500


def test_at_a_node_points_keep_to_its_bounds():
    problem = covering_problem(5)
    search = new_search(problem)
    search.set_incumbent(problem.upper)
    lower, upper = 1.0 * (np.arange(400) < 10), 1.0 * (np.arange(400) < 390)
    search.set_bounds(lower, upper)
    found = solutions(search, 400)
    assert found
    assert all(((each.point >= lower) & (each.point <= upper)).all() for each in found)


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
