import numpy as np

from scylla_scip.core.problem import Problem
from scylla_scip.core.protocols import Candidate
from scylla_scip.heuristics.store import SolutionStore


def store_of(*points):
    """Each is a range of variables at one, and an objective."""
    store = SolutionStore(Problem.build(np.zeros(100), np.zeros((0, 100)), [], [], 0, 1, True))
    for ones, objective in points:
        store.add(Candidate(1.0 * np.isin(np.arange(100), ones), objective, "test"))
    return [member.objective for member in store.members]


def test_of_points_that_are_alike_the_best_stays():
    assert store_of((range(10), 5), (range(11), 3), (range(9), 4), (range(50, 60), 8)) == [3, 8]


def test_it_keeps_the_best_few():
    assert store_of(*((range(start, start + 10), -start) for start in range(0, 70, 10))) == [-60, -50, -40, -30]
