"""ScyllaHeur in SCIP's life cycle, with the real search."""

import copy
import gc
import pickle
import re
import time
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyscipopt
import pytest
from pyscipopt import SCIP_HEURTIMING, SCIP_PARAMSETTING, SCIP_RESULT, quicksum

from scylla_scip import ScyllaHeur, find
from scylla_scip.scip.capi import library
from scylla_scip.scip.model import clock
from scylla_scip.search.scheduler import Scheduler
from tests.samples import assignment_model
from tests.scip.plugin_models import Rule, knapsacks, optimum, quiet_model, weighted, with_scylla


@pytest.fixture(scope="module")
def best():
    return pytest.approx(optimum(knapsacks()))


@pytest.mark.parametrize("timing", ["start", "node"])
def test_scips_log_and_statistics_credit_scylla(timing, best, tmp_path):
    model = knapsacks()
    model.setLogfile(str(tmp_path / "log"))
    heur = with_scylla(model, timing=timing)
    assert optimum(model) == best
    model.printStatistics()
    model.setLogfile(None)
    log, solutions = (tmp_path / "log").read_text(), heur.statistics.solutions
    assert re.search(r"found by scylla heuristic|\|\s*scylla\s*\|", log)
    assert int(re.search(r"^  scylla +:.* (\d+)$", log, re.MULTILINE)[1]) == len(solutions)
    # In the model's own sense, offset included.
    objectives = [solution.objective for solution in solutions]
    assert objectives == sorted(set(objectives)) and 1000 < objectives[-1] <= model.getObjVal() + 1e-6
    assert 0 < solutions[0].time <= solutions[-1].time <= clock.solve_seconds(model)
    assert {"extraction", "trySol"} <= set(heur.statistics.seconds)


def test_the_long_form_sets_name_schedule_and_timing(best):
    model, heur = knapsacks(), ScyllaHeur(seed=3, freq=7, maxdepth=4)
    model.includeHeur(heur, "mine", "my Scylla", "m", 55, freq=2, timingmask=SCIP_HEURTIMING.AFTERLPNODE)
    expected = {"seed": 3, "priority": 55, "freq": 2, "maxdepth": 4, "timing": "node"}
    assert {name: model.getParam(f"heuristics/mine/{name}") for name in expected} == expected
    assert optimum(model) == best
    assert heur.statistics.calls > 0


def test_misuse_gets_a_clear_error():
    model, solved = knapsacks(), knapsacks()
    heur = with_scylla(model)
    solved.optimize()
    with pytest.raises(ValueError, match="already included in a model"):
        quiet_model().includeHeur(heur)
    with pytest.raises(ValueError, match="already has a heuristic named 'scylla'"):
        with_scylla(model)
    with pytest.raises(ValueError, match="freeTransform"):
        with_scylla(solved)
    with pytest.raises(ValueError, match="timingmask"):
        ScyllaHeur(timing="start").include(quiet_model(), timingmask=SCIP_HEURTIMING.BEFORENODE)
    with pytest.raises(TypeError, match="model"):
        ScyllaHeur().include("qap10.mps")
    model.optimize()
    assert heur.statistics.solutions


@pytest.mark.parametrize("duplicate", [copy.copy, lambda heur: pickle.loads(pickle.dumps(heur))])
def test_a_copied_instance_serves_another_model(duplicate, best):
    first, second = knapsacks(), knapsacks()
    heur = with_scylla(first, seed=5)
    twin = duplicate(heur)
    second.includeHeur(twin)
    assert (optimum(second), second.getParam("heuristics/scylla/seed")) == (best, 5)
    assert twin.statistics.calls > heur.statistics.calls == 0


def test_a_changed_model_is_solved_anew(best):
    def change(model):
        model.addCons(quicksum(model.getVars()[:10]) + model.addVar(vtype="B", obj=300) <= 2)
        return model

    model = knapsacks()
    heur = with_scylla(model, freq=1)
    assert optimum(model) == best
    first = heur.statistics
    model.freeTransform()
    assert optimum(change(model)) == pytest.approx(optimum(change(knapsacks())))
    assert heur.statistics is not first and heur.statistics.calls > 0


@pytest.mark.parametrize("limit", ["nodes", "solutions"])
def test_a_solve_resumes_after_each_limit(limit, best):
    model = knapsacks()
    heur = with_scylla(model, freq=1)
    for value in (1, 2, 3):
        model.setParam(f"limits/{limit}", value)
        model.optimize()
        # Once the best point is known, no further solution comes to stop the solve.
        is_solved = limit == "solutions" and value > 1 and model.getStatus() == "optimal"
        assert is_solved or model.getStatus() in ("nodelimit", "sollimit")
    model.setParam(f"limits/{limit}", -1)
    assert optimum(model) == best
    assert heur.statistics.solutions


