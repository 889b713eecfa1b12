import numpy as np

from scylla_scip.core.problem import Problem
from scylla_scip.engines.propagation.agenda import new_agenda
from scylla_scip.engines.propagation.diver import Diver
from tests.engines.lp.relaxations import finish
from tests.engines.propagation.test_diver import agenda_for
from tests.tiny import feasible_points, random_problem


def learnt(diver):
    clauses = diver._clauses
    return [clauses.literals[each["start"] : each["end"]] for each in clauses.headers[: clauses.state["count"][0]]]


def variables_in_the_first_clause(matrix, rhs):
    """When binaries are raised in their order."""
    width = len(matrix[0])
    diver = Diver(Problem.build(np.zeros(width), matrix, -np.inf, rhs, 0, 1, True), 0)
    finish(diver.begin())
    finish(diver.fix(new_agenda(np.arange(width, dtype=np.uint32), np.ones(width)), 1))
    return sorted(learnt(diver)[0]["bound"] // 2)


def test_every_clause_holds_at_every_point_that_enumeration_finds():
    checked = 0
    for seed in range(200):
        problem = random_problem(seed, integers=10, rows=5)
        points, diver = feasible_points(problem), Diver(problem, seed)
        for dive in range(10):
            finish(diver.begin())
            finish(diver.fix(agenda_for(problem, dive), 20))
        for clause in learnt(diver):
            signed = points[:, clause["bound"] // 2] * (1 - 2 * (clause["bound"] % 2))
            assert (signed >= clause["value"]).any(axis=1).all()
            checked += 1
    assert checked > 200


def test_a_fixing_that_the_row_could_spare_stays_out():
    # Variables 1 and 2 leave no room for 3, whatever 0 is, and they need it.
    assert variables_in_the_first_clause([[1, 4, 4, 4], [0, 1, 1, -1]], [10, 1]) == [1, 2]


def test_a_fixing_that_others_in_the_clause_imply_stays_out():
    # Variables 0 and 1 imply 2. With 3 they all forbid 4, and need it.
    assert variables_in_the_first_clause([[1, 1, -1, 0, 0], [1] * 5, [1, 1, 1, 1, -1]], [1, 4, 3]) == [0, 1, 3]
