"""No answer owes anything to a tolerance, and none depends on the modeller's units."""

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
from pyscipopt import quicksum

from scylla_scip import milp
from tests.scip.plugin_models import optimum, quiet_model, weighted, with_scylla


@pytest.mark.parametrize("options", [{}, {"timing": "start", "effort": 5}, {"timing": "start", "factorize": False}])
@pytest.mark.parametrize("side", [0.001, 50, 8_000_000])
@pytest.mark.parametrize("kind", ["C", "I"])
def test_a_capacity_is_not_stretched_and_a_demand_is_met(kind, side, options):
    for sense in ("maximize", "minimize"):
        model = quiet_model()
        total = model.addVar(vtype=kind, ub=3) + model.addVar(vtype=kind)
        model.addCons(total <= side if sense == "maximize" else total >= side)
        model.setObjective(total, sense)
        with_scylla(model, **options)
        rounding = {"maximize": np.floor, "minimize": np.ceil}[sense]
        profit = (optimum(model) - (rounding(side) if kind == "I" else side)) * (1 if sense == "maximize" else -1)
        assert -1e-9 * max(1, side) <= profit <= 1e-11 * max(1, side)


def test_scips_tolerance_is_the_searchs():
    model = quiet_model()
    pairs = [[model.addVar(vtype="B", obj=1) for _ in range(3)] for _ in range(30)]
    for members in pairs:
        model.addCons(quicksum((1 - 1e-7) * each for each in members) >= 1)
    heur = with_scylla(model, timing="start")
    model.setParams({"numerics/feastol": 1e-9, "limits/nodes": 0, "heuristics/trivial/freq": -1})
    model.optimize()
    assert heur.statistics.solutions[-1].objective == 60


def test_a_point_that_only_the_presolved_problem_allows_never_counts():
    random, model = np.random.default_rng(1), quiet_model()
    items, capacity = [model.addVar(vtype="B", obj=-1) for _ in range(30)], model.addVar(lb=5e6, ub=5e6)
    for _ in range(8):  # Five fit only once the capacity has moved to the side, where the tolerance is relative.
        model.addCons(weighted([1e6 + 0.02] * 12, random.choice(items, 12, replace=False)) <= capacity)
    heur = with_scylla(model, timing="presolve", effort=20)
    model.presolve()
    assert heur.statistics.calls > 0
    assert all(model.checkSol(solution, printreason=False, original=True) for solution in model.getSols())


def cover(seed):
    random = np.random.default_rng(seed)
    matrix = scipy.sparse.csr_array(1.0 * (random.random((80, 200)) < 0.05))
    return matrix, random.uniform(1, 100, 200) if seed % 2 else 1.0 * random.integers(1, 100, 200)


def cost_found(seed, cost_factor=1.0, row_factor=1.0, shift=0.0):
    """In the plain units. The shift is the cost of a variable that is fixed at one."""
    matrix, cost = cover(seed)
    factors = np.where(np.arange(80) % 2, row_factor, 1.0)
    rows = scipy.optimize.LinearConstraint(np.column_stack((factors[:, None] * matrix.toarray(), 0 * factors)), factors)
    bounds = (np.arange(201) == 200, 1)
    result = milp(
        np.append(cost_factor * cost, shift), integrality=1, bounds=bounds, constraints=rows, options={"max_rounds": 4}
    )
    assert (matrix @ result.x[:200] >= 1).all()
    return cost @ result.x[:200]


@pytest.mark.parametrize("seed", range(4))
def test_units_and_a_shift_do_not_change_the_quality(seed):
    changes = [{"cost_factor": 1e-8}, {"cost_factor": 1e9}, {"row_factor": 1e-8}, {"row_factor": 1e7}, {"shift": 1e9}]
    assert [cost_found(seed, **change) for change in changes] == pytest.approx([cost_found(seed)] * 5, rel=0.02)
