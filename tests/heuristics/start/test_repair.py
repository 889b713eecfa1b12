import itertools

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from scylla_scip.core.problem import Problem
from scylla_scip.core.statistics import StartStatistics
from scylla_scip.heuristics.start import repair
from scylla_scip.heuristics.start.distance import broken_rows
from scylla_scip.heuristics.start.repair import StartRepair
from tests.quadratics import random_quadratic
from tests.searching import new_context

POINTS = np.array(list(itertools.product(range(4), repeat=6)), float)


@pytest.mark.parametrize("seed", range(12))
def test_repair_is_as_near_as_enumeration_gets(seed):
    random = np.random.default_rng(seed)
    matrix = random.integers(-4, 5, (3, 6))
    sides = matrix @ random.choice(POINTS)
    problem = Problem.build(random.integers(-5, 6, 6), matrix, sides - 1, sides + 1, 0, 3, True)
    start = np.where(random.random(6) < 0.2, np.nan, random.choice(POINTS))
    feasible = POINTS[(np.abs(POINTS @ matrix.T - sides) <= 1).all(axis=1)]
    context, report = new_context(problem), StartStatistics("start", 6)
    list(StartRepair(context, start).repair(report))
    point = context.incumbents.best
    assert (feasible == point).all(axis=1).any()
    assert np.nansum(np.abs(point - start)) == np.nansum(np.abs(feasible - start), axis=1).min()
    assert report.changed == np.count_nonzero(np.abs(point - start) > 0)


def test_small_sub_mips_around_the_changes_win_back_more_of_a_repairs_loss(monkeypatch):
    """An optimal assignment loses five of its choices. SciPy gives the old optimum and the new one."""
    costs = np.random.default_rng(0).integers(1, 100, (40, 40)).astype(float)
    start, upper = np.zeros(costs.shape), np.ones(costs.shape)
    start[chosen := linear_sum_assignment(costs)] = 1
    upper[chosen[0][:5], chosen[1][:5]] = 0
    matrix = np.vstack([np.kron(np.eye(40), np.ones(40)), np.kron(np.ones(40), np.eye(40))])
    problem, objectives = Problem.build(costs.ravel(), matrix, 1, 1, 0, upper.ravel(), True), []
    for tries in (0, 40):
        monkeypatch.setattr(repair, "_MOST_LOCAL_TRIES", tries)
        list(repair.repair_start(start.ravel(), StartStatistics("start", start.size), context := new_context(problem)))
        objectives.append(context.incumbents.best_objective)
    best = costs[linear_sum_assignment(np.where(upper, costs, np.inf))].sum()
    assert best <= objectives[1] <= 1.05 * best < objectives[0]


def test_a_row_is_broken_only_if_no_unknown_value_can_mend_it():
    problem = Problem.build([0, 0, 0], [[1, 1, 0], [1, 0, 1], [1, 0, 0]], 5, np.inf, 0, [9, 2, np.inf], False)
    assert list(broken_rows(problem, np.array([1, np.nan, np.nan]))) == [True, False, True]


@pytest.mark.parametrize("seed", range(6))
def test_repair_under_quadratic_rows_on_binaries_is_as_near_as_enumeration_gets(seed):
    problem, _ = random_quadratic(seed, integers=7, quadratic_rows=3, spans=[1])
    points = problem.lower + np.array(list(itertools.product((0, 1), repeat=7)))
    start = max(points, key=lambda each: problem.quadratic_rows.violations(each).sum())
    context, report = new_context(problem), StartStatistics("start", 7)
    list(StartRepair(context, start).repair(report))
    assert report.broken_rows > 0
    assert report.changed == min(np.abs(each - start).sum() for each in points if problem.is_feasible(each))
