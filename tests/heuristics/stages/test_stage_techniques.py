"""The rolling horizon and the windows, against SciPy's LP bound."""

import numpy as np
import pytest

from scylla_scip.heuristics.stages import rolling_horizon
from scylla_scip.scip.extraction.extract import extract_original
from tests.energy_models import commitment, expansion
from tests.searching import new_context, optimum, run_technique


@pytest.mark.parametrize("model", [lambda: commitment(0, hours=72, has_ramps=True), lambda: expansion(0)])
def test_a_rolling_horizon_ends_near_the_lp_bound(model, monkeypatch):
    monkeypatch.setattr(rolling_horizon, "_LEAST_STEP", 80)
    context = new_context(extract_original(model()).problem)
    bound = optimum(context.problem, is_relaxed=True)
    assert bound <= run_technique("rolling horizon", context, attempts=1) <= 1.04 * bound
    assert "stages" in context.tools.meter.statistics.structure[0]


def test_windows_turn_a_plan_that_sheds_all_load_into_a_good_one():
    problem = extract_original(commitment(0, hours=48)).problem
    context, is_shed = new_context(problem), problem.cost == problem.cost.max()
    loads = problem.columns.times(np.where(problem.lhs == problem.rhs, problem.rhs, 0.0))
    assert context.incumbents.offer(np.where(is_shed, loads, 0.0))
    assert run_technique("stage window", context, attempts=25) <= 1.03 * optimum(problem, is_relaxed=True)
