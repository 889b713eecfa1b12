"""What passes between SCIP and the search, which a script stands in for."""

import itertools
import math
import os
import signal
import time

import numpy as np
import pyscipopt
import pytest
from pyscipopt import SCIP_EVENTTYPE, SCIP_HEURTIMING, SCIP_PARAMSETTING, SCIP_RESULT

from scylla_scip import ScyllaHeur
from scylla_scip.plugin.effort import Stage
from scylla_scip.scip.extraction import extract
from scylla_scip.scip.extraction.native import NativeSource
from tests.scip.plugin_models import Rule, knapsacks, optimum, quiet_model, with_scylla
from tests.scip.scripted_search import endless, script


def five_items(search, call):
    """Feasible in `knapsacks`."""
    yield search.candidate(1.0 * (np.arange(search.problem.column_count) < 5))


def stages(record):
    return [stage.value for stage, _ in itertools.groupby(call.stage for call in record.calls)]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, ["start", "presolve", "root", "cuts", "tree"]),
        ({"freq": 0}, ["start", "presolve", "root", "cuts"]),
        ({"timing": "start,presolve,node"}, ["start", "presolve", "root", "tree"]),
        ({"freq": 1, "timing": "presolve"}, ["presolve"]),
        ({"timing": "start,node", "freq": 0}, ["start", "root"]),
        ({"freq": -1}, []),
    ],
)
def test_timing_and_frequency_choose_the_calls(monkeypatch, options, expected):
    record, model = script(monkeypatch), knapsacks()
    heur = with_scylla(model, **options)
    model.optimize()
    assert stages(record) == expected
    assert heur.statistics.calls == len(record.calls)


@pytest.mark.parametrize("schedule", [{"freq": 2, "freqofs": 1, "maxdepth": 5}, {"freq": 0, "freqofs": 2}])
def test_it_visits_the_nodes_that_any_heuristic_would(monkeypatch, schedule):
    class Witness(pyscipopt.Heur):
        def heurexec(self, heurtiming, nodeinfeasible):
            nodes.append(self.model.getNTotalNodes())
            return {"result": SCIP_RESULT.DIDNOTRUN}

    record, model, nodes = script(monkeypatch), knapsacks(), []
    with_scylla(model, timing="node", **schedule)
    model.includeHeur(Witness(), "witness", "", "w", **schedule)
    model.optimize()
    assert len(nodes) > 1 and [call.nodes for call in record.calls] == nodes


def test_nothing_is_extracted_when_the_budget_says_no(monkeypatch):
    script(monkeypatch, wants=False)
    monkeypatch.setattr(extract, "extract", None)
    model = knapsacks()
    heur = with_scylla(model, freq=1)
    model.optimize()
    assert (heur.statistics.calls, heur.statistics.seconds) == (0, {})


@pytest.mark.parametrize(("timing", "searches"), [("start,presolve,node,cuts", 1), ("node", 2)])
def test_a_search_that_began_before_presolve_outlives_a_restart(monkeypatch, timing, searches):
    def restart_once(search, call):
        if call.stage is Stage.TREE and not restarts:
            restarts.append(model.restartSolve())
        return ()

    record, model, restarts = script(monkeypatch, restart_once), knapsacks(), []
    model.resetParam("presolving/maxrestarts")
    with_scylla(model, timing=timing)
    assert optimum(model) == pytest.approx(optimum(knapsacks()))
    assert [call.stage for call in record.calls].count(Stage.ROOT) == 2
    assert len(record.searches) == searches


def test_scips_incumbents_and_root_lp_reach_the_search_in_its_own_variables(monkeypatch):
    record, model = script(monkeypatch), knapsacks()
    model.addCons(model.addVar(vtype="B", obj=1) + model.getVars()[0] == 1)  # Presolve removes one of the two.
    with_scylla(model)
    model.optimize()
    problem = record.news[0][0]
    incumbents = [news for _, news in record.news if news.solution is not None]
    assert incumbents and all(problem.is_feasible(each.solution.point) for each in incumbents)
    assert [problem.objective(each.solution.point) for each in incumbents] == pytest.approx(
        [each.cutoff for each in incumbents]
    )
    relaxed = [news.client_lp for _, news in record.news if news.client_lp is not None]
    assert relaxed and all(not problem.violated_rows(point).any() and (point % 1).any() for point in relaxed)


