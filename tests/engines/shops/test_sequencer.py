"""The kernels' times and scores, against an LP and the problem's own rows."""

from collections import deque

import numpy as np
import pytest
import scipy.optimize

from scylla_scip.engines.shops.sequencer import Sequencer
from scylla_scip.structure.shops.detection import detect
from tests.searching import result_of
from tests.shop_models import FORMULATIONS, problem_of


def least_cost_with_the_binaries_of(point, problem):
    is_binary = problem.is_integer & (problem.upper == 1)
    bounds = [np.where(is_binary, point, each) for each in (problem.lower, problem.upper)]
    rows = (problem.rows.to_scipy(problem.column_count), problem.lhs, problem.rhs)
    return scipy.optimize.milp(problem.cost, bounds=bounds, constraints=rows).fun


@pytest.mark.parametrize("name", FORMULATIONS)
def test_each_schedule_is_a_point_with_the_earliest_times(name):
    problem, random = problem_of(FORMULATIONS[name][0]()), np.random.default_rng(0)
    found = result_of(detect(problem))
    sequencer = Sequencer(found.shop, problem.cost @ found.expansion, random)
    assert sequencer.load(random.integers(np.maximum(found.shop.mode_counts, 1)), sequencer.ranks())
    first = sequencer.best.objective
    for steps in [(), sequencer.anneal(100_000), sequencer.tabu(1) if sequencer.has_makespan else ()]:
        deque(steps, maxlen=0)
        point = found.expansion @ sequencer.best_values() + found.shift
        assert problem.is_feasible(point)
        assert problem.cost @ point == pytest.approx(sequencer.best.objective)
        assert problem.cost @ point == pytest.approx(least_cost_with_the_binaries_of(point, problem))
    assert sequencer.best.objective < first


def test_times_against_the_precedences_are_refused():
    problem = problem_of(FORMULATIONS["one order"][0]())
    shop = result_of(detect(problem)).shop
    sequencer = Sequencer(shop, problem.cost, np.random.default_rng(0))
    assert not sequencer.load(np.zeros(len(shop.modes), np.int64), -sequencer.ranks())
