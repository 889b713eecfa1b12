"""The shop that is read from the rows, against the data from which the rows were written."""

from itertools import combinations

import numpy as np
import pytest
from pyscipopt import Model

from scylla_scip.structure.shops.detection import detect
from tests import shop_models, tiny
from tests.searching import result_of
from tests.shop_models import FLEXIBLE, FORMULATIONS, disguised, problem_of


@pytest.mark.parametrize("name", FORMULATIONS)
def test_a_disguise_changes_nothing(name):
    build, description = FORMULATIONS[name]
    problem = problem_of(build())
    plain, other = result_of(detect(problem)), result_of(detect(disguised(problem)))
    assert plain.description == other.description == description
    assert np.array_equal(np.unique(plain.shop.gaps), np.unique(other.shop.gaps))
    assert np.array_equal(np.bincount(plain.shop.columns["kind"]), np.bincount(other.shop.columns["kind"]))
    assert len(plain.shop.sources) == len(other.shop.sources)


@pytest.mark.parametrize("orders", ["one", "two", "linked", "per machine"])
def test_the_gaps_on_each_machine_are_the_durations(orders):
    shop = result_of(detect(disguised(problem_of(shop_models.shop(FLEXIBLE, orders))))).shop
    gaps, machines = shop.gaps[: len(shop.modes)].max(axis=2), shop.modes["machine"]
    durations = [sorted(task[k] for job in FLEXIBLE for task in job if k in task) for k in range(3)]
    assert sorted(sorted(gaps[machines == k]) for k in range(3)) == sorted(durations)


@pytest.mark.parametrize("kind", ["deadline", "sum of times", "span", "load", "break"])
def test_a_side_constraint_does_not_hide_the_shop(kind):
    model = shop_models.add_side_constraint(shop_models.shop(FLEXIBLE), kind, 100)
    assert result_of(detect(problem_of(model))).description == "12 tasks on 3 machines"


@pytest.mark.parametrize("build", [tiny.covering_problem, tiny.lot_sizing_problem, tiny.random_problem])
def test_another_problem_costs_at_most_one_slice(build):
    assert len(list(detect(build(0)))) == 1
    assert result_of(detect(build(0))) is None


def test_tasks_that_exclude_only_some_others_are_on_no_machine():
    pairs_of_machines = [[{k: 5 + j, (k + 1) % 8: 7}] for j in range(3) for k in range(8)]
    model = shop_models.shop(pairs_of_machines)
    assert result_of(detect(problem_of(model))).description == "24 tasks on 8 machines"
    needs_both = Model()
    starts = [needs_both.addVar(obj=1) for _ in pairs_of_machines]
    for (a, (one,)), (b, (other,)) in combinations(enumerate(pairs_of_machines), 2):
        if one.keys() & other.keys():
            ahead = needs_both.addVar(vtype="B")
            needs_both.addCons(starts[a] + 5 <= starts[b] + 1000 * (1 - ahead))
            needs_both.addCons(starts[b] + 5 <= starts[a] + 1000 * ahead)
    assert result_of(detect(problem_of(needs_both))) is None


def test_a_cost_on_successors_is_left_to_routing():
    model = shop_models.lines(6, 2, successors=True)
    model.setObjective(sum(model.getVars()))
    assert result_of(detect(problem_of(model))) is None
