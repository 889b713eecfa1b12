"""What passes between SCIP and the search, which a script stands in for."""

import itertools
import os
import signal

import numpy as np
import pyscipopt
import pytest
from pyscipopt import SCIP_EVENTTYPE, SCIP_HEURTIMING, SCIP_PARAMSETTING, SCIP_RESULT

from scylla_scip import ScyllaHeur
from scylla_scip.scip.extraction import extract
from scylla_scip.scip.extraction.native import NativeSource
from scylla_scip.search.call import Stage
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
        ({}, ["start", "presolve", "root"]),
        ({"freq": 1}, ["start", "presolve", "root", "tree"]),
        ({"freq": 1, "timing": "presolve"}, ["presolve"]),
        ({"timing": "start,node"}, ["start", "root"]),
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


def test_the_tree_reuses_one_search_with_each_nodes_bounds(monkeypatch):
    def count_fixed(search, call):
        fixed.append(sum(each.getLbLocal() == each.getUbLocal() for each in model.getVars(True)))
        return ()

    record, model, fixed = script(monkeypatch, count_fixed), knapsacks(), []
    with_scylla(model, timing="node", freq=1)
    model.optimize()
    assert len(record.searches) == 1
    assert [(lower == upper).sum() for _, lower, upper in record.bounds] == fixed[1:] and max(fixed) > 2


def test_nothing_is_extracted_when_the_budget_says_no(monkeypatch):
    script(monkeypatch, wants=lambda call: False)
    monkeypatch.setattr(extract, "extract", None)
    model = knapsacks()
    heur = with_scylla(model, freq=1)
    model.optimize()
    assert (heur.statistics.calls, heur.statistics.seconds) == (0, {})


def test_a_restart_brings_a_new_problem(monkeypatch):
    def restart_once(search, call):
        if call.stage is Stage.TREE and not call.restarts:
            model.restartSolve()
        return five_items(search, call)

    record, model = script(monkeypatch, restart_once), knapsacks()
    model.resetParam("presolving/maxrestarts")
    with_scylla(model, timing="node", freq=1)
    assert optimum(model) == pytest.approx(optimum(knapsacks()))
    assert [call.restarts for call in record.calls if call.stage is Stage.ROOT] == [0, 1]
    assert len(record.searches) == 2


def test_a_users_start_solution_becomes_incumbent_and_cutoff(monkeypatch):
    record, model = script(monkeypatch), knapsacks()
    start = model.createSol()
    for item in model.getVars()[:6]:
        model.setSolVal(start, item, 1)
    model.addSol(start)
    with_scylla(model, timing="start")
    model.optimize()
    ((problem, point),) = record.incumbents
    assert point.sum() == 6
    assert record.cutoffs == [pytest.approx(problem.objective(point))]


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
    assert record.incumbents


def test_a_point_reaches_scip_before_the_search_goes_on(monkeypatch):
    def offer(search, call):
        yield from five_items(search, call)
        counts.append(model.getNSols())
        yield search.candidate(np.ones(search.problem.column_count))
        yield search.candidate(np.full(search.problem.column_count, np.nan))

    record, model, counts = script(monkeypatch, offer), knapsacks(), []
    heur = with_scylla(model, timing="node")
    model.optimize()
    assert (counts, record.verdicts) == ([1], [True, False, False])
    assert [solution.finder for solution in heur.statistics.solutions] == ["script"]


def test_a_stored_point_that_is_no_better_is_not_a_new_solution(monkeypatch):
    def worsen(search, call):
        yield search.candidate(1.0 * (np.arange(search.problem.column_count) < 6))
        yield from five_items(search, call)

    record, model = script(monkeypatch, worsen), knapsacks()
    heur = with_scylla(model, timing="start")
    model.optimize()
    assert record.verdicts == [True, True] and len(heur.statistics.solutions) == 1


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


@pytest.mark.parametrize("options", [{}, {"timing": "start"}, {"time_limit": 0}])
def test_alone_it_ends_the_solve_before_the_root_lp(monkeypatch, options):
    record, model = script(monkeypatch), knapsacks()
    heur = with_scylla(model, **options)
    heur._alone = True
    model.optimize()
    assert (model.getNLPs(), model.getStatus(), heur._has_ended_solve) == (0, "userinterrupt", True)
    assert all(call.alone for call in record.calls)


@pytest.mark.parametrize(("options", "kept"), [({}, 0), ({"timing": "start"}, 0), ({"freq": 1}, 1)])
def test_the_search_is_freed_once_no_call_can_follow(monkeypatch, options, kept):
    record, model = script(monkeypatch), knapsacks()
    with_scylla(model, **options)
    model.setParam("limits/nodes", 2)
    model.optimize()
    assert sum(search() is not None for search in record.searches) == kept
    model.freeTransform()
    assert not any(search() for search in record.searches)


def test_it_steps_aside_from_a_model_that_is_too_large(monkeypatch):
    def refuse(model, should_stop):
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
    with_scylla(model, timing="node", verbosity=verbosity)
    model.optimize()
    model.setLogfile(None)
    log = (tmp_path / "log").read_text()
    marks = ["Presolving Time", "s: root call on", "s: solution", "s: round 1", "s: root call ends", "SCIP Status"]
    places = [log.find(mark) for mark in marks if mark in log]
    assert places == sorted(places) and len(places) == [2, 5, 6][verbosity]
    # SCIP's log is hidden here, so what was asked for goes to standard error.
    output, errors = capfd.readouterr()
    assert output == "" and ("s: solution" in errors) is (verbosity > 0)
