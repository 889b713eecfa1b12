"""The one line keeps SCIP's answer where a cutoff could mislead SCIP, or where the user changes the problem."""

import pytest
from pyscipopt import SCIP_EVENTTYPE, SCIP_PRESOLTIMING, SCIP_PROPTIMING, SCIP_RESULT, Presol, Prop, exp, quicksum

from scylla_scip import find
from tests.scip.plugin_models import knapsacks, optimum, with_scylla
from tests.scip.random_models import RandomModel, with_huge_bounds


def padded_quadratic():
    """Given a good cutoff, SCIP's presolve cuts off its optimum. The padding keeps it from counting as easy."""
    model = RandomModel(780).model
    model.addCons(quicksum(model.addVar(ub=1) for _ in range(12_000)) <= 100)
    return model


def presolve_first(model):
    model.presolve()


def stop_at_first_solution(model):
    model.setParam("limits/solutions", 1)
    model.optimize()
    model.setParam("limits/solutions", -1)


@pytest.mark.parametrize("begin", [lambda model: None, presolve_first, stop_at_first_solution])
def test_a_quadratic_model_keeps_its_optimum_however_the_solve_begins(begin):
    heur = with_scylla(model := padded_quadratic(), effort=3)
    begin(model)
    assert optimum(model) == pytest.approx(optimum(padded_quadratic()))
    assert heur.statistics.calls and model.getParam("propagating/probing/maxprerounds") == -1


@pytest.mark.parametrize("begin", [presolve_first, stop_at_first_solution])
def test_huge_bounds_do_not_cost_the_optimum_however_the_solve_begins(begin):
    for seed in range(100):
        plain, model = with_huge_bounds(seed), with_huge_bounds(seed)
        begin(plain)
        plain.optimize()
        if plain.getStatus() == "optimal" and abs(plain.getObjVal()) < 1e6:
            with_scylla(model)
            begin(model)
            assert optimum(model) >= plain.getObjVal() - 1e-4, seed


@pytest.mark.parametrize("method", ["optimize", "presolve"])
def test_the_user_hears_of_a_held_point_at_once_and_gets_it_at_any_exit(method):
    model, heard = padded_quadratic(), []
    with_scylla(model, on_solution=lambda best: heard.append((best.objective, model.getNSols())) or True)
    getattr(model, method)()
    assert heard[0][1] == 0 and model.getStatus() == "userinterrupt" and model.getObjVal() <= heard[0][0]


def by_presolver(model, change):
    class Changes(Presol):
        def presolexec(self, *arguments):
            change()
            return {"result": SCIP_RESULT.SUCCESS}

    model.includePresol(Changes(), "changes", "", 10**7, 1, SCIP_PRESOLTIMING.FAST)


def by_propagator(model, change):
    class Changes(Prop):
        def propexec(self, timing):
            if model.getDepth() == 0 and not model.inProbing():
                change()
            return {"result": SCIP_RESULT.DIDNOTFIND}

    model.includeProp(Changes(), "changes", "", 0, 0, SCIP_PROPTIMING.BEFORELP, SCIP_PRESOLTIMING.FAST, 10**7, 0, False)


def by_event(model, change):
    def at_root(model, event):
        if model.getNNodes() <= 1:
            change()

    model.attachEventHandlerCallback(at_root, [SCIP_EVENTTYPE.NODEFOCUSED])


CHANGES = {
    "bounds": lambda model, items: [model.tightenVarUbGlobal(each, 0) for each in items],
    "a row that becomes bounds": lambda model, items: model.addCons(quicksum(items) <= 0),
    "a row": lambda model, items: model.addCons(quicksum(items) <= 1),
}


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("attach", [by_presolver, by_propagator, by_event])
def test_a_callbacks_changes_bind_scyllas_points(attach, change):
    def build():
        model = knapsacks(size=24)
        items = model.getVars()[:10]
        attach(model, lambda: CHANGES[change](model, [model.getTransformedVar(each) for each in items]))
        return model

    heard = []
    with_scylla(model := build(), on_solution=heard.append)
    assert optimum(model) == optimum(build()) < optimum(knapsacks(size=24))
    assert heard[-1].objective == model.getObjVal()


@pytest.mark.parametrize("is_linear", [True, False])
def test_a_constraint_that_scip_enforces_but_does_not_check_binds_too(is_linear):
    def build(check):
        model = knapsacks(size=16)
        total = quicksum(model.getVars()[:8])
        model.addCons(total <= 1 if is_linear else exp(total) <= 3, check=check)
        return model

    with_scylla(model := build(False), effort=10)
    best, alone = optimum(build(True)), find(build(False), time_limit=1)
    assert optimum(model) == best and (alone.objective == best or (not is_linear and (alone.objective or 0) <= best))
