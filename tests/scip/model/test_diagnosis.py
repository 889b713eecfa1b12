import numpy as np
import pytest
from pyscipopt import Model, quicksum

from scylla_scip import ScyllaHeur, find
from scylla_scip.scip.capi import library
from tests import plans


def market_split():
    """Far too hard for a few rounds."""
    model, weights = Model(), np.random.default_rng(0).integers(1, 1000, (4, 30))
    shares = [model.addVar(vtype="B") for _ in weights.T]
    for product, row in enumerate(weights):
        model.addCons(quicksum(row * shares) == row.sum() // 2, f"half of product {product}")
    return model


@pytest.mark.parametrize("has_c_functions", [True, False])
def test_the_rows_that_the_nearest_point_breaks(monkeypatch, has_c_functions):
    if not has_c_functions:
        monkeypatch.setattr(library, "load", lambda: None)
    result = find(market_split(), max_rounds=3)
    assert (result.objective, result.values, result.solutions) == (None, {}, [])
    assert "nearest point breaks 'half of product" in result.statistics.diagnosis
    assert result.statistics.diagnosis in str(result.statistics)


def test_the_kind_that_it_cannot_see_and_the_constraint_that_rejects():
    model = plans.workshop()
    x, y = model.addVar("x", lb=1, ub=9), model.addVar("y", lb=1, ub=9)
    model.addConsDisjunction([x**3 * y + y**3 + x == 12345.6, x * y == 17.3], "odd curve")
    diagnosis = find(model, max_rounds=20).statistics.diagnosis
    assert "kinds: disjunction" in diagnosis and "'odd curve'" in diagnosis


def test_a_handler_that_has_no_constraints():
    model = plans.workshop()
    model.includeConshdlr(plans.Veto(), "veto", "", chckpriority=-10, needscons=False)
    model.includeHeur(heur := ScyllaHeur())
    model.setParam("limits/nodes", 0)
    model.optimize()
    assert "rejected its points, the last for breaking 'veto'" in heur.statistics.diagnosis
    assert "full solve" not in heur.statistics.diagnosis and heur.statistics.unseen == ["veto"]


def test_an_infeasible_model_is_not_told_to_wait_longer():
    result = find(plans.workshop(forbidden=plans.NAMES[0]))
    assert result.status == "infeasible"
    assert "No point satisfies" in result.statistics.diagnosis and "longer" not in result.statistics.diagnosis


def test_no_time():
    assert "longer time limit" in find(plans.workshop(), time_limit=0).statistics.diagnosis
