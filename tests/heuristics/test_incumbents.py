"""What the pool keeps when the host accepts or rejects its points."""

import numpy as np

from scylla_scip.core.problem import Problem
from scylla_scip.heuristics.incumbents import Pool


def pool_after(*values):
    pool = Pool(Problem.build([1.0], [[1.0]], 0, np.inf, 0, 100, True))
    offer(pool, *values)
    return pool


def offer(pool, *values):
    for value in values:
        assert pool.offer(np.array([float(value)]), "test")


def test_a_worse_point_changes_nothing():
    pool = pool_after(7, 9)
    assert (pool.best_objective, pool.unjudged.objective) == (7, 7)


def test_a_rejection_goes_back_to_the_accepted_point_however_many_came_since():
    pool = pool_after(50)
    pool.outer_bound = 50
    offer(pool, *range(49, 30, -1))
    pool.withdraw()
    assert pool.best.tolist() == [50]


def test_a_rejection_before_any_acceptance_leaves_no_point():
    pool = pool_after(9, 8)
    pool.withdraw()
    assert pool.best is None and pool.bound == np.inf
