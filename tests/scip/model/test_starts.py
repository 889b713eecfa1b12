import copy
import pickle

import pytest
from pyscipopt import Model

from scylla_scip import ScyllaHeur, find
from scylla_scip.heuristics.start.repair import StartRepair
from scylla_scip.scip.capi import library
from tests import plans

PLAN = plans.quickest_plan()
FORBIDDEN = plans.three_choices(PLAN)


def first_solution(model, **keywords):
    seen = []
    heur = ScyllaHeur(on_solution=lambda best: seen.append(best) or True, **keywords)
    model.includeHeur(heur)
    model.optimize()
    return seen[0].values, heur.statistics.start


@pytest.mark.parametrize(
    "keywords", [{}, {"background": True}, {"factorize": False}, {"propagator": "scip"}, {"effort": 0}, None]
)
def test_an_outdated_plan_changes_only_as_much_as_it_must(keywords, monkeypatch):
    if keywords is None:
        monkeypatch.setattr(library, "load", lambda: None)
    values, report = first_solution(plans.workshop(FORBIDDEN), start=PLAN, **keywords or {})
    plans.profit(values, FORBIDDEN)
    assert plans.moved(values, PLAN) == report.changed_integers == 6
    assert (report.outcome, report.given, report.broken_rows) == ("repaired", len(PLAN), 3)


def test_a_partial_plan_is_completed():
    part = dict(list(PLAN.items())[1:101]) | {"overtime": float("nan")}
    values, report = first_solution(plans.workshop(), start=part)
    plans.profit(values)
    assert (plans.moved(values, part), report.outcome, report.given) == (0, "completed", 100)


def test_a_start_waits_for_scyllas_first_call():
    heur, model = ScyllaHeur(start=PLAN, timing="node"), plans.workshop(FORBIDDEN)
    model.includeHeur(heur)
    model.setParam("limits/nodes", 1)
    model.optimize()
    assert heur.statistics.start.outcome == "repaired"


@pytest.mark.parametrize("partial", [False, True])
@pytest.mark.parametrize("alone", [False, True])
def test_the_models_own_starts_are_picked_up(partial, alone):
    model, seen = plans.workshop(FORBIDDEN), []
    plans.add_solution(model, dict(list(PLAN.items())[:151]) if partial else PLAN, partial)
    if alone:
        report = find(model, on_solution=lambda best: seen.append(best.values) or True).statistics.start
    values, report = (seen[0], report) if alone else first_solution(model)
    assert (report.source, report.given) == (("partial solution", 151) if partial else ("start solution", len(PLAN)))
    assert plans.moved(values, dict(list(PLAN.items())[:151])) == 6


def test_a_second_solve_repairs_the_solution_of_the_first():
    model, seen = plans.workshop(), []
    model.includeHeur(heur := ScyllaHeur(start=PLAN, on_solution=seen.append))
    model.setParam("limits/nodes", 0)
    model.optimize()
    old, seen[:] = seen[-1].values, []
    model.freeTransform()
    model.addVar("new", ub=1)
    model.chgVarUb(next(each for each in model.getVars() if old.get(each.name) == 1), 0)
    model.optimize()
    assert (heur.statistics.start.source, heur.statistics.start.outcome) == ("start solution", "repaired")
    assert "new" in seen[-1].values and plans.moved(old, PLAN) > 20 > heur.statistics.start.changed


def test_a_file_leaves_out_zeros_and_may_mark_unknowns(tmp_path):
    lines = [f"{name} {'unknown' if name in FORBIDDEN else 1}\n" for name, value in PLAN.items() if value]
    (file := tmp_path / "old.sol").write_text("".join(lines))
    values, report = first_solution(plans.workshop(), start=file)
    assert (plans.moved(values, PLAN), report.given, report.outcome) == (0, len(PLAN) - 3, "completed")


def test_unknown_names_get_one_warning_and_the_log_tells(capfd):
    model = plans.workshop(FORBIDDEN)
    model.hideOutput(False)
    with pytest.warns(RuntimeWarning, match="2 of its 203 names, such as 'gone'") as caught:
        first_solution(model, start=PLAN | {"gone": 1, "lost": 0})
    assert len(caught) == 1
    assert "start repaired: 201 values given, 3 rows broken, 6 values changed" in capfd.readouterr().out


def test_a_start_that_matches_nothing_stops_the_solve_before_it_begins():
    model = plans.workshop()
    with pytest.raises(ValueError, match="matches no variable"):
        model.includeHeur(ScyllaHeur(start={"other": 1}))
    assert "heuristics/scylla/freq" not in model.getParams()
    (empty := type(model)()).includeHeur(ScyllaHeur(start={"other": 1}))
    empty.addVar("x")
    with pytest.raises(ValueError, match="matches no variable"):
        empty.optimize()
    assert empty.getStageName() == "PROBLEM"


def test_variables_as_keys():
    class ByVariable:
        def items(self):
            return [(each, PLAN[each.name]) for each in model.getVars()]

    model, seen = plans.workshop(), []
    find(model, start=ByVariable(), on_solution=lambda best: seen.append(best.values) or True)
    assert seen == [PLAN]


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, lambda heur: pickle.loads(pickle.dumps(heur))])
def test_a_copy_keeps_the_start_and_the_callback(duplicate):
    model = plans.workshop()
    model.includeHeur(duplicate(ScyllaHeur(start=PLAN, on_solution=bool)))
    model.optimize()
    assert (model.getStatus(), model.getObjVal()) == ("userinterrupt", plans.profit(PLAN))


def test_a_result_or_a_solution_is_a_start():
    result, solved = find(plans.workshop(), max_rounds=1), plans.workshop(FORBIDDEN)
    solved.setParam("limits/nodes", 1)
    solved.optimize()
    scips = {each.name: solved.getVal(each) for each in solved.getVars()}
    for start, values in ((result, result.values), (solved.getBestSol(), scips)):
        first = find(plans.workshop(), start=start, on_solution=lambda best: True)
        assert first.values == pytest.approx(values) and first.statistics.start.outcome == "feasible"


def test_a_start_may_hold_the_variable_of_a_quadratic_objective():
    model = Model()
    x, y, z = model.addVar("x", "I", ub=9), model.addVar("y", "I", ub=9), model.addVar("z", lb=None, obj=1)
    model.addCons(x + y >= 5)
    model.addCons(x * x + y * y <= z)
    report = find(model, start={"x": 4, "y": 1, "z": 17}, max_rounds=1).statistics.start
    assert (report.outcome, report.changed) == ("feasible", 0)


def test_an_endless_repair_does_not_hold_up_the_first_solution(monkeypatch):
    def endless(self):
        while True:
            yield 1_000_000

    monkeypatch.setattr(StartRepair, "_nearest_solution", endless)
    result = find(plans.workshop(), start=PLAN, time_limit=60, on_solution=lambda best: True)
    assert result.objective == plans.profit(result.values) and result.statistics.start.outcome == "not repaired"
