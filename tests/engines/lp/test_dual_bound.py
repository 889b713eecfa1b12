"""The bound against the LP optimum of SciPy's HiGHS, for good and bad multipliers."""

from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import linprog

from scylla_scip.core.problem import Problem
from scylla_scip.engines.lp.dual_bound import DualBound


def result_of(job):
    while True:
        try:
            next(job)
        except StopIteration as end:
            return end.value


def bound(problem, multipliers, cutoff=np.inf):
    dual_bound = DualBound(problem)
    result_of(dual_bound.derive_bounds(cutoff))
    return result_of(dual_bound.at(np.array(multipliers, float)))


@pytest.mark.parametrize("seed", range(60))
def test_no_multipliers_give_too_much_and_the_optimal_ones_give_the_optimum(seed):
    random = np.random.default_rng(seed)
    matrix = random.integers(-4, 9, (9, 6)) * (random.random((9, 6)) < 0.6) / 7
    rhs = matrix @ random.uniform(0, 3, 6) + random.random(9)
    lower, upper = random.choice([0, -2, -np.inf], 6), random.choice([4, 1e15, np.inf], 6)
    cost = -matrix.T @ (random.random(9) * (random.random(9) < 0.5))  # So that the LP is bounded.
    lp = linprog(cost, matrix, rhs, bounds=np.transpose([lower, np.where(upper > 4, np.inf, upper)]))
    problem = Problem.build(cost, matrix, -np.inf, rhs, lower, upper, False, offset=3)
    for cutoff in (np.inf, lp.fun + 5, lp.fun):
        for noise in (0, 1e-9, 1e-3, 1):
            assert bound(problem, lp.ineqlin.marginals + noise * random.normal(size=9), cutoff) <= lp.fun + 3 + 1e-9
    if (upper != 1e15).all():
        assert bound(problem, lp.ineqlin.marginals) == pytest.approx(lp.fun + 3)


def test_missing_bounds_come_from_a_chain_of_rows_or_from_the_cutoff():
    chain = Problem.build([0, 0, -1], [[1, 0, 0], [-2, 1, 0], [0, -3, 1]], -np.inf, [5, 0, 0], 0, np.inf, False)
    assert bound(chain, [0, 0, 0]) == pytest.approx(-30)
    balance = Problem.build([1, 0], [[1, -1], [0, 1]], [0, 4], np.inf, 0, np.inf, False)
    assert bound(balance, [1, 1.01]) == 0
    assert bound(balance, [1, 1.01], cutoff=5) == pytest.approx(3.99)


def test_a_tiny_cost_on_a_free_variable_gives_no_bound():
    assert bound(Problem.build([1, -1e-13], [[1, 0]], 1, 2, 0, np.inf, False), [1]) == -np.inf


def test_cancelling_terms_do_not_lift_it():
    problem = Problem.build([0.1, 0], [[0.3, -0.3], [0, 0.3]], [0, 0.7], np.inf, 0, 1e5, False)
    optimum = Fraction(0.1) * Fraction(0.7) / Fraction(0.3)
    assert all(optimum - 1e-8 < bound(problem, [y, y]) <= optimum for y in 1 / 3 + np.arange(-9, 9) * 2.0**-54)


def test_a_convex_objective():
    problem = Problem.build([0, 0], [[1, 1]], 2, 2, -np.inf, np.inf, False, curvature=2)
    assert bound(problem, [2]) == pytest.approx(2) and bound(problem, [7]) <= 2
