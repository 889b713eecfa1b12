"""`prices`, against finite differences by SciPy."""

import numpy as np
import pytest
from pyscipopt import Model, quicksum
from scipy.optimize import linprog

from scylla_scip import find
from tests.planning.small import Small

PLANTS, TOWNS = 4, 5


@pytest.mark.parametrize(("sign", "has_indicators"), [(1, False), (-1, False), (1, True)])
def test_a_price_is_the_change_for_one_more_unit_on_the_side(sign, has_indicators):
    random, model = np.random.default_rng(1), Model()
    costs, demand, room = random.uniform(1, 9, (PLANTS, TOWNS)), random.uniform(5, 9, TOWNS), random.uniform(12, 15, 4)
    ship = model.addMatrixVar(costs.shape, name="ship", obj=sign * costs)
    for plant in range(PLANTS):
        is_open = model.addVar(f"open{plant}", "B", obj=sign * 40)
        if has_indicators:
            model.addConsIndicator(quicksum(ship[plant]) <= 0, is_open, activeone=False)
        model.addCons(
            0.01 * quicksum(ship[plant]) <= 0.01 * room[plant] * (1 if has_indicators else is_open), f"room{plant}"
        )
    for town in range(TOWNS):
        model.addCons(quicksum(ship[:, town]) >= demand[town], f"demand{town}")
    model.addCons(quicksum(each for each in model.getVars() if each.vtype() == "BINARY") <= 3, "plants")
    model.setMinimize() if sign > 0 else model.setMaximize()
    result = find(model, prices=True)
    is_open = np.array([result.values[f"open{plant}"] for plant in range(PLANTS)])
    rows = np.vstack([0.01 * np.kron(np.eye(PLANTS), np.ones(TOWNS)), -np.kron(np.ones(PLANTS), np.eye(TOWNS))])
    sides = np.append(0.01 * room * is_open, -demand)
    assert list(result.prices) == [
        *(f"room{k}" for k in range(PLANTS)),
        *(f"demand{k}" for k in range(TOWNS)),
        "plants",
    ]
    steps = 1e-4 * np.diag([1] * PLANTS + [-1] * TOWNS)
    slopes = [
        (linprog(costs.ravel(), rows, sides + step).fun - linprog(costs.ravel(), rows, sides).fun) / 1e-4
        for step in steps
    ]
    is_unique = np.append(is_open > 0.5, np.ones(TOWNS, bool))  # A closed plant's row is degenerate.
    prices = np.array(list(result.prices.values()))
    assert prices[:-1][is_unique] == pytest.approx(sign * np.array(slopes)[is_unique], abs=1e-4)
    assert prices[-1] == 0 and prices[:PLANTS][is_open > 0.5].any()


def test_there_are_none_unless_they_are_asked_for_and_there_is_an_lp():
    assert find(Small(0).model).prices is None
    assert find(Small(0, "quadratic").model, prices=True, stall=0.01).prices is None
    with pytest.raises(TypeError, match="prices"):
        find(Small(0).model, prices="prices.json")
