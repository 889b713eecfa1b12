"""`find(alternatives=k)`, judged by oracles that know nothing of SCIP."""

import itertools

import pytest
from pyscipopt import Model, quicksum

from scylla_scip import find
from tests import plans


def differing(first, second):
    return sum(round(first[name]) != round(second[name]) for name in first if name != "overtime")


def test_they_are_solutions_that_differ_by_more_than_a_few_moves():
    model = plans.workshop()
    before = (model.getParams(), model.getNVars(), model.getNConss())
    result = find(model, alternatives=3, time_limit=60, timing="start")
    every = [result, *result.alternatives]
    assert len(every) == 4 and all(each.objective == plans.profit(each.values) for each in every)
    assert [each.objective for each in every] == sorted((each.objective for each in every), reverse=True)
    assert min(differing(a.values, b.values) for a, b in itertools.combinations(every, 2)) >= plans.JOBS / 5
    assert (model.getParams(), model.getNVars(), model.getNConss()) == before
    assert model.getSolObjVal(model.getBestSol()) == result.objective == result.solutions[-1].objective


def test_with_no_loss_they_share_as_little_as_they_can():
    model = Model()
    model.addCons(quicksum(model.addVar(f"x{index}", "B", obj=1) for index in range(30)) == 10)
    result = find(model, alternatives=1)
    assert differing(result.values, result.alternatives[0].values) >= 10


def test_general_integers_and_the_end_of_all_solutions():
    model = Model()
    x, y = model.addVar("x", "I", lb=None, obj=1), model.addVar("y", "I", lb=-5, ub=5)
    model.addCons(x + y == 3)
    model.addCons((y >= -1) <= 1)
    result = find(model, alternatives=5)
    assert [(each.values["x"], each.values["y"]) for each in (result, *result.alternatives)] == [
        (2, 1),
        (3, 0),
        (4, -1),
    ]
    assert result.status == "optimal"


def test_a_model_with_no_integers_has_none():
    model = Model()
    model.addVar(ub=1, obj=-1)
    assert find(model, alternatives=2).alternatives == []


@pytest.mark.parametrize(("count", "error"), [(-1, ValueError), (1.5, TypeError), (True, TypeError)])
def test_a_bad_count_is_refused(count, error):
    with pytest.raises(error, match="alternatives"):
        find(plans.workshop(), alternatives=count)