@pytest.mark.filterwarnings("ignore:SCIP was compiled without")
def test_solve_concurrent(best):
    model = knapsacks()
    heur = with_scylla(model)
    model.setParam("parallel/maxnthreads", 2)
    model.solveConcurrent()
    assert (model.getStatus(), model.getObjVal()) == ("optimal", best)
    assert heur.statistics.solutions


def test_models_in_threads_give_what_they_give_alone():
    def solve(seed):
        model = knapsacks(seed=seed)
        model.setParam("misc/catchctrlc", False)  # SCIP's own handler is not safe to swap from several threads.
        heur = with_scylla(model, freq=1)
        model.optimizeNogil()
        return model.getObjVal(), [solution[1:] for solution in heur.statistics.solutions]

    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(solve, range(3))) == list(map(solve, range(3)))


def test_aggressive_heuristics_bring_it_into_the_tree(best):
    model = knapsacks()
    with_scylla(model, freq=0)
    model.setHeuristics(SCIP_PARAMSETTING.AGGRESSIVE)
    assert model.getParam("heuristics/scylla/freq") > 0
    assert optimum(model) == best


@pytest.mark.filterwarnings("ignore:SCIP was compiled without")
@pytest.mark.parametrize("solve", ["optimize", "presolve", "solveConcurrent"])
def test_a_dropped_model_is_freed_without_the_collector(solve):
    model = knapsacks()
    heur = with_scylla(model, freq=1, propagator="scip")
    model.setParams({"limits/nodes": 3, "parallel/maxnthreads": 2})
    getattr(model, solve)()
    reference = weakref.ref(model)
    gc.disable()
    try:
        del model
        assert reference() is None
    finally:
        gc.enable()
    assert heur.statistics.solutions


@pytest.fixture(params=["C functions", "PySCIPOpt alone"])
def any_route(request, monkeypatch):
    ScyllaHeur().include(quiet_model())  # Kernels load once, and later tests need them all.
    if request.param == "PySCIPOpt alone":
        monkeypatch.setattr(library, "load", lambda: None)


def test_keywords_and_limits_hold_on_either_route(any_route, best):
    model = knapsacks()
    heur = with_scylla(model, timing="node")
    model.setParam("limits/solutions", 1)
    model.optimize()
    assert (heur.statistics.calls, len(heur.statistics.solutions)) == (1, 1)
    model.setParam("limits/solutions", -1)
    assert optimum(model) == best


def test_with_a_pricer_it_searches_the_columns_so_far_and_claims_no_bound(any_route):
    """The first columns cover one item each. Only the priced ones, which cover two, give a cost under 6."""

    class Pairs(pyscipopt.Pricer):
        def pricerredcost(self):
            for first, second in pairs:
                column = self.model.addVar(vtype="I", obj=1, pricedVar=True)
                for row in (rows[first], rows[second]):
                    self.model.addConsCoeff(self.model.getTransformedCons(row), column, 1)
            pairs.clear()
            return {"result": SCIP_RESULT.SUCCESS}

        pricerfarkas = pricerredcost

    model, pairs = pyscipopt.Model(), [(0, 1), (1, 2), (0, 2), (3, 4), (4, 5), (3, 5)]
    model.hideOutput()
    model.setHeuristics(pyscipopt.SCIP_PARAMSETTING.OFF)
    model.setPresolve(pyscipopt.SCIP_PARAMSETTING.OFF)
    rows = [model.addCons(model.addVar(vtype="I", obj=1) >= 1, modifiable=True) for _ in range(6)]
    heur = with_scylla(model, effort=100)
    model.includePricer(Pairs(), "pairs", "")
    assert optimum(model) == 4
    assert (heur.statistics.solutions[-1].objective, heur.statistics.bound) == (4, None)


def test_it_steps_aside_for_benders(any_route):
    master, subproblem = quiet_model(), quiet_model()
    master.addVar("open", vtype="B", obj=3)
    subproblem.addCons(subproblem.addVar("bought", obj=1) + 10 * subproblem.addVar("open", vtype="B") >= 5)
    master.setPresolve(SCIP_PARAMSETTING.OFF)
    master.setParams({"misc/allowstrongdualreds": False, "benders/copybenders": False})
    master.initBendersDefault(subproblem)
    heur = with_scylla(master)
    assert optimum(master) == pytest.approx(3)
    assert heur.statistics.calls == 0 and "Benders" in heur.statistics.stop_reason


class Alternate(Rule):
    """Neighbours differ: of the 2^n points, two are feasible, and only propagation shows the way to them."""

    def __init__(self, model, variables):
        super().__init__(model, variables, lambda values: all(map(int.__ne__, values, values[1:])))

    def consprop(self, *arguments):
        variables = [self.model.getTransformedVar(variable) for variable in self.variables]
        fixed = [index for index, each in enumerate(variables) if each.getLbLocal() == each.getUbLocal()]
        result = SCIP_RESULT.DIDNOTFIND
        for index, variable in enumerate(variables if fixed else []):
            value = (variables[fixed[0]].getLbLocal() + index - fixed[0]) % 2
            for tighten in (self.model.tightenVarLb, self.model.tightenVarUb):
                infeasible, tightened = tighten(variable, value)
                if infeasible:
                    return {"result": SCIP_RESULT.CUTOFF}
                result = SCIP_RESULT.REDUCEDDOM if tightened else result
        return {"result": result}


