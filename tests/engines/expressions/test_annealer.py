import numpy as np
import pytest

from scylla_scip.engines.expressions.annealer import GraphAnnealer
from scylla_scip.engines.expressions.definitions import find_definitions
from tests.expressions import plants, queues, scips_optimum, searched_problem
from tests.searching import result_of


def test_loads_delays_and_their_maximum_are_defined_but_free_amounts_are_not():
    problem = searched_problem(queues(0))
    assert (find_definitions(problem).is_decision == problem.is_integer).all()
    problem = searched_problem(plants(0))
    assert (find_definitions(problem).is_decision == (problem.upper <= 10)).all()


@pytest.mark.parametrize("seed", range(3))
def test_it_reaches_scips_optimum_and_knows_its_true_objective(seed):
    problem = searched_problem(queues(seed))
    annealer = GraphAnnealer(problem, find_definitions(problem), np.random.default_rng(0))
    result_of(annealer.start(problem.lower))
    for temperature in np.geomspace(4, 0.05, 60):
        result_of(annealer.walk(temperature, 300_000))
        point = annealer.point()
        assert annealer.is_feasible == problem.is_feasible(point)
    assert problem.is_feasible(annealer.best())
    assert problem.objective(annealer.best()) == pytest.approx(annealer.best_objective)
    assert annealer.best_objective == pytest.approx(scips_optimum(queues(seed)), rel=1e-5)