def test_a_point_found_before_a_quick_presolve_waits_for_the_root(monkeypatch):
    def offer_at_once(search, call):
        known[call.stage] = model.getNSols()
        return five_items(search, call) if call.stage is Stage.START else ()

    record, model, known = script(monkeypatch, offer_at_once), knapsacks(), {}
    with_scylla(model)
    model.optimize()
    assert (record.verdicts, known[Stage.PRESOLVE], known[Stage.ROOT]) == ([True], 0, 1)


@pytest.mark.parametrize(("limit", "waits"), [(-1, True), (1, False)])
def test_in_a_solve_for_a_proof_scips_own_heuristics_go_first(monkeypatch, limit, waits):
    def offer_at_once(search, call):
        known.setdefault(call.stage, model.getNSols())
        return five_items(search, call) if call.stage is Stage.START else ()

    script(monkeypatch, offer_at_once)
    model, known = knapsacks(), {}
    model.setParams({"heuristics/rounding/freq": 1, "limits/nodes": limit})
    with_scylla(model)
    model.optimize()
    assert (known[Stage.ROOT] == 0) is waits and model.getNSols()


@pytest.mark.parametrize(
    ("narrow_gap", "limits", "waits"),
    [
        (1.0, {}, True),
        (1.0, {"limits/gap": 1e-4}, True),
        (0.01, {}, False),
        (1.0, {"limits/gap": 0.002}, False),
        (1.0, {"limits/primal": 1e5}, False),
        (1.0, {"limits/nodes": 1000}, False),
    ],
)
def test_in_a_solve_for_a_proof_a_point_that_narrows_the_gap_waits_for_the_tree(monkeypatch, narrow_gap, limits, waits):
    def offer_in_cuts(search, call):
        if call.stage is Stage.START:
            yield from five_items(search, call)
        elif call.stage is Stage.CUTS and not stored:
            yield search.candidate(1.0 * (np.arange(20) < 6))
            stored.append(len(heur.statistics.solutions))
        elif call.stage is Stage.TREE:
            stored.append(len(heur.statistics.solutions))

    script(monkeypatch, offer_in_cuts)
    monkeypatch.setattr("scylla_scip.plugin.holding._NARROW_GAP", narrow_gap)
    model, stored = knapsacks(), []
    model.setParams(limits)
    heur = with_scylla(model)
    model.optimize()
    assert stored[:2] == [1 if waits else 2, 2]


@pytest.mark.parametrize("schedule", [{"freq": 0}, {"freq": 5}, {"maxdepth": 0}])
@pytest.mark.parametrize("first_stage", [Stage.START, Stage.CUTS])
def test_no_point_waits_for_a_call_in_the_tree_that_may_not_come(monkeypatch, schedule, first_stage):
    def offer_in_cuts(search, call):
        if call.stage is first_stage:
            yield from five_items(search, call)
        if call.stage is Stage.CUTS:
            yield search.candidate(1.0 * (np.arange(20) < 6))
            held.append(heur._solve.handover.held)

    script(monkeypatch, offer_in_cuts)
    monkeypatch.setattr("scylla_scip.plugin.holding._NARROW_GAP", 1.0)
    monkeypatch.setattr("scylla_scip.plugin.holding._scip_seeks_its_own", lambda _: True)
    model, held = knapsacks(), []
    heur = with_scylla(model, **schedule)
    model.optimize()
    assert held and not any(held)


@pytest.mark.parametrize("stage", [Stage.START, Stage.PRESOLVE])
def test_a_limit_loses_neither_a_held_point_nor_one_that_waits_for_its_batch(monkeypatch, stage):
    def run_into_limit(search, call):
        if call.stage is Stage.START:
            yield from five_items(search, call)
        if call.stage is stage:
            model.setParam("limits/time", 0)
            yield None

    def six_items(search):
        return search.candidate(1.0 * (np.arange(20) < 6)) if stage is Stage.START else None

    script(monkeypatch, run_into_limit, last_point=six_items)
    with_scylla(model := knapsacks())
    model.optimize()
    assert sum(map(model.getVal, model.getVars())) == (6 if stage is Stage.START else 5)


