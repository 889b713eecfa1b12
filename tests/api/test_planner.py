"""One time limit serves the main search and every further question."""

import math
import time

import numpy as np
import pytest
import scipy.sparse

from scylla_scip import find
from scylla_scip.scip.capi.build import Arrays, build_model

COUNT, LIMIT = 30_000, 1.0


def covering(count):
    random, rows = np.random.default_rng(0), count // 2
    matrix = scipy.sparse.csr_array(
        (np.ones(4 * rows), (np.arange(4 * rows) // 4, random.integers(count, size=4 * rows)))
    )
    matrix.resize(rows, count)
    domains = np.zeros(count), np.full(count, 5.0), np.arange(count) % 4 > 0
    return build_model(
        Arrays(random.uniform(1, 50, count), *domains, matrix, np.full(rows, 3.0), np.full(rows, np.inf))
    )


@pytest.mark.parametrize("is_feasible", [True, False])
def test_a_large_model_keeps_the_limit_with_every_question(is_feasible):
    find(covering(20)[0], max_rounds=1)  # It loads the kernels.
    model, variables = covering(COUNT)
    costs = {"*": 1} | dict.fromkeys([] if is_feasible else [each.name for each in variables[::2]], math.inf)
    keywords = {"start": {each.name: 2 * is_feasible for each in variables}, "change_cost": costs}
    keywords |= {"objectives": [model.getObjective(), variables[0]], "alternatives": 2, "prices": True, "soft": "c*"}
    started = time.process_time()
    result = find(model, time_limit=LIMIT, **keywords)
    assert time.process_time() - started < LIMIT + 1 and result.status in ("timelimit", "stalllimit", "infeasible")
    assert is_feasible or result.objective is None
