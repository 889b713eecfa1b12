import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from scylla_scip.engines.choices.chooser import Chooser
from scylla_scip.structure.choices.detection import find_choices
from tests.choice_models import FORMULATIONS, formulate
from tests.projects import disguised
from tests.searching import result_of


@pytest.mark.parametrize("name", FORMULATIONS)
def test_the_followers_are_the_best_completion_of_the_choices(name):
    problem = disguised(formulate(name))[0]
    choices = result_of(find_choices(problem))
    chooser = Chooser(problem, choices, np.random.default_rng(0))
    list(chooser.start_from(np.zeros(problem.column_count), 30.0))
    list(chooser.anneal(30.0, 1_000_000))
    point, is_follower = chooser.best(), choices.followers.level > 0
    rows = LinearConstraint(problem.rows.to_scipy(problem.column_count), problem.lhs, problem.rhs)
    bounds = Bounds(np.where(is_follower, problem.lower, point), np.where(is_follower, problem.upper, point))
    best = milp(problem.cost, constraints=rows, bounds=bounds, integrality=problem.is_integer).fun
    assert problem.is_feasible(point)
    assert [chooser.best_objective, problem.objective(point)] == pytest.approx([best, best], abs=1e-4)
