"""The original problem, read with no solve, against SCIP's own check and objective."""

import numpy as np
import pytest

from scylla_scip.scip.capi import library
from scylla_scip.scip.extraction.extract import extract_original
from tests.scip.inside import KINDS, random_model


@pytest.mark.parametrize("stage", ["PROBLEM", "PRESOLVED", "SOLVED"])
@pytest.mark.parametrize("has_c_functions", [True, False])
@pytest.mark.parametrize("seed", range(4))
def test_it_has_scips_solutions_and_objective(seed, has_c_functions, stage, monkeypatch):
    kinds = KINDS if has_c_functions else ("linear", "and", "or", "indicator", "SOS1", "SOS2")
    solved, model = random_model(seed, kinds), random_model(seed, kinds)
    solved.optimize()
    if stage != "PROBLEM":
        model.presolve() if stage == "PRESOLVED" else model.optimize()
    if not has_c_functions:
        monkeypatch.setattr(library, "load", lambda: None)
    extraction, random = extract_original(model), np.random.default_rng(seed)
    problem, verdicts = extraction.problem, set()
    assert extraction.is_complete
    best = {variable.name: solved.getVal(variable) for variable in solved.getVars()}
    for changes in range(40):
        solution, variables = model.createOrigSol(), model.getVars()
        for variable in variables:
            solution[variable] = round(best[variable.name], 9)
        for place in random.choice(12, changes % 3):
            solution[variables[place]] = 1 - solution[variables[place]]
        point = extraction.read_solution(solution)
        verdicts.add(is_feasible := problem.is_feasible(point))
        assert not is_feasible or model.checkSol(solution, printreason=False, original=True)
        assert is_feasible or changes % 3
        assert extraction.scale.outward(problem.objective(point)) == pytest.approx(model.getSolObjVal(solution))
        model.freeSol(solution)
    assert verdicts == {True, False}
