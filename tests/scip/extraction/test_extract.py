from ctypes import c_void_p

import numpy as np
import pytest
import scipy.optimize
from pyscipopt import SCIP_PARAMSETTING, SCIP_RESULT, Conshdlr, quicksum

from scylla_scip.scip.capi import library, loops
from scylla_scip.scip.extraction import sources
from scylla_scip.scip.extraction.extract import TooLarge, extract
from scylla_scip.scip.extraction.getters import GetterSource
from tests.scip.inside import KINDS, NODE, PRESOLVE, START, quiet_model, random_model, solve_calling


@pytest.fixture(params=["C calls", "getters"])
def route(request, monkeypatch):
    if request.param == "getters":
        monkeypatch.setattr(library, "load", lambda: None)
    return request.param


def best_point(problem, cost):
    rows = scipy.optimize.LinearConstraint(problem.rows.to_scipy(problem.column_count), problem.lhs, problem.rhs)
    bounds = scipy.optimize.Bounds(problem.lower, problem.upper)
    options = {"mip_rel_gap": 0}
    return scipy.optimize.milp(cost, integrality=problem.is_integer, bounds=bounds, constraints=rows, options=options).x


def verdicts(heur, random):
    """Ours and SCIP's, on a random feasible point and on points a step or two from it."""
    model, extraction = heur.model, extract(heur.model)
    problem, count = extraction.problem, extraction.variable_count
    centre = best_point(problem, random.normal(size=problem.column_count)) if count else None
    if centre is None or not extraction.is_complete:
        return []
    results = []
    for steps in [0, *[1, 2] * 10]:
        point = np.round(centre, 9)
        point[random.integers(count, size=steps)] += random.choice([-1, 1], steps)
        solution = extraction.make_solution(heur, np.clip(point, problem.lower, problem.upper))
        theirs = model.checkSol(solution, printreason=False)
        point = extraction.read_solution(solution)
        assert problem.objective(point) == pytest.approx(model.getSolObjVal(solution, original=False), abs=1e-6)
        if theirs:
            assert model.checkSol(solution, printreason=False, original=True)
        results.append((problem.is_feasible(point), theirs))
        model.freeSol(solution)
    return results


@pytest.mark.parametrize("kinds", [*[(kind,) for kind in KINDS], KINDS], ids="+".join)
def test_points_get_scips_own_verdict_at_every_timing(kinds, route):
    if route == "getters":
        kinds = set(kinds) - {"xor", "cardinality"}
    random, pairs = np.random.default_rng(0), []
    for seed in range(3):
        model = random_model(seed, kinds)
        model.setParam("limits/nodes", 3)
        model.setParam("presolving/maxrounds", 3)
        for found in solve_calling(model, lambda heur: verdicts(heur, random), START | PRESOLVE | NODE, freq=1):
            pairs += found
    assert set(pairs) == {(True, True), (False, False)}


@pytest.mark.parametrize("timing", [START, NODE])
def test_the_problems_optimum_is_the_models(timing):
    def offer_optimum(heur):
        extraction = extract(heur.model)
        problem = extraction.problem
        point = best_point(problem, problem.cost)
        solution = extraction.make_solution(heur, point)
        value = heur.model.getSolObjVal(solution)
        assert heur.model.trySol(solution, printreason=False)
        assert heur.model.getSolObjVal(heur.model.getBestSol(), original=False) == pytest.approx(
            problem.objective(point)
        )
        heur.model.interruptSolve()
        return value

    compared = 0
    for seed in range(12):
        plain = random_model(seed)
        plain.optimize()
        if plain.getStatus() == "optimal":
            for value in solve_calling(random_model(seed), offer_optimum, timing):
                assert value == pytest.approx(plain.getObjVal(), abs=1e-4)
                compared += 1
    assert compared >= 6


def problem_at_start(model):
    return solve_calling(model, lambda heur: extract(heur.model).problem)[0]


@pytest.mark.parametrize("batch", [1, 7])
def test_the_size_of_a_batch_changes_nothing(monkeypatch, batch):
    def extract_twice(heur):
        whole = extract(heur.model).problem
        with monkeypatch.context() as patched:
            patched.setattr(loops, "_BATCH", batch)
            return vars(whole), vars(extract(heur.model).problem)

    pairs = [pair for seed in range(4) for pair in solve_calling(random_model(seed), extract_twice, START | PRESOLVE)]
    assert len(pairs) > 4
    for whole, batched in pairs:
        np.testing.assert_equal(batched, whole)


def test_repeated_names_and_variables_and_scips_infinity(route):
    model = quiet_model()
    x, y = model.addVar("same", lb=None), model.addVar("same", ub=4, vtype="I")
    row = model.addCons(x + 2 * y <= 5)
    model.addCoefLinear(row, x, 3)
    problem = problem_at_start(model)
    assert problem.rows.to_scipy(2).toarray().tolist() == [[2, 4]]  # SCIP puts integers first.
    assert (problem.lhs[0], problem.rhs[0]) == (-np.inf, 5)
    assert (problem.lower.tolist(), problem.upper.tolist()) == ([0, -np.inf], [4, np.inf])


def test_unchecked_rows_are_not_rows(route):
    model = quiet_model()
    model.addCons(model.addVar(vtype="B") + model.addVar(vtype="B") <= 1, check=False, enforce=False)
    assert problem_at_start(model).row_count == 0


def test_implied_integers_are_integers(route):
    model = quiet_model()
    model.addCons(model.addVar(vtype="M", ub=3.5) + model.addVar() >= 1)
    assert problem_at_start(model).is_integer.tolist() == [True, False]


