import numpy as np
import pytest
from pyscipopt import log, quicksum

import scylla_scip
from scylla_scip.scip.extraction.extract import extract_original
from scylla_scip.scip.subsolvers.nonlinear import NlpCompletion
from tests.scip.inside import quiet_model


def plants(sense="minimize"):
    """Five plants with diminishing returns, of which the search sees only the costs."""
    model, sign = quiet_model(), 1 if sense == "minimize" else -1
    is_open = [model.addVar(vtype="B") for _ in range(5)]
    inputs = [model.addVar(ub=10) for _ in is_open]
    for switch, amount in zip(is_open, inputs, strict=True):
        model.addCons(amount <= 10 * switch)
    model.addCons(quicksum(log(1 + amount) for amount in inputs) >= 4)
    model.setObjective(sign * quicksum((1 + place) * is_open[place] + inputs[place] for place in range(5)), sense)
    return model


@pytest.mark.parametrize("sense", ["minimize", "maximize"])
def test_a_point_keeps_its_integers_the_first_time_and_is_bettered_when_it_comes_again(sense):
    model = plants(sense)
    extraction = extract_original(model)
    problem, completion = extraction.problem, NlpCompletion(model, extraction, lambda: 60.0)
    all_open = 1.0 * problem.is_integer
    values = []
    for _ in range(2):
        point, work = completion.complete(all_open, 0)
        assert work > 0 and model.checkSol(extraction.make_solution(None, point), original=True)
        values.append(problem.objective(point))
    # With k plants open, each takes exp(4 / k) - 1, and three are best.
    assert values == pytest.approx([k * (k + 1) / 2 + k * np.expm1(4 / k) for k in (5, 3)], abs=1e-4)


def test_find_solves_a_model_with_a_constraint_that_it_cannot_see():
    model = plants()
    model.setParam("limits/primal", 6 + 3 * np.expm1(4 / 3) + 1e-3)
    result = scylla_scip.find(model, time_limit=60)
    assert result.status == "primallimit" and result.statistics.unseen == ["nonlinear"]
