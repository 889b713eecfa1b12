import numpy as np
import pytest
from pyscipopt import exp, quicksum
from pyscipopt.recipes.nonlinear import set_nonlinear_objective

from scylla_scip.scip.extraction.extract import extract
from tests.scip.extraction.test_extract import best_point
from tests.scip.inside import NODE, START, quiet_model, solve_calling

# Each objective, and whether a convex diagonal one can equal it.
OBJECTIVES = {
    "diagonal": (lambda x, on, n: quicksum((i + 1) * (x[i] - 2) ** 2 + 3 * on[i] for i in range(4)) + n * n, True),
    "binary squares": (lambda x, on, n: quicksum(x[i] ** 2 - 5 * on[i] ** 2 for i in range(4)) + n, True),
    "huge": (lambda x, on, n: quicksum(1e8 / 3 * x[i] ** 2 + 1e7 * on[i] for i in range(4)), True),
    "products": (lambda x, on, n: (x[0] + x[1] - n) ** 2 + x[2] * x[3] + x[3] ** 2 + on[0] * on[1], False),
    "concave": (lambda x, on, n: quicksum(9 * on[i] - x[i] ** 2 for i in range(4)) - n**2, False),
}


def plant():
    model = quiet_model()
    x, on = [model.addVar(ub=9) for _ in range(4)], [model.addVar(vtype="B") for _ in range(4)]
    n = model.addVar(vtype="I", lb=-2, ub=5)
    for i in range(4):
        model.addCons(x[i] <= (5 + i) * on[i])
        model.addCons(x[i] >= 1.5 * on[i])
    model.addCons(quicksum(x) + n == 14.5)
    model.addCons(x[0] + 2 * x[1] - x[3] + on[2] <= 11)
    model.setParam("limits/nodes", 1)
    return model, x, on, n


def errors_of_accepted_points(heur):
    """How far the problem's objective is from SCIP's, at feasible points, all of which SCIP must accept."""
    model, extraction, random = heur.model, extract(heur.model), np.random.default_rng(0)
    problem, errors = extraction.problem, []
    assert extraction.is_complete and (problem.curvature >= 0).all()
    for _ in range(3):
        point = best_point(problem, random.normal(size=problem.column_count))
        solution = extraction.make_solution(heur, point)
        assert model.checkSol(solution, printreason=False) and model.checkSol(solution, original=True)
        assert problem.is_feasible(extraction.read_solution(solution))
        theirs = model.getSolObjVal(solution, original=False)
        errors.append(abs(problem.objective(point) - theirs) / max(1, abs(theirs)))
        model.freeSol(solution)
    model.interruptSolve()
    return extraction.objective_is_exact, max(errors) < 1e-9, problem.curvature.any()


@pytest.mark.parametrize("timing", [START, NODE], ids=["start", "root"])
@pytest.mark.parametrize("sense", ["minimize", "maximize"])
@pytest.mark.parametrize("name", OBJECTIVES)
def test_set_nonlinear_objective(name, sense, timing):
    model, *variables = plant()
    objective, is_exact = OBJECTIVES[name]
    set_nonlinear_objective(model, objective(*variables) * (1 if sense == "minimize" else -1), sense)
    assert solve_calling(model, errors_of_accepted_points, timing) == [(is_exact, is_exact, name != "concave")]


LP = """Maximize
 gain: 9 x + 7 y - 3 b + [ - 2 x^2 - 4 y^2 ] / 2
Subject To
 open: x + y - 6 b <= 1
 mix: 2 x - y + b <= 5
Binaries
 b
End
"""
MPS = """NAME q
ROWS
 N cost
 L open
 L mix
COLUMNS
 x cost -9 open 1
 x mix 2
 y cost -7 open 1
 y mix -1
 b cost 3 open -6
 b mix 1
RHS
 rhs open 1 mix 5
BOUNDS
 BV bound b
QUADOBJ
 x x 2
 y y 4
ENDATA
"""


@pytest.mark.parametrize("timing", [START, NODE], ids=["start", "root"])
@pytest.mark.parametrize(("name", "text"), [("q.lp", LP), ("q.mps", MPS)], ids=["lp", "mps"])
def test_files(name, text, timing, tmp_path):
    (tmp_path / name).write_text(text)
    model = quiet_model()
    model.readProblem(str(tmp_path / name))
    assert solve_calling(model, errors_of_accepted_points, timing) == [(True, True, True)]


@pytest.mark.parametrize("timing", [START, NODE], ids=["start", "root"])
@pytest.mark.parametrize(("floor", "is_exact"), [(0, True), (40, False)])
def test_a_cost_variable_for_each_unit(floor, is_exact, timing):
    model, x, on, _ = plant()
    for i in range(4):
        model.addCons(2 * x[i] ** 2 + x[i] + 4 * on[i] <= 2 * model.addVar(lb=floor, obj=i + 1))
    assert solve_calling(model, errors_of_accepted_points, timing) == [(is_exact, is_exact, True)]


@pytest.mark.parametrize("case", ["not quadratic", "cubic", "held by a row", "no cost"])
def test_what_is_no_quadratic_objective_is_left_out(case):
    model, x, _, _ = plant()
    z = model.addVar(lb=None, obj=0 if case == "no cost" else 1)
    model.addCons({"not quadratic": exp(x[0]), "cubic": x[0] * x[1] ** 2}.get(case, x[0] ** 2) <= z)
    if case == "held by a row":
        model.addCons(z + x[1] <= 30)
    extraction = solve_calling(model, lambda heur: extract(heur.model))[0]
    assert not extraction.is_complete and not extraction.problem.curvature.any()
