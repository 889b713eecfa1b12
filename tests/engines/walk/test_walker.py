import numpy as np
import pytest

from scylla_scip.core.problem import Problem
from scylla_scip.engines.walk.walker import Style, Walker
from tests.engines.lp.relaxations import finish
from tests.tiny import covering_problem, dense, optimum, random_problem


def walk(problem, start, work, stop_at_local_optimum=False):
    walker = Walker(problem, np.random.default_rng(0))
    finish(walker.start(start))
    walker.aim_below(np.inf, 1e-6)
    return finish(walker.walk(work, stop_at_local_optimum))[0], walker


def test_walks_end_feasible_and_mostly_at_scipys_optimum():
    optimal = 0
    for seed in range(60):
        problem = random_problem(seed, integers=8, rows=4)
        found, walker = walk(problem, problem.lower, 1_000_000)
        assert found == problem.is_feasible(walker.best())
        optimal += found and problem.objective(walker.best()) == pytest.approx(optimum(problem))
    assert optimal >= 50


def test_lifting_leaves_no_single_move_that_gains():
    problem = covering_problem(0)
    found, walker = walk(problem, problem.upper, 10**8, stop_at_local_optimum=True)
    point = walker.best()
    assert found and problem.is_feasible(point)
    for variable in np.flatnonzero(point):
        assert not problem.is_feasible(point - np.eye(len(point))[variable])


def test_lifting_stops_at_the_bottom_of_a_square():
    # x^2 - 5.2 x is least at 2.6, and among integers at 3.
    problem = Problem.build([-5.2, -5.2], np.zeros((0, 2)), [], [], 0, 10, [False, True], curvature=2)
    _, walker = walk(problem, problem.upper, 10**5, stop_at_local_optimum=True)
    assert walker.best() == pytest.approx([2.6, 3])


def test_without_a_feasible_point_it_keeps_the_least_violated():
    problem = Problem.build([0, 0], [[1, 1], [1, 0], [0, 1]], [3, 1, 1], np.inf, 0, 1, True)
    found, walker = walk(problem, problem.lower, 10**5)
    assert not found
    assert walker.fewest_violated == problem.violated_rows(walker.best()).sum() == 1


def test_a_walk_in_any_style_keeps_activities_and_objective_true():
    for seed in range(30):
        problem = random_problem(seed, integers=10, continuous=3, rows=9, planted=False)
        walker = Walker(problem, np.random.default_rng(seed))
        finish(walker.start(problem.lower))
        walker.set_style(Style.draw(np.random.default_rng(seed)))
        finish(walker.walk(100_000, stop_at_local_optimum=False))
        walk, point = walker._walk, walker._walk.variables["value"].copy()
        assert walk.rows["activity"] == pytest.approx(dense(problem) @ point, abs=1e-9)
        assert walk.state["objective"][0] == pytest.approx(problem.cost @ point, abs=1e-9)
        assert walk.state["violated"][0] == problem.violated_rows(point).sum()
