"""What `protocols.Projector` promises, for our PDHG and for PDLP."""

import numpy as np
import pyscipopt
import pytest

from scylla_scip.core.problem import Problem
from scylla_scip.core.protocols import Objective, Outcome
from scylla_scip.engines.lp.halpern import HalpernProjector
from scylla_scip.engines.lp.pdlp import PdlpProjector
from tests.engines.lp.relaxations import INF, linprog, project, random_problem, tiny, violation

pytestmark = pytest.mark.parametrize("make", [HalpernProjector, PdlpProjector])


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
    projector = make(tiny())
    assert project(projector, tiny().cost) is Outcome.CONVERGED
    assert projector.primal() == pytest.approx([0, 2, -1], abs=1e-6)
    assert projector.dual() == pytest.approx([0, -2 / 3, 1], abs=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_agrees_with_linprog_through_a_series_of_objectives(make, seed):
    problem = random_problem(seed)
    projector = make(problem)
    weight, target = distance_terms(problem, seed)
    for cost, scale in ((problem.cost, 0.0), (problem.cost, 1.0), (0 * problem.cost, 3.0), (-1e3 * problem.cost, 0.0)):
        objective = Objective(cost, None, scale * weight, target) if scale else Objective(cost)
        assert project(projector, objective) is Outcome.CONVERGED
        point = projector.primal()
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
    projector = make(problem)
    assert project(projector, objective) is Outcome.CONVERGED
    point = projector.primal()
    value = (objective.linear + curvature * point / 2) @ point + objective.weight @ np.abs(point - target)
    assert value == pytest.approx(scip_optimum(problem, objective), abs=1e-4)
    assert violation(problem, point) < 1e-6


def test_l2_distance_gives_the_nearest_point(make):
    # The point of x + y = 1 nearest to (3, 1) is (1.5, -0.5).
    projector = make(Problem.build([0, 0], [[1, 1]], 1, 1, -INF, INF, False))
    assert project(projector, Objective(np.array([-3.0, -1.0]), np.ones(2))) is Outcome.CONVERGED
    assert projector.primal() == pytest.approx([1.5, -0.5], abs=1e-6)


@pytest.mark.parametrize("scale", [1e-2, 1.0, 1e4])
def test_a_multiple_of_the_objective_needs_no_new_solve(make, scale):
    problem = random_problem(1)
    projector = make(problem)
    project(projector, problem.cost)
    iterations, multipliers = projector.iterations, projector.dual()
    assert project(projector, scale * problem.cost, 1e-6) is Outcome.CONVERGED
    assert projector.iterations <= iterations + 1
    assert projector.dual() / scale == pytest.approx(multipliers, abs=1e-6)


def test_new_bounds_hold_at_once_and_can_be_lifted(make):
    problem = tiny()
    projector = make(problem)
    project(projector, problem.cost)
    projector.set_bounds(np.array([3.0, 0, -INF]), problem.upper)
    assert projector.primal()[0] == 3
    project(projector, problem.cost)
    assert projector.primal() == pytest.approx([3, 1, 2], abs=1e-6)

    projector.set_bounds(np.array([5.0, 0, -INF]), problem.upper)  # x + y <= 4 cannot hold.
    assert project(projector, problem.cost) is Outcome.FAILED
    projector.set_bounds(problem.lower, problem.upper)
    assert project(projector, problem.cost) is Outcome.CONVERGED
    assert projector.primal() == pytest.approx([0, 2, -1], abs=1e-6)


def test_a_feasible_start_is_kept_under_a_zero_objective(make):
    projector = make(tiny())
    projector.start_from(np.array([np.nan, 99.0, INF]))
    assert projector.primal().tolist() == [0, 10, 0]
    projector.start_from(np.array([1.0, 1.0, 0.0]))
    assert project(projector, np.zeros(3)) is Outcome.CONVERGED
    assert projector.primal() == pytest.approx([1, 1, 0])


def test_obeys_the_work_limit_and_survives_being_dropped(make):
    problem = random_problem(2)
    projector = make(problem)
    assert project(projector, problem.cost, work_limit=10 * projector.iteration_work) is Outcome.LIMIT
    assert 1 <= projector.iterations <= 10
    next(projector.project(Objective(-problem.cost), 1e-8, 10**9))
    assert project(projector, problem.cost) is Outcome.CONVERGED
    assert problem.cost @ projector.primal() == pytest.approx(linprog(problem), rel=1e-6)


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
    projector = make(problem)
    assert project(projector, problem.cost) is Outcome.CONVERGED
    assert projector.primal() == pytest.approx(optimum, abs=1e-3)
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
    projector = make(problem)
    for _ in range(2):
        assert project(projector, problem.cost, work_limit=10**6) in (Outcome.FAILED, Outcome.LIMIT, Outcome.STALLED)
        assert np.isfinite(projector.primal()).all() and np.isfinite(projector.dual()).all()
        assert (projector.primal() >= problem.lower).all()
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("seed", range(10))
def test_wild_coefficients_give_a_finite_point_and_no_false_failure(make, seed, capfd):
    random = np.random.default_rng(seed)
    matrix = random.choice([-1, 0, 0, 1], (8, 10)) * 10.0 ** random.integers(-9, 10, (8, 10))
    rhs = matrix @ random.random(10) + 1e-3 * np.abs(matrix).max(axis=1)
    problem = Problem.build(10.0 ** random.integers(-9, 10, 10), matrix, -INF, rhs, 0, 1, False)
    projector = make(problem)
    outcome = project(projector, problem.cost, 1e-6, 10**6)
    assert outcome is not Outcome.FAILED or make is PdlpProjector  # PDLP gives up on some.
    assert ((projector.primal() >= 0) & (projector.primal() <= 1)).all()
    assert capfd.readouterr() == ("", "")
