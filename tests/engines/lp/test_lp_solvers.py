"""What `protocols.LpSolver` promises, for our PDHG on either device and for PDLP."""

from functools import partial

import numpy as np
import pyscipopt
import pytest

from scylla_scip.core.problem import Problem
from scylla_scip.core.protocols import Objective, Outcome
from scylla_scip.engines.lp.halpern import HalpernSolver
from scylla_scip.engines.lp.pdlp import PdlpSolver
from tests.engines.lp.relaxations import INF, NEEDS_GPU, linprog, project, random_problem, tiny, violation

ON_GPU = pytest.param(
    partial(HalpernSolver, uses_gpu=True),
    marks=[NEEDS_GPU, pytest.mark.filterwarnings("error:Scylla goes on without the GPU")],
    id="GPU",
)
pytestmark = pytest.mark.parametrize("make", [HalpernSolver, ON_GPU, PdlpSolver])


def distance_terms(problem, seed):
    random = np.random.default_rng(seed)
    width = problem.column_count
    return random.choice([0.0, 0.5, 2.0], width), random.integers(1, 5, width).astype(float)


def scip_optimum(problem, objective):
    model = pyscipopt.Model()
    model.hideOutput()
    point = [model.addVar(lb=lower, ub=upper) for lower, upper in zip(problem.lower, problem.upper, strict=True)]
    for row, lhs, rhs in zip(problem.rows.to_scipy(len(point)).toarray(), problem.lhs, problem.rhs, strict=True):
        activity = pyscipopt.quicksum(value * x for value, x in zip(row, point, strict=True))
        model.addCons(max(lhs, -1e20) <= (activity <= min(rhs, 1e20)))
    for j, x in enumerate(point):
        square, distance = model.addVar(obj=objective.curvature[j] / 2), model.addVar(obj=objective.weight[j])
        model.addConss([square >= x * x, distance >= x - objective.target[j], distance >= objective.target[j] - x])
    model.setObjective(pyscipopt.quicksum(c * x for c, x in zip(objective.linear, point, strict=True)), clear=False)
    model.setParam("limits/absgap", 1e-5)
    model.optimize()
    return model.getObjVal()