@pytest.mark.parametrize("when", ["after presolve", "after a limit", "in a callback"])
def test_a_constraint_that_is_added_during_the_solve_binds_the_points(monkeypatch, when):
    def add_the_row(*_):
        if not added:
            added.append(model.addCons(pyscipopt.quicksum(map(model.getTransformedVar, items[:10])) <= 3))

    record, model, added = script(monkeypatch, lambda *call: five_items(*call) if added else ()), knapsacks(), []
    items = model.getVars()
    with_scylla(model)
    model.setParam("limits/nodes", 1)
    if when == "in a callback":
        model.attachEventHandlerCallback(add_the_row, [SCIP_EVENTTYPE.LPSOLVED])
    else:
        model.presolve() if when == "after presolve" else model.optimize()
        add_the_row()
    model.setParam("limits/nodes", 5)
    model.optimize()
    assert record.verdicts
    assert all(sum(solution[item] for item in items[:10]) < 3.5 for solution in model.getSols())


def test_a_users_start_solution_becomes_incumbent_and_cutoff(monkeypatch):
    record, model = script(monkeypatch), knapsacks()
    start = model.createSol()
    for item in model.getVars()[:6]:
        model.setSolVal(start, item, 1)
    model.addSol(start)
    with_scylla(model, timing="start")
    model.optimize()
    ((problem, news),) = record.news
    assert (news.solution.point.sum(), news.cutoff) == (6, pytest.approx(problem.objective(news.solution.point)))


def test_a_users_callbacks_still_read_lp_values_with_get_val(monkeypatch):
    def read_values(with_heuristic):
        def note(model, event):
            values.append([model.getVal(item) for item in items])

        model, values = knapsacks(), []
        items = model.getVars()
        model.attachEventHandlerCallback(note, [SCIP_EVENTTYPE.LPSOLVED])
        if with_heuristic:
            with_scylla(model, freq=1)
        model.optimize()
        return values

    record = script(monkeypatch)
    assert read_values(True) == read_values(False)
    assert any(news.solution is not None for _, news in record.news)


def test_a_point_reaches_scip_before_the_search_goes_on(monkeypatch):
    def offer(search, call):
        yield from five_items(search, call)
        counts.append(model.getNSols())
        yield search.candidate(np.ones(search.problem.column_count))
        yield search.candidate(np.full(search.problem.column_count, 1e25))

    record, model, counts = script(monkeypatch, offer), knapsacks(), []
    heur = with_scylla(model, timing="node", freq=0)
    model.optimize()
    assert (counts, record.verdicts) == ([1], [True, False, False])
    assert [solution.finder for solution in heur.statistics.solutions] == ["script"]


def test_a_point_that_is_no_better_is_not_even_checked(monkeypatch):
    def worsen(search, call):
        yield search.candidate(1.0 * (np.arange(search.problem.column_count) < 6))
        yield from five_items(search, call)

    record, model = script(monkeypatch, worsen), knapsacks()
    heur = with_scylla(model, timing="start")
    model.optimize()
    assert record.verdicts == [True] and len(heur.statistics.solutions) == 1


def test_an_infinite_value_is_never_offered(monkeypatch):
    record, model = script(monkeypatch, lambda search, call: [search.candidate(np.array([1e25]))]), quiet_model()
    model.addVar(obj=-1)
    with_scylla(model, timing="start")
    model.optimize()
    assert record.verdicts == [False]


def test_repeated_rejection_ends_the_call(monkeypatch):
    record = script(monkeypatch, lambda search, call: list(five_items(search, call)) * 1000)
    model = knapsacks(size=10)
    Rule(model, model.getVars(), lambda values: sum(values) != 5)
    heur = with_scylla(model, timing="start")
    model.optimize()
    assert record.verdicts == [False] * 10
    assert heur.statistics.stop_reason == "SCIP rejected 10 points in a row"


