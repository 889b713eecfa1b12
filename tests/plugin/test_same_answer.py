"""Adding Scylla changes neither the status nor the optimum of a random model.

SCYLLA_TEST_MODELS=5000 pytest -n auto tests/plugin/test_same_answer.py

SCIP itself is wrong now and then, and an early solution can expose that or hide it. A disagreement passes only if the
same wrong answer comes from a SCIP that has never seen Scylla, and each such case is shown as a warning.
"""

import os
import warnings
from collections import Counter

import pytest
from pyscipopt import SCIP_PARAMSETTING, SCIP_SOLORIGIN

from tests.plans import add_solution
from tests.scip.plugin_models import knapsacks, optimum, run_python, with_scylla
from tests.scip.random_models import RandomModel, linear_program, partitioning_windows, random_options, with_huge_bounds

BATCH = 50
PATIENCE = 5  # Seconds. On a rare model SCIP alone loops for ever, and so gives no answer to compare with.
MODEL_COUNT = int(os.environ.get("SCYLLA_TEST_MODELS", 200))
# SCIP tells these apart only if it happens to know a solution.
NO_OPTIMUM = {"infeasible", "unbounded"}


def solve(seed, options=None):
    model = RandomModel(seed).model
    heur = None if options is None else with_scylla(model, **options)
    model.setParam("limits/time", PATIENCE if options is None else 10 * PATIENCE)
    model.optimize()
    return model, heur


def agree(first, second):
    statuses = {first.getStatus(), second.getStatus()}
    if statuses == {"optimal"}:
        return first.getObjVal() == pytest.approx(second.getObjVal(), rel=1e-5, abs=1e-4)
    return len(statuses) == 1 or ("inforunbd" in statuses and bool(statuses & NO_OPTIMUM))


def as_minimum(model, objective):
    return objective if model.getObjectiveSense() == "minimize" else -objective


def is_valid(model, solution):
    return model.checkSol(solution, printreason=False, original=True)


def started_from(seed, source, solution):
    model = RandomModel(seed).model
    start = model.createSol()
    for variable, twin in zip(model.getVars(), source.getVars(), strict=True):
        model.setSolVal(start, variable, source.getSolVal(solution, twin))
    model.addSol(start)
    model.optimize()
    return model


def is_scips_own_fault(seed, plain, model):
    """Either a checked solution refutes plain SCIP, or plain SCIP errs alike when a user hands it such a solution."""
    solutions = [solution for solution in model.getSols() if is_valid(model, solution)]
    if solutions and plain.getStatus() in ("optimal", "infeasible"):
        gain = as_minimum(model, plain.getPrimalbound() - model.getSolObjVal(solutions[0]))
        if gain > 1e-4:
            return True
    return any(agree(started_from(seed, model, solution), model) for solution in solutions)


def check(seed):
    options = random_options(seed) | {"background": seed % 10 == 0}
    plain, _ = solve(seed)
    if plain.getStatus() == "timelimit":
        warnings.warn(f"SCIP alone does not finish on seed {seed}", stacklevel=1)
        return Counter()
    model, heur = solve(seed, options)
    answers = " against ".join(f"{each.getStatus()} {each.getPrimalbound():.9g}" for each in (model, plain))
    context = f"seed {seed}: with Scylla {answers} without, {options}"
    is_agreed = agree(plain, model)
    if not is_agreed:
        assert is_scips_own_fault(seed, plain, model), context
        warnings.warn(f"SCIP errs by itself on {context}", stacklevel=1)
    if model.getStatus() == "optimal":
        assert is_valid(model, model.getBestSol()), context
        for solution in heur.statistics.solutions:
            assert as_minimum(model, solution.objective - model.getObjVal()) > -1e-6, context
    return Counter(
        optimal=model.getStatus() == "optimal",
        outlived_presolve=plain.getNTotalNodes() > 0,
        scylla_found=bool(heur.statistics.solutions),
        scip_erred=not is_agreed,
    )


@pytest.mark.filterwarnings("ignore:Scylla cannot search in the background")
@pytest.mark.parametrize("first_seed", range(0, MODEL_COUNT, BATCH))
def test_status_and_optimum_agree(first_seed):
    tally = sum(map(check, range(first_seed, first_seed + BATCH)), Counter())
    assert tally["scip_erred"] <= 2
    # The agreement means little unless Scylla had a part in the solves.
    assert tally["optimal"] >= 0.6 * BATCH
    assert tally["outlived_presolve"] >= 0.5 * BATCH
    assert tally["scylla_found"] >= 0.3 * BATCH


