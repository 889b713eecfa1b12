import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from scylla_scip.core.problem import Problem
from scylla_scip.core.quadratic import QuadraticRows
from scylla_scip.engines.nonlinear.approximation import approximate
from scylla_scip.engines.nonlinear.covers import random_cover
from tests.quadratics import haverly, random_quadratic
from tests.tiny import dense


def optimum(problem):
    rows, bounds = LinearConstraint(dense(problem), problem.lhs, problem.rhs), Bounds(problem.lower, problem.upper)
    return milp(problem.cost, constraints=rows, bounds=bounds, integrality=problem.is_integer).x


@pytest.mark.parametrize("seed", range(8))
def test_products_of_binaries_keep_the_optimum(seed):
    problem, _ = random_quadratic(seed, integers=6, spans=[1])
    points = [problem.lower + each for each in itertools.product((0, 1), repeat=6)]
    linear = approximate(problem, problem.lower, 0.0, np.inf, np.random.default_rng(0)).problem
    point = optimum(linear)
    assert linear.is_linear and problem.is_feasible(point[:6])
    assert linear.objective(point) == pytest.approx(min(map(problem.objective, filter(problem.is_feasible, points))))


def test_with_no_radius_each_point_is_feasible_and_both_covers_come_up():
    problem, values = haverly(), set()
    for seed in range(8):
        centre = np.array([50, 50, 0, 100, 0, 0, 2.0]) * [0.5, 1.5, 1, 1, 1, 1, 0.75]
        linear = approximate(problem, centre, 0.0, np.inf, np.random.default_rng(seed)).problem
        point = optimum(linear)
        assert problem.is_feasible(point) and linear.objective(point) == pytest.approx(problem.objective(point))
        values.add(tuple(linear.lower == linear.upper))
    assert len(values) == 2


def test_elastic_rows_give_a_point_where_the_tangent_planes_leave_none():
    problem = replace(haverly(), lower=np.array([0, 0, 0, 50, 0, 0, 2.0]))  # Too much sulphur for the second product.
    points = [
        optimum(approximate(problem, problem.lower, 0.0, each, np.random.default_rng(0)).problem)
        for each in (np.inf, 10)
    ]
    assert points[0] is None and not problem.violated_rows(points[1][:7]).any()


CONES = {
    "ball": ([0, 0, 0], [0, 1, 2], [0, 1, 2], [1, 2, 1], -np.inf, 9),
    "parabola": ([0, 1, -2], [0], [0], [1], -np.inf, 1),
    "hyperbola": ([0, 0, 0], [0], [1], [1], 2, np.inf),
    "rotated": ([0, 0, 0], [0, 1], [0, 2], [1, -1], -np.inf, 0),
}


@pytest.mark.parametrize("name", CONES)
def test_a_cones_tangents_keep_all_its_points_and_cut_off_most_others(name):
    linear, first, second, values, lhs, rhs = CONES[name]
    rows = QuadraticRows.build([linear], [0] * len(first), first, second, values, lhs, rhs)
    problem, random = Problem.build(0, np.zeros((0, 3)), [], [], 0, 4, 0, quadratic_rows=rows), np.random.default_rng(0)
    for centre in (np.zeros(3), np.array([4.0, 0.1, 0.1]), np.full(3, 1.5)):
        outer = approximate(problem, centre, 0.0, np.inf, random).problem
        verdicts = [(problem.is_feasible(each), outer.is_feasible(each)) for each in random.uniform(0, 4, (300, 3))]
        assert (True, False) not in verdicts and verdicts.count((False, True)) < verdicts.count((False, False))


def test_a_cover_touches_every_product_and_has_no_needless_variable():
    random = np.random.default_rng(0)
    for _ in range(20):
        first, second = random.integers(30, size=(2, 50))
        cover = random_cover(first, second, 30, random)
        assert (cover[first] | cover[second]).all()
        needed = np.append(first[~cover[second] | (first == second)], second[~cover[first]])
        assert set(needed) == set(np.flatnonzero(cover))
