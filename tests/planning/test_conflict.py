"""`conflict`: each is checked by dropping its constraints in turn."""

import itertools

import numpy as np
import pytest
from pyscipopt import Model, quicksum
from scipy.optimize import milp

from scylla_scip import find
from scylla_scip.planning import conflict
from tests import plans
from tests.planning.small import Small
from tests.planning.test_nearest import trucks


@pytest.mark.parametrize(("kind", "room"), [("linear", -3), ("linear", 0), ("cardinality", 3)])
def test_it_cannot_hold_and_needs_each_of_its_constraints(kind, room):
    models = (Small(seed, kind, rows=9, room=room) for seed in itertools.count())
    for small in itertools.islice((each for each in models if not len(each.solutions())), 2):
        result = find(small.model, soft=[])
        assert result.status == "infeasible" and "is irreducible" in result.statistics.diagnosis
        assert len(small.solutions(result.conflict)) == 0
        assert all(len(small.solutions(set(result.conflict) - {name})) for name in result.conflict)


@pytest.mark.parametrize("seed", range(3))
def test_the_same_for_lot_sizes_by_scipy(seed):
    demand, model, made = np.random.default_rng(seed).integers(3, 12, 8) + np.arange(8), Model(), 0
    for week in range(8):
        setup, make = model.addVar(f"setup{week}", "B"), model.addVar(f"make{week}")
        model.addCons(make + 3 * setup <= 12, f"line{week}")
        model.addCons(make <= 40 * setup, f"switch{week}")
        model.addCons((made := made + make) >= demand[: week + 1].sum(), f"demand{week}")
    variables, constraints = model.getVars(), {each.name: each for each in model.getConss()}

    def is_feasible(names):
        rows = [constraints[name] for name in names]
        matrix = [[model.getValsLinear(row).get(each.name, 0) for each in variables] for row in rows]
        sides, is_binary = (list(map(side, rows)) for side in (model.getLhs, model.getRhs)), np.arange(16) < 8
        bounds = (0, np.where(is_binary, 1, np.inf))
        return milp(np.zeros(16), integrality=is_binary, bounds=bounds, constraints=(matrix, *sides)).success

    names = find(model, soft=[]).conflict
    assert not is_feasible(names) and all(is_feasible(set(names) - {name}) for name in names)


def test_integrality_counts():
    """The LP relaxation needs a small load too, to be infeasible."""
    rooms = [f"room{truck}" for truck in range(5)]
    assert sorted(find(trucks(), soft=[]).conflict) == ["carry0", "carry1", "carry2", "fleet", *rooms]


def test_an_indicator_is_named_and_not_its_row():
    model = Model()
    runs, output = model.addVar("runs", "B"), model.addVar("output", ub=10)
    model.addCons(5 * output <= 20, "fuel")
    model.addCons(output >= 1, "idle")
    model.addConsIndicator(output >= 8, runs, name="least_output")
    model.addCons(runs >= 1, "must_run")
    assert find(model, soft=[]).conflict == ["fuel", "least_output", "must_run"]


def test_crossed_sides_or_bounds():
    model = plans.workshop()
    model.chgRhs(model.addCons(quicksum(model.getVars()[:2]) >= 1, "crossed"), 0)
    assert find(model, soft=[]).conflict == ["crossed"]
    (model := plans.workshop()).addVar("half", "I", lb=0.2, ub=0.8)
    assert (result := find(model, soft=[])).conflict == [] and "bounds" in result.statistics.diagnosis


def test_there_is_none_with_a_solution_or_if_only_the_objective_limit_is_at_fault():
    assert find(trucks(3)).conflict is None
    (model := trucks(3)).setObjlimit(20)
    assert (result := find(model, soft=[])).status == "infeasible" and result.conflict is None


def test_with_no_time_the_diagnosis_says_that_it_may_be_reducible(monkeypatch):
    monkeypatch.setattr(conflict, "_SECONDS_FOR_EACH", 1e9)
    result = find(trucks(), soft=[])
    assert len(result.conflict) == 10 and "may not be irreducible" in result.statistics.diagnosis
