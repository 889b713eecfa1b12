import numpy as np
import pytest
from pyscipopt import exp, quicksum

import scylla_scip
from scylla_scip.scip.extraction.extract import extract, extract_original
from tests.expressions import add_own_operator, plants, quiet, scips_optimum
from tests.scip.inside import NODE, START, solve_calling


def test_an_operator_of_the_users_own_is_named_and_the_other_rows_are_still_seen():
    model = quiet()
    x, y = (model.addVar(vtype="I", ub=9, obj=-1) for _ in range(2))
    model.addCons(exp(x) <= 30)
    add_own_operator(model, y, 9)
    assert extract_original(model).problem.expression_rows.row_count == 1
    result = scylla_scip.find(model, time_limit=60, target=-12)
    assert result.objective == -12 and result.statistics.unseen == ["nonlinear with the operator mine"]


@pytest.mark.parametrize("timing", [START, NODE])
def test_scips_optimum_satisfies_the_rows_before_and_after_its_presolve(timing):
    scips_optimum(solved := plants(0))
    values = {each.name: solved.getVal(each) for each in solved.getVars()}

    def check(heur):
        extraction, solution = extract(heur.model), heur.model.createOrigSol()
        for each in heur.model.getVars():
            solution[each] = values[each.name]
        heur.model.interruptSolve()
        point, rows = extraction.read_solution(solution), extraction.problem.expression_rows
        return extraction.is_complete, rows.violated(point, 1e-4).any(), rows.violated(0 * point, 1e-4).any()

    assert solve_calling(plants(0), check, timing)[0] == (True, False, True)


def test_more_long_products_of_binaries_than_variables_stay_expressions():
    model = quiet()
    x = [model.addVar(vtype="B") for _ in range(5)]
    triples = [(i, j, k) for i in range(5) for j in range(i) for k in range(j)]
    model.addCons(quicksum(x[i] * x[j] * x[k] for i, j, k in triples) <= 1)
    problem = extract_original(model).problem
    assert problem.column_count == 5 and problem.expression_rows.activities(np.array([1.0, 1, 1, 1, 0])) == [4]