@pytest.mark.parametrize("timing", ["start", "node"])
@pytest.mark.parametrize(
    ("stop", "status", "reason"),
    [
        (lambda model: model.setParam("limits/time", 0), "timelimit", "SCIP's time limit"),
        (lambda model: model.setParam("limits/solutions", 1), "sollimit", "SCIP's solution limit"),
        (lambda model: model.interruptSolve(), "userinterrupt", "interrupted"),
        (lambda model: os.kill(os.getpid(), signal.SIGINT), "userinterrupt", "interrupted"),
    ],
)
def test_a_limit_or_ctrl_c_ends_the_call_at_the_next_slice(monkeypatch, timing, stop, status, reason):
    def run_into_limit(search, call):
        yield from five_items(search, call)
        stop(model)
        yield None
        raise AssertionError("the search was resumed")

    script(monkeypatch, run_into_limit)
    model = knapsacks()
    heur = with_scylla(model, timing=timing)
    model.optimize()
    assert (model.getStatus(), heur.statistics.stop_reason, model.getNSols()) == (status, reason, 1)


def test_a_limit_ends_the_extraction_and_the_solve_can_resume(monkeypatch):
    def run_into_limit(source):
        model.setParam("limits/time", 0)
        return columns(source)

    record, model, columns = script(monkeypatch, five_items), knapsacks(), NativeSource.columns
    heur = with_scylla(model)
    with monkeypatch.context() as patched:
        patched.setattr(NativeSource, "columns", run_into_limit)
        patched.setattr(NativeSource, "rows", lambda *_: pytest.fail("the extraction went on"))
        model.optimize()
    assert (model.getStatus(), heur.statistics.stop_reason, record.calls) == ("timelimit", "SCIP's time limit", [])
    model.resetParam("limits/time")
    assert optimum(model) == pytest.approx(optimum(knapsacks()))
    assert record.calls


def test_its_own_time_limit_is_for_the_whole_solve(monkeypatch):
    record, model = script(monkeypatch, endless), knapsacks()
    heur = with_scylla(model, time_limit=0.1, freq=1)
    model.optimize()
    assert (model.getStatus(), heur.statistics.stop_reason) == ("optimal", "Scylla's time limit")
    assert len(record.calls) == 1


def test_options_changed_before_a_solve_resumes_take_effect(monkeypatch):
    def note_seed(search, call):
        seeds.append(search.options.seed)
        return ()

    model, seeds = knapsacks(), []
    script(monkeypatch, note_seed)
    with_scylla(model, freq=1, timing="node")
    model.setParam("limits/nodes", 2)
    model.optimize()
    model.setParams({"limits/nodes": 4, "heuristics/scylla/seed": 8})
    model.optimize()
    assert seeds == [0, 0, 8, 8]


@pytest.mark.parametrize(("options", "kept"), [({"freq": 0, "timing": "node"}, 0), ({"timing": "start"}, 0), ({}, 1)])
def test_the_search_is_freed_once_no_call_can_follow(monkeypatch, options, kept):
    def count(model, event):
        alive.append(sum(search() is not None for search in record.searches))

    record, model, alive = script(monkeypatch), knapsacks(), []
    model.attachEventHandlerCallback(count, [SCIP_EVENTTYPE.NODESOLVED])
    with_scylla(model, **options)
    model.setParam("limits/nodes", 2)
    model.optimize()
    assert alive[-1] == kept and not any(search() for search in record.searches)


def test_it_steps_aside_from_a_model_that_is_too_large(monkeypatch):
    def refuse(*arguments):
        raise extract.TooLarge("too many rows")

    script(monkeypatch)
    monkeypatch.setattr(extract, "extract", refuse)
    model = knapsacks()
    heur = with_scylla(model, freq=1)
    model.optimize()
    assert (model.getStatus(), heur.statistics.stop_reason) == ("optimal", "stepped aside: too many rows")
    assert heur.statistics.calls == 2  # Before presolve, and once more after it.


