import numpy as np
import scipy.sparse

from scylla_scip.core.problem import Problem
from scylla_scip.heuristics.neighbourhoods.nearness import nearest_first


def test_a_chain_is_listed_outwards_from_its_seed_and_strangers_last():
    links = scipy.sparse.eye_array(8, 12) + scipy.sparse.eye_array(8, 12, k=1)  # Variables 9 to 11 are in no row.
    problem = Problem.build(np.zeros(12), links, 0, 1, 0, 1, True)
    order = nearest_first(problem, np.array([4], np.uint32), np.random.default_rng(0)).astype(int)
    assert list(abs(order[:9] - 4)) == [0, 1, 1, 2, 2, 3, 3, 4, 4]
    assert set(order[9:]) == {9, 10, 11}
