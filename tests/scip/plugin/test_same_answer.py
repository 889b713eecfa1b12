"""Adding Scylla changes neither the status nor the optimum of a random model.

SCYLLA_TEST_MODELS=5000 pytest -n auto tests/scip/plugin/test_same_answer.py

SCIP itself is wrong now and then, and an early solution can expose that or hide it. A disagreement passes only if the
same wrong answer comes from a SCIP that has never seen Scylla, and each such case is shown as a warning.
"""

import os
import warnings
from collections import Counter

import pytest

from tests.scip.plugin_models import optimum, run_python, with_scylla
from tests.scip.random_models import RandomModel, linear_program, partitioning_windows, random_options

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
def test_linear_programs_agree_to_nine_digits(options):
    found = 0
    for seed in range(MODEL_COUNT // 5):
        heur = with_scylla(model := linear_program(seed), **options)
        expected = pytest.approx(optimum(linear_program(seed)), rel=1e-9, abs=1e-9)
        if optimum(model) != expected:  # Given the exact optimum before presolve, SCIP may profit by itself.
            assert options.get("timing") == "start" and heur.statistics.solutions[-1].objective == expected, seed
        found += bool(heur.statistics.solutions)
    assert found > MODEL_COUNT // 20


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