@pytest.mark.parametrize("options", [{}, {"timing": "start", "effort": 3}, {"timing": "node"}], ids=str)
@pytest.mark.parametrize("presolves", [False, True])
def test_linear_programs_keep_their_optimum_and_duals(options, presolves):
    def answer(seed, **keywords):
        model = linear_program(seed)
        if not presolves:
            model.setPresolve(SCIP_PARAMSETTING.OFF)
            model.setHeuristics(SCIP_PARAMSETTING.OFF)
            model.disablePropagation()
        if keywords:
            with_scylla(model, **keywords)
        rows = model.getConss()
        return optimum(model), [] if presolves else list(map(model.getDualsolLinear, rows))

    shown = []
    for seed in range(MODEL_COUNT // 5):
        assert answer(seed, on_solution=shown.append, **options) == answer(seed), seed
    assert sum(best.finder == "scylla" for best in shown) > MODEL_COUNT // 20


def test_a_linear_program_that_a_limit_stops_still_gets_scyllas_point():
    model = linear_program(1)
    model.setHeuristics(SCIP_PARAMSETTING.OFF)
    model.setPresolve(SCIP_PARAMSETTING.OFF)
    heur = with_scylla(model, on_solution=lambda best: model.setParam("limits/time", 0))
    model.optimize()
    assert model.getStatus() == "timelimit" and model.getObjVal() == heur.statistics.solutions[-1].objective


def test_a_quadratic_model_whose_optimum_scips_probing_cuts_off_once_it_has_a_good_bound():
    assert agree(solve(780)[0], solve(780, {"effort": 0.2})[0])


def test_huge_bounds_do_not_cost_the_optimum():
    """Given Scylla's points at once, SCIP loses the optimum of about one in twenty of these."""
    compared = 0
    for seed in range(MODEL_COUNT):
        plain, model = with_huge_bounds(seed), with_huge_bounds(seed)
        plain.optimize()
        if plain.getStatus() == "optimal" and abs(plain.getObjVal()) < 1e6:
            with_scylla(model)
            assert optimum(model) >= plain.getObjVal() - 1e-4, seed
            compared += 1
    assert compared > 0.8 * MODEL_COUNT


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("options", [{"max_rounds": 0}, {"timing": "start", "max_rounds": 1}], ids=str)
def test_scips_improvement_heuristics_still_get_the_best_start(options, seed):
    def improved_by_one_opt(**keywords):
        model, finders = knapsacks(size=80, rows=10, seed=seed), []
        model.setParams({"heuristics/oneopt/freq": 1, "limits/nodes": 1, "branching/mostinf/priority": 10**6})
        add_solution(model, {item.name: place < 20 for place, item in enumerate(model.getVars())})
        if keywords:
            with_scylla(model, on_solution=lambda best: finders.append(best.finder), **keywords)
        model.optimize()
        return model.getObjVal(), model.getBestSol().getOrigin() != SCIP_SOLORIGIN.ORIGINAL, finders

    objective, is_in_presolved_variables, finders = improved_by_one_opt(**options)
    assert is_in_presolved_variables
    if options["max_rounds"] == 0:
        assert objective == improved_by_one_opt()[0] and finders[-1] == "oneopt"
    else:
        assert "scylla" in finders


WINDOWS_SCRIPT = """
    import faulthandler, sys
    from tests.scip.plugin_models import optimum, with_scylla
    from tests.scip.random_models import partitioning_windows

    for seed in range(int(sys.argv[1])):
        with_scylla(model := partitioning_windows(seed), timing="start" if seed % 4 else "presolve", effort=5)
        faulthandler.dump_traceback_later(30, exit=True)  # A hang inside SCIP heeds no limit.
        print(optimum(model))
"""


def test_windows_of_partitioning_rows_agree(pytestconfig):
    seeds = range(MODEL_COUNT // 12)
    result = run_python(WINDOWS_SCRIPT, len(seeds), PYTHONPATH=str(pytestconfig.rootpath))
    assert list(map(float, result.stdout.split())) == pytest.approx([optimum(partitioning_windows(n)) for n in seeds])


def test_a_wrong_answer_that_scip_does_not_give_by_itself_is_not_excused():
    plain, _ = solve(0)
    spoilt = RandomModel(0).model
    sign = as_minimum(plain, 1)
    spoilt.addCons(sign * spoilt.getObjective() >= sign * (plain.getObjVal() - plain.getObjoffset()) + 1)
    spoilt.optimize()
    assert spoilt.getStatus() == "optimal" and not agree(plain, spoilt)
    assert not is_scips_own_fault(0, plain, spoilt)
