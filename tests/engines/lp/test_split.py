import numpy as np

from scylla_scip.core.problem import Problem
from scylla_scip.core.protocols import Objective
from scylla_scip.engines.lp.split import SplitProblem


def test_only_general_integers_are_split():
    split = SplitProblem(Problem.build(0, [[1, 2, 3]], 1, 7, 0, [1, 5, 5], [True, True, False]))
    objective = Objective(np.array([4.0, 5, 6]), weight=np.array([0.0, 2, 0]), target=np.array([0.0, 3, 0]))
    assert split.problem.rows.to_scipy(5).toarray().tolist() == [[1, 2, 3, 0, 0], [0, 1, 0, -1, 1]]
    assert split.cost(objective).tolist() == [4, 5, 6, 2, 2]
    assert np.array_equal(split.sides(objective), [[1, 3], [7, 3]])
    assert split.extend_point(np.array([1.0, 1, 1]), objective).tolist() == [1, 1, 1, 0, 2]


def test_a_binary_problem_is_not_copied():
    problem = Problem.build(0, [[1, 2]], 1, 7, 0, 1, True)
    assert SplitProblem(problem).problem is problem