@pytest.mark.parametrize("timing", [SCIP_HEURTIMING.DURINGLPLOOP, SCIP_HEURTIMING.AFTERPROPLOOP])
def test_other_node_timings_of_the_long_form_work(timing):
    model, heur = knapsacks(), ScyllaHeur(propagator="scip", freq=1)
    model.setSeparating(SCIP_PARAMSETTING.DEFAULT)
    model.includeHeur(heur, "scylla", "", "Y", timingmask=timing)
    assert optimum(model) == pytest.approx(optimum(knapsacks()))
    assert heur.statistics.calls > 0


@pytest.mark.parametrize("verbosity", [0, 1, 2])
def test_progress_stands_in_order_in_scips_log(monkeypatch, tmp_path, capfd, verbosity):
    def one_round(search, call):
        search.statistics.rounds += 1
        yield from five_items(search, call)

    script(monkeypatch, one_round)
    model = knapsacks()
    model.setLogfile(str(tmp_path / "log"))
    with_scylla(model, timing="node", freq=0, verbosity=verbosity)
    model.optimize()
    model.setLogfile(None)
    log = (tmp_path / "log").read_text()
    marks = ["Presolving Time", "s: root call on", "s: round 1", "s: solution", "s: root call ends", "SCIP Status"]
    places = [log.find(mark) for mark in marks if mark in log]
    assert places == sorted(places) and len(places) == [2, 5, 6][verbosity]
    # SCIP's log is hidden here, so what was asked for goes to standard error.
    output, errors = capfd.readouterr()
    assert output == "" and ("s: solution" in errors) is (verbosity > 0)


def test_rows_that_a_handler_adds_reach_the_same_search(monkeypatch):
    class Clashes(pyscipopt.Conshdlr):
        """No two neighbours are both taken. Each row is added when an LP first breaks it."""

        def broken(self, solution):
            pairs = itertools.pairwise(items)
            return next((pair for pair in pairs if self.model.getSolVal(solution, sum(pair)) > 1 + 1e-6), None)

        def conscheck(self, constraints, solution, *flags):
            return {"result": SCIP_RESULT.INFEASIBLE if self.broken(solution) else SCIP_RESULT.FEASIBLE}

        def consenfolp(self, *arguments):
            if (pair := self.broken(None)) is not None:
                added.append(self.model.addCons(sum(pair) <= 1))
            return {"result": SCIP_RESULT.FEASIBLE if pair is None else SCIP_RESULT.CONSADDED}

        def conslock(self, constraint, kind, positive, negative):
            for item in items:
                self.model.addVarLocksType(item, kind, negative, positive)

    record, model, added = script(monkeypatch), knapsacks(size=40), []
    items = model.getVars()
    model.includeConshdlr(Clashes(), "clashes", "", enfopriority=1, chckpriority=-10, needscons=False)
    with_scylla(model, timing="node")
    model.optimize()
    blocks = [news.rows for _, news in record.news if news.rows is not None][-1]
    assert len(record.searches) == 1 and len(blocks) > 1
    assert len(added) / 2 < sum(len(block.lhs) for block in blocks) <= len(added)
    assert all((block.matrix.sum(axis=1) == 2).all() and (block.rhs == 1).all() for block in blocks)


@pytest.mark.parametrize("is_nonlinear", [False, True])
def test_a_point_waits_for_a_slow_presolve_only_in_a_nonlinear_model(monkeypatch, is_nonlinear):
    def offer_at_once(search, call):
        known.setdefault(call.stage, (model.getNSols(), len(heard)))
        if call.stage is Stage.START:
            yield from five_items(search, call)
            monkeypatch.setattr(time, "process_time", lambda: math.inf)

    script(monkeypatch, offer_at_once)
    model, known, heard = knapsacks(), {}, []
    if is_nonlinear:
        model.addCons(pyscipopt.exp(model.getVars()[0] + model.getVars()[-1]) <= 5)
    with_scylla(model, on_solution=heard.append)
    model.optimize()
    assert (known[Stage.PRESOLVE], known[Stage.ROOT]) == ((int(not is_nonlinear), 1), (1, 1))