@pytest.mark.parametrize(("propagator", "solutions"), [("internal", False), ("scip", True)])
def test_a_model_that_only_scips_propagators_solve(propagator, solutions):
    model = quiet_model()
    model.setHeuristics(SCIP_PARAMSETTING.OFF)
    model.setPresolve(SCIP_PARAMSETTING.OFF)
    variables = [model.addVar(vtype="B", obj=1 + index % 3) for index in range(40)]
    model.addCons(quicksum(variables) >= 5)
    Alternate(model, variables)
    heur = with_scylla(model, propagator=propagator, timing="node", max_rounds=20, effort=1000, freq=0)
    model.setParam("limits/nodes", 1)
    model.optimize()
    assert bool(heur.statistics.solutions) is solutions


@pytest.mark.parametrize("timing", ["start", "presolve", "node"])
def test_solutions_hold_in_the_original_model_despite_dual_reductions(timing):
    model = knapsacks()
    items = model.getVars()
    free, slack = model.addVar(lb=None), model.addVar(vtype="I")
    model.addCons(free + 3 * items[0] == items[1] + 2 * slack)
    model.addCons(slack >= 4 * items[2] + items[3])
    model.addCons(model.addVar() >= 7 * items[4] + items[5])
    with_scylla(model, timing=timing)
    model.optimize()
    assert all(model.checkSol(solution, printreason=False, original=True) for solution in model.getSols())


def test_an_unbounded_and_an_infeasible_model_keep_their_status():
    unbounded, infeasible = knapsacks(), knapsacks()
    first, second = unbounded.addVar(vtype="I", obj=1), unbounded.addVar(obj=1)
    unbounded.addCons(2 * first - 3 * second + unbounded.getVars()[0] == 1)
    infeasible.addCons(quicksum(infeasible.getVars()) >= 16)
    heurs = [with_scylla(model) for model in (unbounded, infeasible)]
    unbounded.optimize()
    infeasible.optimize()
    assert (unbounded.getStatus(), infeasible.getStatus()) == ("unbounded", "infeasible")
    assert all(abs(solution.objective) < 1e20 for solution in heurs[0].statistics.solutions)
    assert not heurs[1].statistics.solutions


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("lp_solver", ["halpern", "pdlp", "simplex"])
def test_wild_coefficients_and_huge_bounds_give_only_valid_solutions(lp_solver):
    found = 0
    for seed in range(4):
        random, model = np.random.default_rng(seed), quiet_model()
        variables = [
            model.addVar(vtype="IC"[index % 2], lb=-bound, ub=bound, obj=10 ** random.uniform(-9, 9))
            for index, bound in enumerate(random.choice([1, 1e3, 1e9, 1e15, 1e19], 12))
        ]
        for _ in range(10):
            weights = 10 ** random.uniform(-9, 9, 12) * random.choice([-1, 0, 0, 1], 12)
            model.addCons(weighted(weights, variables) <= random.uniform(0, 10))
        model.setHeuristics(SCIP_PARAMSETTING.OFF)
        result = find(model, lp_solver=lp_solver, time_limit=0.1)
        assert result.status != "infeasible"  # Zero is feasible.
        assert all(abs(solution.objective) < 1e20 for solution in result.solutions)
        assert all(model.checkSol(solution, printreason=False, original=True) for solution in model.getSols())
        found += bool(result.solutions)
    assert found >= 2


def test_the_same_seed_gives_the_same_run_however_slow_the_machine(monkeypatch):
    def history():
        model = assignment_model()
        heur = with_scylla(model, tree_share=0.2)
        model.setParams({"limits/nodes": 10, "separating/maxroundsroot": 5})
        model.optimize()
        statistics = heur.statistics
        return statistics.calls, [each[1:] for each in statistics.solutions], statistics.techniques

    expected, step = history(), Scheduler.step
    monkeypatch.setattr(Scheduler, "step", lambda scheduler: time.sleep(0.0005) or step(scheduler))
    assert history() == expected and expected[0] > 2
    assert sum(each.solutions for each in expected[2].values()) == len(expected[1]) > 0


@pytest.mark.filterwarnings("error")
def test_a_row_with_no_columns_lets_no_warning_out():
    model = quiet_model()
    model.addCons(quicksum([]) <= 1)
    model.setHeuristics(SCIP_PARAMSETTING.OFF)
    assert find(model).status in ("optimal", "finished")
    with_scylla(model)
    assert optimum(model) == 0
