import numpy as np
import pytest

from scylla_scip.core.problem import Problem
from scylla_scip.engines.branching import nodes
from scylla_scip.engines.branching.brancher import Brancher
from tests.scip.inside import finish
from tests.searching import optimum
from tests.tiny import (
    covering_problem,
    enumerated_optimum,
    lot_sizing_problem,
    partition_problem,
    random_problem,
    sparse_problem,
)


def new_brancher(problem, pseudocosts=None):
    if pseudocosts is None:
        pseudocosts = np.zeros((problem.is_integer.sum(), 2), nodes.PSEUDOCOST_TYPE)
    return Brancher(problem, np.random.default_rng(0), np.zeros(problem.column_count), pseudocosts)


def solve(problem, cutoff=np.inf, work_limit=10**10):
    """The objective, whether it is solved, and the work."""
    (point, is_solved), work = finish(new_brancher(problem).solve(cutoff, work_limit))
    assert point is None or problem.is_feasible(point)
    return np.inf if point is None else problem.objective(point), is_solved, work


def test_it_agrees_with_enumeration_on_feasible_and_infeasible_problems():
    problems = [random_problem(seed, integers=8, planted=seed % 2) for seed in range(150)]
    optima = [enumerated_optimum(each) for each in problems]
    assert [solve(each)[:2] for each in problems] == [(best, True) for best in optima]
    assert 10 < optima.count(np.inf) < 70


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "make",
    [
        lambda seed: random_problem(seed, integers=25, continuous=8, rows=14),
        lambda seed: covering_problem(seed, 50, 200),
        lambda seed: partition_problem(seed, 32, 200),
        lambda seed: lot_sizing_problem(seed, 3, 6),
        sparse_problem,
    ],
)
def test_it_reaches_scipys_optimum_and_finds_nothing_below(make, seed):
    problem = make(seed)
    best = optimum(problem, gap=0)
    assert solve(problem)[:2] == (pytest.approx(best, abs=1e-3, rel=1e-5), True)
    assert solve(problem, best + 0.05)[:2] == (pytest.approx(best, abs=1e-3, rel=1e-5), True)
    assert solve(problem, best - 0.05)[:2] == (np.inf, True)


@pytest.mark.parametrize("limit", [10**7, 10**8])
def test_it_keeps_its_work_limit(limit):
    _, is_solved, work = solve(covering_problem(0), work_limit=limit)
    assert not is_solved and limit <= work < 1.2 * limit


def test_each_better_point_is_offered_as_it_is_found():
    problem, offered = covering_problem(0), []
    answer = finish(new_brancher(problem).solve(np.inf, 10**9, offered.append))[0]
    assert (
        len(offered) > 1
        and offered[-1] is answer.point
        and np.all(np.diff([problem.objective(x) for x in offered]) < 0)
    )


def test_a_full_tree_ends_the_search_unsolved(monkeypatch):
    monkeypatch.setattr(nodes, "_MOST_NODES", 30)
    assert not solve(covering_problem(0))[1]


def test_an_endless_descent_in_unbounded_integers_ends():
    problem = Problem.build([0, 0, 0], [[2, -2, 4]], 1, 1, -np.inf, np.inf, True)
    assert solve(problem, work_limit=10**8)[:2] == (np.inf, False)


def test_pseudocosts_pass_to_the_next_solve_with_less_weight():
    problem = lot_sizing_problem(0, 6, 8)
    finish((first := new_brancher(problem)).solve(np.inf, 5 * 10**7))
    passed = first.pseudocosts()
    assert passed["count"].max() == 4 and (passed["total"] > 0).sum() > 20
    assert np.array_equal(new_brancher(problem, passed).pseudocosts(), passed)
