"""`nearest` and `soft`: the plan that `find` shows when there is no solution."""

import numpy as np
import pytest
from pyscipopt import Model, quicksum

from scylla_scip import find
from scylla_scip.scip.capi import library
from tests import plans
from tests.planning.small import Small

LOADS, ROOM = (6, 6, 6, 3, 3), 10


def trucks(fleet=2):
    """The three large loads need a truck each."""
    model = Model()
    used = [model.addVar(f"used{truck}", "B", obj=10 + truck) for truck in range(5)]
    on = [[model.addVar(f"on{load},{truck}", "B") for truck in range(5)] for load in range(5)]
    for each in range(5):
        model.addCons(quicksum(on[each]) == 1, f"carry{each}")
        model.addCons(
            quicksum(size * on[load][each] for load, size in enumerate(LOADS)) <= ROOM * used[each], f"room{each}"
        )
    model.addCons(quicksum(used) <= fleet, "fleet")
    return model


def overloads(values):
    assert all(sum(values[f"on{load},{truck}"] for truck in range(5)) == 1 for load in range(5))
    carried = [sum(size * values[f"on{load},{truck}"] for load, size in enumerate(LOADS)) for truck in range(5)]
    excess = {f"room{truck}": carried[truck] - ROOM * values[f"used{truck}"] for truck in range(5)}
    return {name: amount for name, amount in excess.items() if amount > 0}


@pytest.mark.parametrize("soft", [["fleet"], "fleet", lambda model: model.getConss()[-1:]])
def test_only_the_soft_constraint_breaks_and_the_plan_is_the_cheapest(soft):
    model = trucks()
    result = find(model, soft=soft(model) if callable(soft) else soft)
    assert (result.status, result.objective, result.values, model.getNSols()) == ("infeasible", None, {}, 0)
    assert (result.nearest.broken, result.nearest.objective) == ({"fleet": 1}, 10 + 11 + 12)
    assert overloads(result.nearest.values) == {} and "'fleet'" in result.statistics.diagnosis


def test_a_prefix_names_a_family():
    nearest = find(trucks(), soft=["room*"]).nearest
    assert nearest.broken == overloads(nearest.values) and sum(nearest.broken.values()) == sum(LOADS) - 2 * ROOM


@pytest.mark.parametrize("has_c_functions", [True, False])
def test_with_none_named_the_sum_of_all_violations_is_least(monkeypatch, has_c_functions):
    if not has_c_functions:
        monkeypatch.setattr(library, "load", lambda: None)
    nearest = find(trucks(), max_rounds=20).nearest
    assert sum(nearest.broken.values()) == 1 and set(nearest.values.values()) == {0, 1}


def test_there_is_none_with_a_solution_or_if_the_hard_constraints_clash():
    assert (result := find(trucks(3), soft=["fleet"])).nearest is None and result.objective == 33
    assert find(trucks(1), soft=[]).nearest is None
    assert find(trucks(0), soft=["carry0"]).nearest is None


def test_other_kinds_of_constraint_hold():
    model = Model()
    x, y = model.addVar("x", ub=4, obj=1), model.addVar("y", ub=3)
    model.addConsSOS1([x, y], name="one")
    model.addCons(x + y >= 6, "demand")
    nearest = find(model).nearest
    assert (nearest.broken, nearest.values) == ({"demand": 2}, {"x": 4, "y": 0})
    with pytest.raises(ValueError, match="'one' is of the kind 'SOS1'"):
        find(model, soft=["one"])


def test_the_nearest_plan_starts_the_next_search():
    assert find(trucks(3), start=find(trucks(), soft=["fleet"])).statistics.start.outcome == "feasible"


def test_bad_names_are_refused():
    with pytest.raises(ValueError, match="did you mean 'fleet'"):
        find(trucks(), soft=["flet"])
    other = trucks()
    with pytest.raises(ValueError, match="another model"):
        find(trucks(), soft=other.getConss())
    with pytest.raises(TypeError, match="soft"):
        find(trucks(), soft=[3])
    with pytest.raises(ValueError, match="at least 0"):
        find(trucks(), soft={"fleet": -1})
    (model := plans.workshop()).includeConshdlr(plans.Veto(), "veto", "", needscons=False)
    with pytest.raises(ValueError, match="'veto'"):
        find(model, soft=["job 0"])


@pytest.mark.parametrize(
    ("kind", "sense"), [("linear", "maximize"), ("indicator", "minimize"), ("quadratic", "maximize")]
)
def test_the_weighted_violation_is_least_and_all_else_holds(kind, sense):
    small = Small(1, kind, sense)
    wanted, weights = np.array([3, 3, 3, 3, 0]), np.array([5, 1, 2, 0.5, 3])
    for column, value in enumerate(wanted.tolist()):
        small.model.addCons(small.x[column] == value, f"want{column}")
    small.model.addCons(small.x[4] >= 1, "hard")
    soft = {f"want{column}": weight for column, weight in enumerate(weights) if column != 1}
    nearest = find(
        small.model, soft=soft | {"wan*": 1, "hard": np.inf}, time_limit=1 if kind == "quadratic" else 60
    ).nearest
    point, others = small.point(nearest.values), small.solutions()[small.solutions()[:, 4] >= 1]
    assert nearest.broken == {f"want{k}": amount for k, amount in enumerate(abs(point - wanted)) if amount}
    assert abs(point - wanted) @ weights == (abs(others - wanted) @ weights).min()
    assert nearest.objective == small.cost @ point + 7


def test_an_indicators_row_is_not_soft():
    model = Model()
    runs, output = model.addVar("runs", "B", lb=1), model.addVar("output", ub=10, obj=1)
    model.addCons(5 * output <= 20, "fuel")
    indicator = model.addConsIndicator(output >= 8, runs)
    assert find(model).nearest.broken == find(model, soft="*").nearest.broken == {"fuel": 20}
    with pytest.raises(ValueError, match="part of an indicator"):
        find(model, soft=model.getLinearConsIndicator(indicator))


def test_constraints_that_share_a_name_can_be_told_apart():
    model = Model()
    x = model.addVar("x", "I", ub=5)
    model.addCons(x >= 4, "limit")
    model.addCons(x <= 2, "limit")
    result = find(model, soft={"limit#2": 5, "limit": 1})
    assert (result.conflict, result.nearest.broken) == (["limit", "limit#2"], {"limit": 2})
    assert find(model, soft={"limit#2": 1, "limit": 5}).nearest.broken == {"limit#2": 2}


def test_a_matrix_of_constraints_may_be_soft():
    model = Model()
    staff = model.addMatrixVar((2, 3), vtype="I", ub=5)
    needs = model.addMatrixCons(staff >= 2, name="need")
    model.addCons(staff.sum() <= 11, "pool")
    ((name, amount),) = find(model, soft=needs).nearest.broken.items()
    assert name.startswith("need") and amount == 1