def test_other_kinds_are_left_out_and_flagged(route):
    model = quiet_model()
    x = [model.addVar(ub=3) for _ in range(3)]
    model.addConsDisjunction([x[0] * x[1] <= 1, x[2] >= 2])
    extraction = solve_calling(model, lambda heur: extract(heur.model))[0]
    assert (extraction.problem.row_count, extraction.is_complete, extraction.left_out) == (0, False, ["disjunction"])


def test_a_handler_without_constraints_is_flagged():
    class Silent(Conshdlr):
        def conscheck(self, *_):
            return {"result": SCIP_RESULT.FEASIBLE}

        consenfolp = consenfops = conscheck

        def conslock(self, *_):
            pass

    model = quiet_model()
    model.addVar(vtype="B")
    model.includeConshdlr(Silent(), "silent", "", needscons=False)
    assert solve_calling(model, lambda heur: extract(heur.model).is_complete) == [False]


def knapsacks():
    random, model = np.random.default_rng(1), quiet_model()
    x = [model.addVar(vtype="B", obj=-int(random.integers(20, 60))) for _ in range(20)]
    for _ in range(4):
        model.addCons(quicksum(int(random.integers(10, 50)) * each for each in x) <= 290)
    model.addCons(model.addVar(vtype="B") == x[0])
    model.setSeparating(SCIP_PARAMSETTING.OFF)
    model.setParam("presolving/maxrestarts", 0)
    model.setParam("limits/nodes", 20)
    return model


def test_presolve_outdates_an_extraction_and_branching_only_moves_its_bounds(route):
    extractions = []

    def look(heur):
        if not extractions or not extractions[-1].is_current():
            extractions.append(extract(heur.model))
        lower, upper = extractions[-1].local_bounds()
        variables = extractions[-1].source.wrapped_variables()
        assert lower.tolist() == [each.getLbLocal() for each in variables]
        assert upper.tolist() == [each.getUbLocal() for each in variables]
        return (lower == upper).sum()

    fixed = solve_calling(knapsacks(), look, START | NODE, freq=1)
    assert [each.variable_count for each in extractions] == [21, 20]
    assert len(fixed) > 5 and max(fixed) > 0


def test_a_restart_or_a_freed_problem_outdates_an_extraction():
    model, kept = knapsacks(), []

    def look(heur):
        kept.append(extract(model))
        if len(kept) == 3:
            model.restartSolve()
        return kept[0].is_current()

    model.setParam("presolving/maxrestarts", -1)
    current = solve_calling(model, look, NODE, freq=1)
    assert current[0] and not current[-1]
    model.freeTransform()
    assert not kept[-1].is_current()


def test_extraction_leaves_the_solve_as_it_was():
    def counts(action):
        model = knapsacks()
        model.setParam("limits/nodes", -1)
        solve_calling(model, action, START | PRESOLVE | NODE, freq=5)
        return model.getNTotalNodes(), model.getNLPIterations()

    assert counts(lambda heur: extract(heur.model)) == counts(lambda heur: None)


def test_a_missing_c_function_falls_back_on_the_getters(monkeypatch):
    has = library.Library.has
    monkeypatch.setattr(library.Library, "has", lambda self, name: name != "SCIPgetConsVals" and has(self, name))
    extraction = solve_calling(knapsacks(), lambda heur: extract(heur.model))[0]
    assert isinstance(extraction.source, GetterSource)
    assert extraction.problem.nonzero_count == 82


@pytest.mark.parametrize("things", ["variables", "constraints", "nonzeros"])
def test_past_a_size_limit_the_error_names_it(things, route, monkeypatch):
    monkeypatch.setattr(sources, f"MAX_{things.upper()}", 3)
    with pytest.raises(TooLarge, match=f"{things}, and Scylla's limit is 3"):
        problem_at_start(knapsacks())


def test_fixed_aggregated_and_multi_aggregated_variables_are_resolved():
    model = quiet_model()
    a, b, c, fixed, twin, total = (model.addVar(name, ub=50) for name in ("a", "b", "c", "fixed", "twin", "total"))
    model.addCons(fixed + twin + total <= 40)
    model.addCons(2 * total >= 1)

    def substitute_and_extract(heur):
        call, scip, flags = library.require().call, c_void_p(library.pointer(model)), (np.zeros(1), np.zeros(1))
        terms = np.array([model.getTransformedVar(each).ptr() for each in (a, b, c)])
        of_twin, of_total = (c_void_p(model.getTransformedVar(each).ptr()) for each in (twin, total))
        model.fixVar(model.getTransformedVar(fixed), 7)
        library.check(call("SCIPmultiaggregateVar", scip, of_twin, 1, terms, np.array([-1.0]), 50.0, *flags))
        library.check(call("SCIPmultiaggregateVar", scip, of_total, 3, terms, np.array([1.0, 2, 3]), 4.0, *flags))
        extraction = extract(model)
        by_name = np.argsort([variable.name for variable in extraction.source.wrapped_variables()])
        problem = extraction.problem
        model.interruptSolve()
        return problem.rows.to_scipy(3).toarray()[:, by_name].tolist(), problem.rhs[0], problem.lhs[1]

    # 7 + (50 - a) + (a + 2b + 3c + 4) <= 40, and 2 (a + 2b + 3c + 4) >= 1.
    assert solve_calling(model, substitute_and_extract) == [([[0, 2, 3], [2, 4, 6]], -21, -7)]
