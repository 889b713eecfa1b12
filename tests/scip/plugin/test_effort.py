import numpy as np

from scylla_scip.scip.plugin import effort
from tests.scip.plugin_models import quiet_model, weighted, with_scylla


def spent_at_the_root(monkeypatch, cut_work):
    """On knapsack covers, with no turn for Scylla."""
    outlooks, random, model = [], np.random.default_rng(0), quiet_model()
    items = [model.addVar(vtype="B", obj=cost) for cost in random.uniform(1, 9, 60)]
    for _ in range(20):
        model.addCons(weighted(random.uniform(1, 50, 60), items) >= 600)
    model.setParam("limits/nodes", 1)
    monkeypatch.setattr(effort, "_CUT_WORK", cut_work)
    monkeypatch.setattr("scylla_scip.search.budget.Budget.wants", lambda _, outlook: outlooks.append(outlook))
    with_scylla(model)
    model.optimize()
    return outlooks[-1].spent


def test_cuts_count_as_scips_effort_as_far_as_they_leave_the_gap_open(monkeypatch):
    without = spent_at_the_root(monkeypatch, 0)
    monkeypatch.setattr(effort, "_gap", lambda *_: (1.0, True))
    assert spent_at_the_root(monkeypatch, 1e5) > without + 1e6
    monkeypatch.setattr(effort, "_gap", lambda *_: (0.0, True))
    assert spent_at_the_root(monkeypatch, 1e5) == without
