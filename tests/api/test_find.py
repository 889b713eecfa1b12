import signal
import threading

import numpy as np
import pytest
from pyscipopt import Model, quicksum

from scylla_scip import Result, ScyllaHeur, Statistics, find, milp
from scylla_scip.scip.capi import library
from tests import plans, samples
from tests.scip.plugin_models import knapsacks, run_python, weighted

QUICK = {"max_rounds": 2}


@pytest.mark.parametrize("has_c_functions", [True, False])
def test_the_model_keeps_its_state_and_gains_the_point(monkeypatch, capfd, has_c_functions):
    if not has_c_functions:
        monkeypatch.setattr(library, "load", lambda: None)
    model = plans.workshop()
    model.hideOutput(False)
    model.setParam("limits/nodes", 1)
    before = model.getParams()
    result = find(model, **QUICK)
    assert type(result.values) is dict and list(result.values) == list(plans.quickest_plan())
    assert result.objective == plans.profit(result.values) == result.solutions[-1].objective
    assert result.statistics.calls and not result.statistics.diagnosis
    assert (model.getParams(), model.getStageName(), capfd.readouterr().out) == (before, "PROBLEM", "")
    model.includeHeur(ScyllaHeur(freq=-1))
    model.setParam("limits/solutions", 1)
    model.optimize()
    assert model.getObjVal() >= result.objective - 1e-6
    assert "feasible solution given" in capfd.readouterr().out


@pytest.mark.parametrize("stage", ["PRESOLVED", "SOLVING", "SOLVED"])
def test_a_model_in_a_later_stage(stage, capfd):
    model = plans.workshop()
    model.setParam("limits/nodes", 1)
    model.setParam("limits/gap", 0)
    if stage == "SOLVED":
        model.setObjective(quicksum([]))
    model.presolve() if stage == "PRESOLVED" else model.optimize()
    result = find(model, **QUICK)
    assert model.getStageName() == stage
    assert model.getSolObjVal(model.getBestSol()) >= result.objective - 1e-6
    assert capfd.readouterr() == ("", "")


def test_a_full_store_of_start_solutions_still_takes_the_point():
    model = plans.workshop()
    model.setParam("limits/maxorigsol", 1)
    plans.add_solution(model, plans.quickest_plan())
    result = find(model, **QUICK)
    assert result.solutions[0][1:] == (plans.profit(plans.quickest_plan()), "start solution")
    assert result.objective in map(model.getSolObjVal, model.getSols())


def test_a_file(tmp_path):
    (file := tmp_path / "bakery.lp").write_text(samples.LP)
    result = find(file, **QUICK)
    assert (result.objective, result.values) == (samples.OPTIMUM, {"loaves": 2, "tarts": 2, "crumbs": 1.5})


def test_indicator_and_sos_constraints_survive_the_copy():
    model = Model()
    x, y, on = model.addVar("x", ub=9, obj=-2), model.addVar("y", ub=9, obj=-1), model.addVar("on", "B", obj=4)
    model.addConsSOS1([x, y])
    model.addConsIndicator(x <= 1, on, activeone=False)
    result = find(model, time_limit=2)
    assert (result.objective, result.values["x"], result.values["y"], result.values["on"]) == (-14, 9, 0, 1)


def test_variables_that_share_a_name_each_keep_a_value():
    model = Model()
    for bound, kind in ((1.5, "C"), (2, "I"), (3, "I")):
        model.addVar("x", kind, ub=bound, obj=-1)
    assert find(model).values == {"x": 1.5, "x#2": 2, "x#3": 3}


def test_a_constraint_handler_is_refused_by_name_with_scips_propagators():
    model = plans.workshop()
    model.includeConshdlr(plans.Veto(), "veto", "", needscons=False)
    with pytest.raises(ValueError, match=r"'veto'.*includeHeur"):
        find(model, propagator="scip")


