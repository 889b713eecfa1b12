import itertools

import numpy as np
import pytest

from scylla_scip.plugin import effort
from tests.scip.plugin_models import knapsacks, quiet_model, weighted, with_scylla


def spent_at_the_root(monkeypatch, cut_work):
    """On knapsack covers, with no turn for Scylla."""
    outlooks, random, model = [], np.random.default_rng(0), quiet_model()
    items = [model.addVar(vtype="B", obj=cost) for cost in random.uniform(1, 9, 60)]
    for _ in range(20):
        model.addCons(weighted(random.uniform(1, 50, 60), items) >= 600)
    model.setParam("limits/nodes", 1)
    monkeypatch.setattr(effort, "_CUT_WORK", cut_work)
    monkeypatch.setattr("scylla_scip.plugin.budget.Budget.wants", lambda _, outlook: outlooks.append(outlook))
    with_scylla(model)
    model.optimize()
    return outlooks[-1].spent


def test_cuts_count_as_scips_effort_as_far_as_they_leave_the_gap_open(monkeypatch):
    def extra_work(gap):
        monkeypatch.setattr(effort, "_gap", lambda *_: (gap, True))
        return spent_at_the_root(monkeypatch, 1e5) - spent_at_the_root(monkeypatch, 0)

    assert 0 == extra_work(0) < extra_work(0.5) < extra_work(1.0)


def test_the_gap_is_scips_own_without_the_objectives_constant():
    model = knapsacks(size=40)
    model.setParams({"limits/nodes": 1, "heuristics/rounding/freq": 1, "heuristics/shifting/freq": 1})
    assert effort._gap(model, effort.Stage.START) == (np.inf, False)
    model.optimize()
    primal, dual = model.getPrimalbound(), model.getDualbound()
    assert dual > primal > 1000
    assert effort._gap(model, effort.Stage.TREE) == (pytest.approx((dual - primal) / (dual - 1000)), True)


def test_a_restart_does_not_reopen_the_gap(monkeypatch):
    model = knapsacks()
    host_effort, gaps = effort.HostEffort(model), iter([np.inf, 0.01, np.inf])
    monkeypatch.setattr(effort, "_gap", lambda *_: (next(gaps), True))
    monkeypatch.setattr(host_effort, "_remaining", lambda *_: 1.0)
    model.presolve()
    assert [host_effort.observe(model, effort.Stage.PRESOLVE).gap for _ in range(3)] == [np.inf, 0.01, 0.01]


def test_the_effort_grows_with_each_kind_of_scips_work(monkeypatch):
    def spent(**prices):
        outlooks = []
        with monkeypatch.context() as patched:
            patched.setattr("scylla_scip.plugin.budget.Budget.wants", lambda _, outlook: outlooks.append(outlook))
            for name, price in prices.items():
                patched.setattr(effort, name, price)
            with_scylla(model := knapsacks(size=30))
            model.optimize()
        return outlooks[-1].spent, model, outlooks[-1].size

    usual, model, size = spent()
    assert usual - spent(_NODE_WORK=0)[0] == pytest.approx(effort._node_work(size) * model.getNTotalNodes(), rel=0.3)
    iterations = model.getNLPIterations() + model.getNStrongbranchLPIterations()
    assert usual - spent(_ITERATION_WORK=0)[0] == pytest.approx(effort._ITERATION_WORK * iterations, rel=0.3)


@pytest.mark.parametrize("limit", [None, 600])
def test_only_under_a_time_limit_does_the_clock_tell_scips_effort(monkeypatch, limit):
    outlooks, model, readings = [], knapsacks(size=20), itertools.count(100)
    monkeypatch.setattr(effort.clock, "solve_seconds", lambda _: next(readings))
    monkeypatch.setattr("scylla_scip.plugin.budget.Budget.wants", lambda _, outlook: outlooks.append(outlook))
    model.setParam("limits/time", limit or model.infinity())
    with_scylla(model)
    model.optimize()
    last = outlooks[-1]
    assert last.spent + last.left == pytest.approx(600e9) and last.spent > 100e9 if limit else last.spent < 10e9
