import itertools

import numpy as np
import pytest

from scylla_scip.core.problem import Problem
from scylla_scip.engines.quadratic.flipper import Flipper, is_qubo
from tests.engines.lp.relaxations import finish


def qubo(seed, count, density, unit=1.0):
    """Some variables are fixed, and some take other pairs of values than 0 and 1."""
    random = np.random.default_rng(seed)
    half = np.triu(random.integers(-9, 10, (count, count)) * (random.random((count, count)) < density))
    half[0, 1] = 5
    lower = random.choice([0, 0, -1, 3], count)
    upper = lower + (np.arange(count) != 2)
    cost, hessian = unit * random.integers(-9, 10, count), unit * (half + half.T)
    return Problem.build(cost, np.zeros((0, count)), [], [], lower, upper, True, hessian=hessian)


def annealed(flipper, start):
    return flipper.point(finish(flipper.anneal(start, flipper.typical_change, flipper.typical_change / 20, 500))[0])


@pytest.mark.parametrize(("density", "unit"), [(1.0, 1.0), (0.05, 1.0), (0.5, 1e-7 * np.pi), (0.05, 1e9 * np.pi)])
def test_annealing_reaches_the_enumerated_optimum(density, unit):
    for seed in range(4):
        problem = qubo(seed, 11, density, unit)
        flipper = Flipper(problem, np.random.default_rng(seed))
        points = itertools.product(*map(np.arange, problem.lower, problem.upper + 1))
        optimum = min(problem.objective(np.array(point)) for point in points)
        assert problem.objective(annealed(flipper, np.zeros(flipper.count, bool))) == pytest.approx(optimum, rel=1e-9)


@pytest.mark.parametrize(("density", "is_dense"), [(0.9, True), (0.03, False)])
def test_the_kept_gradient_and_objective_equal_recomputed_ones(density, is_dense):
    problem = qubo(1, 203, density)
    flipper = Flipper(problem, np.random.default_rng(0))
    start = np.arange(flipper.count) % 3 == 0
    assert flipper.is_dense == is_dense
    best, kept = annealed(flipper, start), flipper._qubo
    gradient = problem.gradient(flipper.point(flipper.last()))[problem.lower < problem.upper]
    assert np.array_equal(kept.gradient / flipper._scale, gradient)
    gain = problem.objective(best) - problem.objective(flipper.point(start))
    assert kept.state["best_objective"] / flipper._scale == gain


def test_a_crossing_of_two_points_is_better_than_either():
    problem, gains = qubo(2, 300, 0.01), 0
    flipper = Flipper(problem, generator := np.random.default_rng(0))
    for _ in range(5):
        parents = [finish(flipper.anneal(generator.random(flipper.count) < 0.5, 9, 9.0, 2))[0] for _ in range(2)]
        child = finish(flipper.cross(*parents))[0]
        first, second, crossed = (problem.objective(flipper.point(each)) for each in (*parents, child))
        assert ((child == parents[0]) | (child == parents[1])).all()
        assert crossed <= min(first, second)
        gains += crossed < min(first, second)
    assert gains >= 3


@pytest.mark.parametrize(
    ("rhs", "upper", "is_integer", "expected"),
    [(2, 1, True, True), (1, 1, True, False), (9, 2, True, False), (2, 1, False, False), (2, 0, True, False)],
)
def test_only_free_binaries_make_a_qubo(rhs, upper, is_integer, expected):
    assert is_qubo(Problem.build(0, [[1, 1]], 0, rhs, 0, upper, is_integer, hessian=[[0, 1], [1, 0]])) == expected
