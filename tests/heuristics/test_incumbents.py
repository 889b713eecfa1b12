"""What is kept when the host accepts or rejects points, and what counts as better."""

import numpy as np
import pytest

from scylla_scip.core.presolve_map import PresolveMap
from scylla_scip.core.problem import Problem
from scylla_scip.heuristics.incumbents import Incumbents


def after(*values, cost=1.0):
    problem = Problem.build([cost], [[1.0]], 0, np.inf, 0, 100, True)
    incumbents = Incumbents(PresolveMap(problem))
    offer(incumbents, *values)
    return incumbents


def offer(incumbents, *values):
    for value in values:
        assert incumbents.offer(np.array([float(value)]))


def test_a_worse_point_changes_nothing():
    incumbents = after(7, 9)
    assert (incumbents.best_objective, incumbents.unreported.objective) == (7, 7)


def test_a_rejection_goes_back_to_the_accepted_point_however_many_came_since():
    incumbents = after(50)
    accepted = incumbents.incumbent
    offer(incumbents, *range(49, 30, -1))
    incumbents.withdraw(50, accepted)
    assert incumbents.best.tolist() == [50] and incumbents.unreported is None


def test_a_rejection_before_any_acceptance_leaves_no_point():
    incumbents = after(9, 8)
    incumbents.withdraw(np.inf, None)
    assert incumbents.best is None and incumbents.to_beat == np.inf


@pytest.mark.parametrize("cost", [1.0, 0.3, 1e-7, 250.0])
@pytest.mark.parametrize(("limit", "best_allowed"), [(11, 10), (10.5, 10), (10.01, 10), (10, 9)])
def test_the_cutoff_admits_the_last_value_below_a_limit(cost, limit, best_allowed):
    incumbents = after(cost=cost)
    incumbents.cutoff_from_client = limit * cost
    assert best_allowed * cost < incumbents.cutoff < (best_allowed + 0.01) * cost
