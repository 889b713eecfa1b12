"""The NLP solver and the linear stand-in, on problems with expressions."""

import numpy as np
import pytest
from pyscipopt import exp, log, quicksum, sqrt

from scylla_scip.engines.nonlinear.approximation import approximate
from scylla_scip.engines.nonlinear.local_solve import FINE, solve_locally
from scylla_scip.scip.subsolvers.sub_mip_solver import ScipSubMipSolver
from tests.expressions import plants, queues, quiet, scips_optimum, searched_problem
from tests.searching import result_of


def solved(problem, start):
    with np.errstate(all="ignore"):
        return result_of(solve_locally(problem, problem.lower, problem.upper, np.array(start, float), FINE, 10**9))


def test_it_solves_hock_and_schittkowskis_problem_71():
    model = quiet()
    a, b, c, d = (model.addVar(lb=1, ub=5) for _ in range(4))
    model.addCons(a * b * c * d >= 25)
    model.addCons(a**2 + b**2 + c**2 + d**2 == 40)
    model.addCons(model.addVar(lb=None, obj=1) >= a * d * (a + b + c) + c)
    result = solved(problem := searched_problem(model), [1, 5, 5, 1, 0])
    assert problem.is_feasible(result.point) and result.point[4] == pytest.approx(17.0140173, rel=1e-5)


@pytest.mark.parametrize("start", [[0, 0, 0], [-50, 80, 0], [90, -90, 1e4]])
def test_a_start_outside_the_domains_leads_to_the_optimum_inside_them(start):
    model = quiet()
    x, y = (model.addVar(lb=-100, ub=100) for _ in range(2))
    model.addCons(x <= 3)
    model.addCons(model.addVar(lb=None, obj=-1) <= log(x - y) + 2 * log(x + y))
    result = solved(problem := searched_problem(model), start)
    assert problem.is_feasible(result.point) and result.point == pytest.approx([3, 1, np.log(32)], abs=1e-3)


def test_intervals_refute_a_box_without_an_nlp():
    model = quiet()
    x, y = model.addVar(ub=1), model.addVar(ub=4)
    model.addCons(exp(x) * sqrt(y) >= 5.5)
    assert solved(searched_problem(model), [0, 0]).violation == np.inf


def stand_in_optimum(problem, centre, seed):
    with np.errstate(all="ignore"):
        linear = approximate(problem, centre, 1.0, np.inf, np.random.default_rng(seed)).problem
    point = result_of(ScipSubMipSolver(bool).solve(linear, np.inf, 10**9)).point
    return linear.objective(point)


def optimal_point(model, problem):
    variables = model.getVars()
    objective = scips_optimum(model)
    return problem.tidied(np.array([model.getVal(each) for each in variables])), objective


def distances():
    """Three points on a grid, as near to each other and to a corner as a sum allows. The roots are cones."""
    model = quiet()
    x, y = ([model.addVar(vtype="I", ub=6) for _ in range(3)] for _ in range(2))
    model.addCons(quicksum(x) + 2 * quicksum(y) >= 17)
    legs = [sqrt((x[i] - x[i - 1]) ** 2 + (y[i] - y[i - 1] + 0.5) ** 2) for i in (1, 2)]
    model.addCons(model.addVar(obj=1) == quicksum(legs) + sqrt(1 + x[0] ** 2 + y[0] ** 2))
    return model


@pytest.mark.parametrize("build", [lambda: queues(0), lambda: queues(1), distances])
def test_around_the_optimum_of_a_convex_problem_the_stand_in_is_a_close_relaxation(build):
    problem = searched_problem(model := build())
    centre, optimum = optimal_point(model, problem)
    for seed in range(3):
        assert 0.9 * optimum <= stand_in_optimum(problem, centre, seed) <= optimum + 1e-5


@pytest.mark.parametrize("seed", range(4))
def test_the_stand_in_of_a_nonconvex_problem_keeps_its_centre(seed):
    problem = searched_problem(model := plants(seed))
    centre, optimum = optimal_point(model, problem)
    assert stand_in_optimum(problem, centre, seed) <= optimum + 1e-3