@pytest.mark.parametrize(
    ("keywords", "error", "cause"),
    [
        ({"time_limit": -1}, ValueError, "time_limit"),
        ({"time_limit": "1"}, TypeError, "time_limit"),
        ({"sead": 1}, TypeError, "seed"),
        ({"stop": True}, TypeError, "Event"),
        ({"on_solution": 3}, TypeError, "function"),
        ({"start": [1, 0]}, TypeError, "dict"),
        ({"start": {0: 1}}, TypeError, "names"),
        ({"start": {"overtime": "1"}}, TypeError, "overtime"),
        ({"start": {"overtime": np.inf}}, ValueError, "finite"),
        ({"start": {}}, ValueError, "empty"),
        ({"start": {"other": 1}}, ValueError, "'other'.*'overtime'"),
        ({"start": "missing.sol"}, ValueError, "missing.sol"),
    ],
)
def test_bad_input_leaves_the_model_as_it_was(keywords, error, cause):
    model = plans.workshop()
    before = model.getParams()
    with pytest.raises(error, match=cause):
        find(model, **keywords)
    assert (model.getParams(), model.getStageName(), model.getNSols()) == (before, "PROBLEM", 0)


def test_what_is_no_model_is_refused():
    with pytest.raises(TypeError, match="Model or a file"):
        find(None)


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
def test_an_exception_does_not_lose_the_point(error):
    def fail(best):
        seen.append(best)
        raise error

    model, seen = plans.workshop(), []
    with pytest.raises(error):
        find(model, on_solution=fail)
    assert [model.getSolObjVal(model.getBestSol())] == [plans.profit(best.values) for best in seen]


def test_milp_takes_a_start_as_an_array():
    arguments = {"integrality": 1, "bounds": (0, 9), "constraints": ([[1, 1, 1]], 12, 12)}
    assert list(milp([0, 0, 0], **arguments, options={"start": [3, np.nan, 4], "presolve": False}).x) == [3, 5, 4]
    for start in ([1, 2], [1, 2, np.inf], "plan"):
        with pytest.raises((ValueError, TypeError), match="start must be an array"):
            milp([0, 0, 0], **arguments, options={"start": start})


def test_scip_gives_the_proof_where_the_search_sees_an_approximation():
    def model(upper):
        model = Model()
        x, y = model.addVar("x", "I", ub=upper, obj=-1), model.addVar("y", "I", ub=upper, obj=-2)
        free = model.addVar("free", "I")
        model.addCons(x + y - free <= 0)
        model.addCons(free - x / 2 - y / 2 <= 7)
        model.addConsSOS1([x, y])
        return model

    assert (result := find(model(100))).status == "optimal" and result.objective == -28
    guessed = find(model(None))  # The search has to make up bounds for the members of the SOS.
    assert (guessed.status, guessed.objective) == ("optimal", -28) and "proof" in guessed.statistics.seconds


@pytest.mark.parametrize("kind", ["indicator", "SOS1", "cardinality"])
def test_a_logical_constraint_that_cannot_hold_is_no_error_and_prints_nothing(kind, capfd):
    model = Model()
    model.hideOutput()
    switch, amounts = model.addVar(vtype="B"), [model.addVar(ub=5, obj=1) for _ in range(2)]
    for each in (switch, *amounts):
        model.addCons(2 * each >= 1)
    if kind == "indicator":
        model.addConsIndicator(quicksum(amounts) <= 0, switch)
    else:
        model.addConsSOS1(amounts) if kind == "SOS1" else model.addConsCardinality(amounts, 1)
    result = find(model)
    assert (result.status, result.objective) == ("infeasible", None) and result.nearest.broken
    assert "ERROR" not in capfd.readouterr().err


def test_the_completion_of_a_ratio_prints_nothing(capfd):
    model = Model()
    model.hideOutput()
    weights, ratio = [1, 9.5, 13.1, 7.7, 13.1], model.addVar(lb=None, obj=-1)
    picks = [model.addVar(vtype="B") for _ in weights]
    sums = [quicksum(weight**power * pick for weight, pick in zip(weights, picks, strict=True)) for power in (1, -1)]
    model.addCons(ratio <= sums[0] / sums[1])
    assert find(model, time_limit=1).objective is not None
    assert [line for line in "".join(capfd.readouterr()).splitlines() if "compiling" not in line] == []


