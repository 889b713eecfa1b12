import itertools

import numpy as np
import pytest
from pyscipopt import ExprCons, exp, quicksum
from pyscipopt.recipes.nonlinear import set_nonlinear_objective

from scylla_scip.scip.extraction.extract import extract, extract_original
from tests.scip.extraction.test_extract import best_point
from tests.scip.inside import NODE, START, quiet_model, solve_calling

# Each objective, and whether it is convex and separable.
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
    return extraction.objective_is_exact, max(errors) < 1e-9, not problem.has_products


@pytest.mark.parametrize("timing", [START, NODE], ids=["start", "root"])
@pytest.mark.parametrize("sense", ["minimize", "maximize"])
@pytest.mark.parametrize("name", OBJECTIVES)
def test_set_nonlinear_objective(name, sense, timing):
    model, *variables = plant()
    objective, is_separable = OBJECTIVES[name]
    set_nonlinear_objective(model, objective(*variables) * (1 if sense == "minimize" else -1), sense)
    assert solve_calling(model, errors_of_accepted_points, timing) == [(True, True, is_separable)]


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


@pytest.mark.parametrize("function", [exp, lambda x: x**3, lambda x: x * x * x], ids=["exp", "power", "product"])
def test_one_row_that_is_not_quadratic_makes_all_of_them_expressions(function):
    model, x, _, _ = plant()
    model.addCons(function(x[0]) <= model.addVar(lb=None, obj=1))
    model.addCons(x[0] * x[1] <= 20)
    extraction = solve_calling(model, lambda heur: extract(heur.model))[0]
    assert extraction.is_complete and extraction.problem.quadratic_rows is None
    assert extraction.problem.expression_rows.row_count == 2


def random_polynomial_model(seed):
    """Five integer variables, and continuous ones that only carry functions of those. Also a judge of their values."""
    model, random = quiet_model(), np.random.default_rng(seed)
    x = [model.addVar(vtype="B") for _ in range(4)] + [model.addVar(vtype="I", lb=-1, ub=1)]

    def function():
        a, b, c = random.integers(-3, 4, (3, 6))

        def affine(weights, values):
            return sum(int(weight) * value for weight, value in zip(weights, [*values, 1], strict=True))

        return lambda v: affine(a, v) * affine(b, v) + affine(c, v) + 3 * v[0] * (1 - v[1]) * v[3] * (seed % 2)

    f, g, h, cap, sign = function(), function(), function(), int(random.integers(5, 30)), random.choice([-1, 1])
    z, load = model.addVar(lb=None if sign > 0 else -cap, ub=cap if sign > 0 else None), model.addVar(lb=None)
    model.addCons(f(x) <= sign * z if seed % 3 else f(x) == sign * z)
    model.addCons(g(x) <= 2 * load)
    model.addCons(load + x[0] <= 4)
    total = model.addVar(lb=None)
    model.addCons(total == x[1] + 2 * x[2] - x[4])
    model.addCons(ExprCons(h(x) + total**2, -9, 12))
    model.setObjective(2 * z + x[2], "minimize" if sign > 0 else "maximize")

    def judge(v):
        holds = f(v) <= cap and g(v) / 2 + v[0] <= 4 and -9 <= h(v) + (v[1] + 2 * v[2] - v[4]) ** 2 <= 12
        return 2 * sign * f(v) + v[2] if holds else None

    return model, x, judge


def test_quadratic_rows_and_objectives_keep_every_point_and_its_value():
    verdicts = []
    for seed in range(12):
        model, x, judge = random_polynomial_model(seed)
        extraction = extract_original(model)
        problem = extraction.problem
        assert extraction.is_complete and (problem.is_integer | (problem.lower == problem.upper)).all()
        for values in itertools.product(*[(0, 1)] * 4, (-1, 0, 1)):
            given = model.createOrigSol()
            for variable, value in zip(x, values, strict=True):
                given[variable] = value
            point, expected = extraction.read_solution(given), judge(values)
            verdicts.append(expected is not None)
            assert problem.is_feasible(point) == verdicts[-1]
            if verdicts[-1]:
                solution = extraction.make_solution(None, point)
                assert model.checkSol(solution, original=True)
                assert extraction.scale.outward(problem.objective(point)) == pytest.approx(expected)
                assert model.getSolObjVal(solution) == pytest.approx(expected, abs=1e-9)
    assert 100 < sum(verdicts) < 450


@pytest.mark.parametrize("size", [1, 1000])
@pytest.mark.parametrize("form", ["quad_form", "sum_squares", "square"])
def test_cvxpys_cones_become_the_objective_and_the_row_that_the_user_wrote(form, size):
    cvxpy = pytest.importorskip("cvxpy")
    random = np.random.default_rng(0)
    factors, other, x = size * random.normal(size=(7, 5)), random.normal(size=(3, 5)), cvxpy.Variable(5, boolean=True)
    objective = {
        "quad_form": cvxpy.quad_form(x, factors.T @ factors),
        "sum_squares": cvxpy.sum_squares(factors @ x),
        "square": cvxpy.sum(cvxpy.square(factors @ x)),
    }[form]
    given = cvxpy.Problem(cvxpy.Minimize(objective - cvxpy.sum(x)), [cvxpy.sum_squares(other @ x) <= 4])
    data, chain, _ = given.get_problem_data("SCIP")
    model = chain.solve_via_data(given, data, solver_opts={"scip_params": {"limits/time": 0}})["model"]
    extraction = extract_original(model)
    problem, verdicts = extraction.problem, []
    assert extraction.objective_is_exact and (problem.is_integer | (problem.lower == problem.upper)).all()
    for values in map(np.array, itertools.product((0, 1), repeat=5)):
        point = np.zeros(problem.column_count)
        point[problem.is_integer] = values
        assert problem.objective(point) == pytest.approx(np.sum((factors @ values) ** 2) - values.sum(), abs=1e-6)
        verdicts.append(np.sum((other @ values) ** 2) <= 4)
        assert problem.is_feasible(point) == verdicts[-1]
        assert not verdicts[-1] or model.checkSol(extraction.make_solution(None, point), original=True)
    assert 3 < sum(verdicts) < 29
