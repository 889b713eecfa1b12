import math
from dataclasses import replace

import numpy as np
import pytest

from scylla_scip.core.scaling import common_divisor, normalised
from tests.tiny import dense, feasible_points, random_problem, with_rows


@pytest.mark.parametrize("unit", [1, 0.1, 1e-8, math.pi, 3e9])
def test_the_common_divisor_is_that_of_the_integers(unit):
    random = np.random.default_rng(0)
    for _ in range(200):
        numbers = random.integers(1, 10 ** random.integers(1, 5), random.integers(1, 6)) * random.integers(1, 30)
        assert common_divisor(unit * numbers.astype(float)) == pytest.approx(unit * math.gcd(*numbers), rel=1e-9)


def test_random_reals_have_none():
    random = np.random.default_rng(0)
    assert not any(common_divisor(random.uniform(1, 100, 20)) for _ in range(100))


def test_every_point_keeps_its_objective_and_its_feasibility():
    for seed in range(30):
        plain = random_problem(seed)
        factors = 2.0 ** np.random.default_rng(seed).integers(-30, 1, plain.row_count)
        problem = with_rows(plain, factors[:, None] * dense(plain), factors * plain.lhs, factors * plain.rhs)
        problem = replace(problem, cost=1e-7 * problem.cost, offset=1e-3)
        inner, scale = normalised(problem)
        points = feasible_points(inner)
        assert points.tolist() == feasible_points(plain).tolist()
        assert scale.outward(inner.objective(points[0])) == pytest.approx(problem.objective(points[0]), rel=1e-12)
        assert (inner.cost % 1 == 0).all() and np.abs(dense(inner)).max(axis=1)[
            dense(inner).any(axis=1)
        ].min() >= 1 / 16
