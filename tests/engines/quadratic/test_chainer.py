import itertools

import numpy as np
import pytest

from scylla_scip.core.problem import Problem
from scylla_scip.core.quadratic import QuadraticRows
from scylla_scip.engines.quadratic import state
from scylla_scip.engines.quadratic.chainer import Chainer
from tests.engines.lp.relaxations import finish
from tests.quadratics import random_quadratic


def cooled(problem, start, temperatures, weight=10.0, work=300_000):
    chainer = Chainer(problem, np.random.default_rng(0))
    finish(chainer.start(np.asarray(start, float)))
    chainer.reset_weights(weight)
    for temperature in temperatures:
        finish(chainer.walk(temperature, work))
    return chainer


@pytest.fixture(params=["table", "binary search"])
def _either_lookup(request, monkeypatch):
    if request.param != "table":
        monkeypatch.setattr(state, "_LARGEST_TABLE", 0)


@pytest.mark.usefixtures("_either_lookup")
def test_it_reaches_the_enumerated_optimum_under_quadratic_rows():
    for seed in range(25):
        problem, dense = random_quadratic(seed, integers=6)
        points = map(np.array, itertools.product(*map(np.arange, problem.lower, problem.upper + 1)))
        optimum = min(dense.objective(point) for point in points if problem.is_feasible(point))
        chainer = cooled(problem, problem.lower, [100, 20, 3])
        assert problem.is_feasible(chainer.best())
        assert chainer.best_objective == dense.objective(chainer.best()) == optimum


def test_all_that_it_keeps_equals_a_recomputation():
    for seed in range(20):
        problem, dense = random_quadratic(seed, integers=6, continuous=4, quadratic_rows=3)
        chainer = cooled(problem, problem.lower, [50], weight=1.0)
        land, point = chainer._land, chainer.point()
        assert chainer.moves > 20
        assert np.array_equal(point, problem.tidied(point))
        assert chainer.objective == pytest.approx(dense.objective(point), abs=1e-8)
        assert land.variables["gradient"] == pytest.approx(problem.gradient(point), abs=1e-8)
        kept = land.rows.copy(), land.slots["slope"].copy(), set(land.violated[: land.state["violated"][0]])
        chainer._terrain.recompute(point)
        assert kept[0]["activity"] == pytest.approx([point.sum(), *dense.activities(point)], abs=1e-8)
        assert kept[1] == pytest.approx(land.slots["slope"], abs=1e-8)
        assert kept[2] == set(land.violated[: land.state["violated"][0]])


@pytest.mark.usefixtures("_either_lookup")
def test_double_swaps_solve_a_quadratic_assignment_that_no_single_move_can_change():
    size, random = 6, np.random.default_rng(0)
    flows, distances = (np.triu(random.integers(0, 9, (size, size)), 1) for _ in range(2))
    hessian = np.kron(flows + flows.T, distances + distances.T)
    rows = np.vstack([np.kron(np.eye(size), np.ones(size)), np.kron(np.ones(size), np.eye(size))])
    problem = Problem.build(0, rows, 1, 1, 0, 1, True, hessian=hessian)
    values = [problem.objective(np.eye(size)[list(order)].ravel()) for order in itertools.permutations(range(size))]
    assert cooled(problem, np.eye(size).ravel(), [30, 10, 3], weight=1e9).best_objective == min(values)
    # At a temperature of zero a wrong score would show as a step uphill.
    chainer, objectives = cooled(problem, np.eye(size).ravel(), [], weight=1e9), [values[0]]
    for _ in range(300):
        finish(chainer.walk(0.0, 1))
        objectives.append(chainer.objective)
    assert objectives == sorted(objectives, reverse=True)
    assert objectives[-1] < objectives[0]


def test_transfers_along_an_equation_reach_the_least_variance():
    factors = np.random.default_rng(0).normal(size=(6, 6))
    covariance = factors @ factors.T + 3 * np.eye(6)
    problem = Problem.build(0, np.ones((1, 6)), 1, 1, -np.inf, np.inf, False, hessian=covariance)
    expected = np.linalg.solve(covariance, np.ones(6))
    chainer = cooled(problem, np.zeros(6), [0], work=3_000_000)
    assert chainer.best() == pytest.approx(expected / expected.sum(), abs=1e-4)


@pytest.mark.parametrize(("lower", "upper", "root"), [(0, 9, 2 + 6**0.5), (-9, 0, 2 - 6**0.5)])
def test_a_tight_move_goes_to_the_root_that_the_bounds_allow(lower, upper, root):
    rows = QuadraticRows.build([[-4]], [0], [0], [0], [1.0], 2, 2)
    problem = Problem.build(0, np.zeros((0, 1)), [], [], lower, upper, False, quadratic_rows=rows)
    chainer = cooled(problem, [0], [0], work=2000)
    assert (chainer.fewest_violated, chainer.best()[0]) == (0, pytest.approx(root))
