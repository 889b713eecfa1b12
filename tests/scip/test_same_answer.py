"""Adding Scylla changes neither the status nor the optimum of a random model.

SCYLLA_TEST_MODELS=5000 pytest -n auto tests/scip/test_same_answer.py
"""

import os
from collections import Counter

import pytest

from tests.scip.plugin_models import with_scylla
from tests.scip.random_models import RandomModel, random_options

BATCH = 50
MODEL_COUNT = int(os.environ.get("SCYLLA_TEST_MODELS", 200))
# SCIP tells these apart only if it happens to know a solution.
NO_OPTIMUM = {"infeasible", "unbounded"}


def solve(seed, options=None):
    model = RandomModel(seed).model
    heur = None if options is None else with_scylla(model, **options)
    model.optimize()
    return model, heur


def check(seed):
    options = random_options(seed)
    (plain, _), (model, heur) = solve(seed), solve(seed, options)
    context = f"seed {seed}, {options}"
    statuses = {plain.getStatus(), model.getStatus()}
    assert len(statuses) == 1 or ("inforunbd" in statuses and statuses & NO_OPTIMUM), context
    if model.getStatus() == "optimal":
        assert model.getObjVal() == pytest.approx(plain.getObjVal(), rel=1e-5, abs=1e-4), context
        assert model.checkSol(model.getBestSol(), printreason=False, original=True), context
        sign = 1 if model.getObjectiveSense() == "minimize" else -1
        for solution in heur.statistics.solutions:
            assert sign * (solution.objective - model.getObjVal()) > -1e-6, context
    return Counter(
        optimal=model.getStatus() == "optimal",
        outlived_presolve=plain.getNTotalNodes() > 0,
        scylla_found=bool(heur.statistics.solutions),
    )


@pytest.mark.parametrize("first_seed", range(0, MODEL_COUNT, BATCH))
def test_status_and_optimum_agree(first_seed):
    tally = sum(map(check, range(first_seed, first_seed + BATCH)), Counter())
    # The agreement means little unless Scylla had a part in the solves.
    assert tally["optimal"] >= 0.6 * BATCH
    assert tally["outlived_presolve"] >= 0.5 * BATCH
    assert tally["scylla_found"] >= 0.3 * BATCH
