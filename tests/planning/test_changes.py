"""`change_cost` and `changes`, against brute force."""

import math

import numpy as np
import pytest
from pyscipopt import Model

from scylla_scip import InputError, find
from tests.planning.small import COUNT, KINDS, MOST, NAMES, Small


@pytest.mark.parametrize("sense", ["minimize", "maximize"])
@pytest.mark.parametrize("kind", KINDS)
def test_the_plan_has_the_best_sum_of_objective_and_changes(kind, sense):
    small = Small(3 + KINDS.index(kind), kind, sense)
    old = small.random.integers(0, MOST + 1, COUNT).astype(float)
    old[4] = small.solutions()[0, 4]
    start, given = dict(zip(NAMES, old, strict=True)), {"x[4]": math.inf, "x[1*": 0.5, "x[*": 4}
    result = find(small.model, start=start, change_cost=given, **small.keywords)
    costs, point = np.array([4, 0.5, 4, 4, 1e9]), small.point(result.values)
    totals = small.sign * small.solutions() @ small.cost + np.abs(small.solutions() - old) @ costs
    assert small.sign * small.cost @ point + np.abs(point - old) @ costs == pytest.approx(totals.min())
    assert (result.objective, result.bound) == (pytest.approx(small.cost @ point + 7), None)
    assert result.status == "optimal" or kind == "quadratic"
    assert result.changes == {name: (a, b) for name, a, b in zip(NAMES, old, point, strict=True) if a != b}


def test_one_number_is_for_the_integers_that_the_start_has():
    model = Model()
    for name, kind in (("kept", "I"), ("cheap", "I"), ("new", "I"), ("flow", "C")):
        model.addVar(name, kind, ub=9, obj=3 if name == "cheap" else 1)
    result = find(model, start={"kept": 4, "cheap": 4, "flow": 4}, change_cost=2)
    assert (result.values, result.changes) == ({"kept": 4, "cheap": 0, "new": 0, "flow": 0}, {"cheap": (4, 0)})


@pytest.mark.parametrize(("trucks", "conflict"), [(2, ["demand", "trucks"]), (7, ["trucks"]), (2.5, ["trucks"])])
def test_a_frozen_variable_that_no_plan_keeps_is_in_the_conflict(trucks, conflict):
    model = Model()
    used, hired = model.addVar("trucks", "I", ub=6, obj=1), model.addVar("hired", "I", ub=1, obj=2)
    model.addCons(used + hired >= 4, "demand")
    model.addCons(used <= 5, "drivers")
    result = find(model, start={"trucks": trucks, "hired": 1}, change_cost={"trucks": math.inf, "hired": 1})
    assert (result.status, result.conflict, result.changes) == ("infeasible", conflict, {})
    assert "Frozen by change_cost: 'trucks'" in result.statistics.diagnosis
    assert result.nearest is None if trucks != 2 else result.nearest.broken == {"demand": 1}


def test_a_stored_solution_that_moves_a_frozen_variable_is_passed_over():
    model = Model()
    model.addVar("x", "I", ub=9, obj=1)
    assert find(model).objective == 0
    assert find(model, start={"x": 5}, change_cost=math.inf).objective == 5
    assert find(model, start={"x": 5}, change_cost=2).statistics.start.outcome == "feasible"


@pytest.mark.parametrize(
    ("keywords", "error", "cause"),
    [
        ({"change_cost": 1, "start": None}, InputError, "needs a start"),
        ({"change_cost": -1}, InputError, "at least 0"),
        ({"change_cost": {"x[*": math.nan}}, InputError, "at least 0"),
        ({"change_cost": {"x(1]": 1}}, InputError, r"no variable 'x\(1\]'; did you mean 'x\[1\]'"),
        ({"change_cost": {"y*": 1}}, InputError, "no variable"),
        ({"change_cost": {1: 1}}, TypeError, "names"),
        ({"change_cost": ["x[1]"]}, TypeError, "number"),
    ],
)
def test_bad_costs_are_refused(keywords, error, cause):
    with pytest.raises(error, match=cause):
        find(Small(0).model, **{"start": {"x[0]": 1}} | keywords)