def test_finds_the_written_out_optimum(make):
    lp_solver = make(tiny())
    assert project(lp_solver, tiny().cost) is Outcome.CONVERGED
    assert lp_solver.primal() == pytest.approx([0, 2, -1], abs=1e-6)
    assert lp_solver.dual() == pytest.approx([0, -2 / 3, 1], abs=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_agrees_with_linprog_through_a_series_of_objectives(make, seed):
    problem = random_problem(seed)
    lp_solver = make(problem)
    weight, target = distance_terms(problem, seed)
    for cost, scale in ((problem.cost, 0.0), (problem.cost, 1.0), (0 * problem.cost, 3.0), (-1e3 * problem.cost, 0.0)):
        objective = Objective(cost, None, scale * weight, target) if scale else Objective(cost)
        assert project(lp_solver, objective) is Outcome.CONVERGED
        point = lp_solver.primal()
        value = cost @ point + scale * weight @ np.abs(point - target)
        assert value == pytest.approx(linprog(problem, cost, scale * weight, target), rel=1e-5, abs=1e-5)
        assert violation(problem, point) < 1e-6


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("distance", [0.0, 1.0])
def test_quadratic_objective_agrees_with_scip(make, seed, distance):
    problem = random_problem(seed, rows=6, columns=9)
    weight, target = distance_terms(problem, seed)
    curvature = np.random.default_rng(seed + 100).choice([0.0, 0.3, 4.0], problem.column_count)
    objective = Objective(3 * problem.cost, curvature, distance * weight, target)
    lp_solver = make(problem)
    assert project(lp_solver, objective) is Outcome.CONVERGED
    point = lp_solver.primal()
    value = (objective.linear + curvature * point / 2) @ point + objective.weight @ np.abs(point - target)
    assert value == pytest.approx(scip_optimum(problem, objective), abs=1e-4)
    assert violation(problem, point) < 1e-6


def test_l2_distance_gives_the_nearest_point(make):
    # The point of x + y = 1 nearest to (3, 1) is (1.5, -0.5).
    lp_solver = make(Problem.build([0, 0], [[1, 1]], 1, 1, -INF, INF, False))
    assert project(lp_solver, Objective(np.array([-3.0, -1.0]), np.ones(2))) is Outcome.CONVERGED
    assert lp_solver.primal() == pytest.approx([1.5, -0.5], abs=1e-6)


@pytest.mark.parametrize("scale", [1e-2, 1.0, 1e4])
def test_a_multiple_of_the_objective_needs_no_new_solve(make, scale):
    problem = random_problem(1)
    lp_solver = make(problem)
    project(lp_solver, problem.cost)
    iterations, multipliers = lp_solver.iterations, lp_solver.dual()
    assert project(lp_solver, scale * problem.cost, 1e-6) is Outcome.CONVERGED
    assert lp_solver.iterations <= iterations + 1
    assert lp_solver.dual() / scale == pytest.approx(multipliers, abs=1e-6)


def test_new_bounds_hold_at_once_and_can_be_lifted(make):
    problem = tiny()
    lp_solver = make(problem)
    project(lp_solver, problem.cost)
    lp_solver.set_bounds(np.array([3.0, 0, -INF]), problem.upper)
    assert lp_solver.primal()[0] == 3
    project(lp_solver, problem.cost)
    assert lp_solver.primal() == pytest.approx([3, 1, 2], abs=1e-6)

    lp_solver.set_bounds(np.array([5.0, 0, -INF]), problem.upper)  # x + y <= 4 cannot hold.
    assert project(lp_solver, problem.cost) is Outcome.FAILED
    lp_solver.set_bounds(problem.lower, problem.upper)
    assert project(lp_solver, problem.cost) is Outcome.CONVERGED
    assert lp_solver.primal() == pytest.approx([0, 2, -1], abs=1e-6)


def test_a_feasible_start_is_kept_under_a_zero_objective(make):
    lp_solver = make(tiny())
    lp_solver.start_from(np.array([np.nan, 99.0, INF]))
    assert lp_solver.primal().tolist() == [0, 10, 0]
    lp_solver.start_from(np.array([1.0, 1.0, 0.0]))
    assert project(lp_solver, np.zeros(3)) is Outcome.CONVERGED
    assert lp_solver.primal() == pytest.approx([1, 1, 0])


def test_obeys_the_work_limit_and_survives_being_dropped(make):
    problem = random_problem(2)
    lp_solver = make(problem)
    assert project(lp_solver, problem.cost, work_limit=10 * lp_solver.iteration_work) is Outcome.LIMIT
    assert 1 <= lp_solver.iterations <= 10
    next(lp_solver.project(Objective(-problem.cost), 1e-8, 10**9))
    assert project(lp_solver, problem.cost) is Outcome.CONVERGED
    assert problem.cost @ lp_solver.primal() == pytest.approx(linprog(problem), rel=1e-6)


@pytest.mark.parametrize(
    ("problem", "optimum"),
    [
        (Problem.build([1, -1], np.zeros((0, 2)), [], [], -2, 3, False), [-2, 3]),
        (Problem.build([], np.zeros((2, 0)), -1, 1, [], [], False), []),
        (Problem.build([], np.zeros((0, 0)), [], [], [], [], False), []),
        (Problem.build([1, -1], [[0, 0], [2, 0]], [-1, 1], INF, [-INF, 0], [INF, 1e4], False), [0.5, 1e4]),
        (Problem.build([1, 2], [[1, 1], [1, -1]], [1, -INF], INF, 0, 1e18, False), [1, 0]),
        (Problem.build([1, 1], [[1e-3, 0], [0, 1e3]], [1e-3, 2e3], INF, -1e15, 1e15, False), [1, 2]),
    ],
    ids=["no rows", "no columns", "nothing", "empty lines", "free row", "huge bounds"],
)
def test_odd_shapes(make, problem, optimum, capfd):
    lp_solver = make(problem)
    assert project(lp_solver, problem.cost) is Outcome.CONVERGED
    assert lp_solver.primal() == pytest.approx(optimum, abs=1e-3)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    "problem",
    [
        Problem.build([1, 1], [[1, 1], [1, 1]], [2, -INF], [INF, 1], -INF, INF, False),
        Problem.build([0], [[0]], 1, 2, 0, 1, False),
        Problem.build([-1, 0], [[1, -1]], 0, 0, 0, INF, False),
        Problem.build([-1e9, 1], [[1e-9, -1e9]], 0, 0, 0, INF, False),
    ],
    ids=["infeasible", "infeasible empty row", "unbounded", "unbounded and badly scaled"],
)
def test_hopeless_problems_end_with_a_finite_point(make, problem, capfd):
    lp_solver = make(problem)
    for _ in range(2):
        assert project(lp_solver, problem.cost, work_limit=10**6) in (Outcome.FAILED, Outcome.LIMIT, Outcome.STALLED)
        assert np.isfinite(lp_solver.primal()).all() and np.isfinite(lp_solver.dual()).all()
        assert (lp_solver.primal() >= problem.lower).all()
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("seed", range(10))
def test_wild_coefficients_give_a_finite_point_and_no_false_failure(make, seed, capfd):
    random = np.random.default_rng(seed)
    matrix = random.choice([-1, 0, 0, 1], (8, 10)) * 10.0 ** random.integers(-9, 10, (8, 10))
    rhs = matrix @ random.random(10) + 1e-3 * np.abs(matrix).max(axis=1)
    problem = Problem.build(10.0 ** random.integers(-9, 10, 10), matrix, -INF, rhs, 0, 1, False)
    lp_solver = make(problem)
    outcome = project(lp_solver, problem.cost, 1e-6, 10**6)
    assert outcome is not Outcome.FAILED or make is PdlpSolver  # PDLP gives up on some.
    assert ((lp_solver.primal() >= 0) & (lp_solver.primal() <= 1)).all()
    assert capfd.readouterr() == ("", "")
