"""`objectives` and `tolerance`, against brute force."""

import time

import numpy as np
import pytest
from pyscipopt import Model, exp, quicksum

from scylla_scip import InputError, find
from tests import plans
from tests.planning.small import COUNT, KINDS, Small


@pytest.mark.parametrize(("sense", "tolerance"), [("minimize", None), ("maximize", 0.2), ("minimize", [0.3, 0])])
@pytest.mark.parametrize("kind", KINDS)
def test_each_aim_is_the_best_that_the_earlier_ones_allow(kind, sense, tolerance):
    small = Small(KINDS.index(kind), kind, sense)
    aims, offsets = small.random.integers(-2, 3, (3, COUNT)), np.array([20, -15, 3])
    expressions = [small.sum(aim) + int(offset) for aim, offset in zip(aims, offsets, strict=True)]
    result = find(small.model, objectives=expressions, tolerance=tolerance, **small.keywords)
    costs, limits = small.sign * (small.solutions() @ aims.T + offsets), []
    for rank, share in enumerate([*np.broadcast_to(tolerance or 0, 2), 0]):
        limits.append(costs[:, rank].min() + share * abs(costs[:, rank].min()))
        costs = costs[costs[:, rank] <= limits[-1] + 1e-9]
    assert result.objectives == pytest.approx(aims @ small.point(result.values) + offsets)
    assert (small.sign * np.array(result.objectives) <= np.array(limits) + 1e-6).all()
    assert result.objective == result.objectives[0] and (result.status == "optimal" or kind == "quadratic")
    assert small.model.getSolObjVal(small.model.getBestSol()) == pytest.approx(
        small.cost @ small.point(result.values) + 7
    )


def test_one_time_limit_serves_all_and_a_proven_aim_passes_its_time_on():
    model, seen = plans.workshop(), []
    variables = {each.name: each for each in model.getVars()}
    profit = quicksum(each.getObj() * each for each in variables.values())
    find(model, max_rounds=1)  # It loads the kernels.
    started = time.perf_counter()
    result = find(model, objectives=[-variables["overtime"], profit], time_limit=1, on_solution=seen.append)
    assert result.status == "timelimit" and 0.9 < time.perf_counter() - started < 2
    assert result.objectives[0] == pytest.approx(0, abs=1e-6) and result.bound == pytest.approx(0, abs=1e-6)
    assert result.objectives[1] + plans.OFFSET == plans.profit(result.values)
    assert seen[-1].values == result.values and seen[-1].objective == result.objective


def test_alternatives_keep_the_earlier_aims():
    model = Model()
    x = [model.addVar(f"x{index}", "B") for index in range(12)]
    model.addCons(quicksum(x) == 4)
    result = find(model, objectives=[quicksum(x[:6]), quicksum(k * x[k] for k in range(12))], alternatives=2)
    assert result.objectives == [0, 6 + 7 + 8 + 9] and len(result.alternatives) == 2
    assert all(plan.objective == sum(plan.values[f"x{k}"] for k in range(6)) == 0 for plan in result.alternatives)


def test_a_later_aim_may_be_unbounded():
    model = Model()
    x, y = model.addVar("x", "I", ub=3), model.addVar("y", "I")
    model.addCons(x <= y)
    result = find(model, objectives=[-x, -y, x])
    assert (result.status, result.objective) == ("unbounded", -3)


def test_bad_aims_are_refused_before_the_search():
    small, other = Small(0), Small(0)
    x = small.x
    for keywords, error, cause in [
        ({"objectives": [x[0], x[0] * x[1]]}, InputError, r"objectives\[1\] is not linear"),
        ({"objectives": [exp(x[0])]}, InputError, "not linear"),
        ({"objectives": [other.x[0]]}, InputError, "another model"),
        ({"objectives": [np.inf * x[0]]}, InputError, "finite"),
        ({"objectives": []}, InputError, "empty"),
        ({"objectives": x[0] + x[1]}, TypeError, "list"),
        ({"objectives": ["x[0]"]}, TypeError, "expression"),
        ({"objectives": x[:2], "tolerance": -0.1}, InputError, "at least 0"),
        ({"objectives": x[:2], "tolerance": [0, 0, 0]}, InputError, "each of the 2"),
        ({"tolerance": 0.1}, InputError, "needs objectives"),
    ]:
        with pytest.raises(error, match=cause):
            find(small.model, **keywords)
    assert small.model.getNSols() == 0
