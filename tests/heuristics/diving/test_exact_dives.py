"""Dives on the warm LP, on a small unit commitment, against SciPy."""

import numpy as np
import pytest
from pyscipopt import quicksum

from scylla_scip import find
from scylla_scip.heuristics.diving.exact_dives import can_dive_exactly
from scylla_scip.scip.extraction.extract import extract_original
from scylla_scip.structure.blocks import integer_blocks
from tests.energy_models import commitment
from tests.scip.plugin_models import knapsacks
from tests.searching import new_context, optimum, run_technique

UNITS, HOURS = 8, 12


@pytest.mark.parametrize("seed", range(3))
def test_the_dives_alone_end_near_the_optimum(seed):
    problem = extract_original(commitment(seed)).problem
    context, best = new_context(problem), optimum(problem)
    assert best * (1 - 1e-4) <= run_technique("exact dive", context, attempts=12) <= 1.01 * best
    assert context.hints.lp_bound <= best
    assert context.tools.meter.statistics.structure == [f"{UNITS} blocks of decisions, tied by continuous variables"]


def test_each_unit_is_a_block():
    blocks = integer_blocks(extract_original(commitment(0)).problem)
    assert np.bincount(blocks).tolist() == [HOURS] * UNITS


def test_they_run_only_where_continuous_variables_carry_the_cost():
    problems = [extract_original(model).problem for model in (commitment(0), knapsacks())]
    assert [can_dive_exactly(new_context(problem).tools) for problem in problems] == [True, False]


def test_an_infeasible_lp_leads_to_a_proof_without_presolve():
    model = commitment(0, sheds=False)
    model.addCons(quicksum(each for each in model.getVars() if each.vtype() == "BINARY") <= 20)
    model.setParam("presolving/maxrounds", 0)
    assert find(model, time_limit=60, soft=()).status == "infeasible"


def test_an_unbounded_lp_leads_to_a_proof():
    model = commitment(0)
    size, bought, sold = model.addVar(vtype="I", obj=1), model.addVar(obj=10), model.addVar(obj=-30)
    model.addCons(sold <= 0.9 * bought)
    model.addCons(bought + sold <= size)
    model.setParam("presolving/maxrounds", 0)
    assert find(model, time_limit=60).status == "unbounded"


def test_a_start_that_gives_every_integer_counts_at_the_cost_of_its_lp():
    model, fixed = commitment(1), commitment(1)
    names = [each.name for each in model.getVars() if each.vtype() == "BINARY"]
    start = {name: float(place < 2 * HOURS) for place, name in enumerate(names)}  # Two units run.
    for each in fixed.getVars():
        if each.name in start:
            fixed.fixVar(each, start[each.name])
    fixed.optimize()
    first = find(model, start=start, on_solution=lambda best: True).solutions[0]
    assert first.objective == pytest.approx(fixed.getObjVal())