def test_crossed_sides_are_infeasible():
    model = plans.workshop()
    model.chgRhs(model.addCons(quicksum(model.getVars()[:2]) >= 1), 0)
    assert find(model).status == "infeasible"


def test_the_time_limit_needs_none_of_scips_clocks(monkeypatch):
    monkeypatch.setattr("scylla_scip.api.find.FIND_SECONDS", 0)
    model = samples.assignment_model()
    model.setParam("timing/enabled", False)
    result = find(model, time_limit=0.5)
    assert result.status == "timelimit" and result.objective is not None


@pytest.mark.parametrize(
    ("limit", "value", "status"),
    [("solutions", 2, "sollimit"), ("bestsol", 2, "bestsollimit"), ("primal", 1e9, "primallimit")],
)
def test_the_models_limits_on_solutions_count(limit, value, status):
    model = samples.assignment_model()
    model.setParam(f"limits/{limit}", value)
    assert find(model, time_limit=60).status == status


@pytest.mark.parametrize("sense", ["minimize", "maximize"])
def test_the_model_gives_back_the_latest_plan_whatever_its_objectives_were(sense):
    model = knapsacks(size=60, rows=8)
    items = model.getVars()
    plans.add_solution(model, {item.name: place < 15 for place, item in enumerate(items)})
    find(model, **QUICK)
    model.setObjective(cost := weighted(np.random.default_rng(0).integers(100, 999, 60), items), sense)
    result = find(model, **QUICK)
    assert model.getVal(cost) == pytest.approx(result.objective)
    assert find(model, on_solution=lambda best: True).solutions[0][1:] == (result.objective, "start solution")


def test_a_warning_of_scips_after_redirect_output_is_no_crash():
    script = """
        from pyscipopt import Model
        from scylla_scip import find

        for propagator in ("internal", "scip"):
            (model := Model()).redirectOutput()
            staff, overtime = model.addVar(vtype="I", ub=9, obj=2), model.addVar(obj=3)
            model.addCons(8 * staff + overtime >= 13)
            model.addCons(0.001 * overtime + 0.002 * model.addVar() <= 1e18)
            assert find(model, time_limit=1, propagator=propagator, timing="node").objective == 4
    """
    assert (result := run_python(script)).returncode == 0, result.stderr


@pytest.mark.parametrize("way", ["stop", "interruptSolve"])
@pytest.mark.parametrize("is_ranked", [False, True])
def test_another_thread_can_end_it_and_the_next_call_runs(way, is_ranked):
    model, stop, found = plans.workshop(), threading.Event(), threading.Event()
    keywords = {"objectives": [model.getObjective() + plans.OFFSET, model.getVars()[0]]} if is_ranked else {}
    thread = threading.Thread(
        target=lambda: found.wait(60) and (stop.set() if way == "stop" else model.interruptSolve())
    )
    thread.start()
    result = find(model, time_limit=600, stop=stop, on_solution=lambda best: found.set(), alternatives=1, **keywords)
    thread.join()
    assert result.status == "userinterrupt" and result.objective == plans.profit(result.values)
    assert find(model, **QUICK).status == "finished"


def test_ctrl_c_carries_the_result():
    def press_ctrl_c(best):
        if not timers:
            timers.append(threading.Timer(0.05, signal.raise_signal, [signal.SIGINT]))
            timers[0].start()

    timers = []
    with pytest.raises(KeyboardInterrupt) as raised:
        find(plans.workshop(), time_limit=600, on_solution=press_ctrl_c)
    result = raised.value.result
    assert isinstance(result, Result) and isinstance(result.statistics, Statistics)
    assert result.status == "userinterrupt" and result.objective == plans.profit(result.values)
