"""Small random quadratic problems, with the dense arrays that they were made from."""

from typing import NamedTuple

import numpy as np

from scylla_scip.core.problem import Problem
from scylla_scip.core.quadratic import QuadraticRows


class Dense(NamedTuple):
    cost: np.ndarray
    hessian: np.ndarray
    linear: np.ndarray
    forms: np.ndarray  # One matrix for each quadratic row.
    rhs: np.ndarray

    def objective(self, point):
        return self.cost @ point + point @ self.hessian @ point / 2

    def activities(self, point):
        return self.linear @ point + self.forms @ point @ point


def random_quadratic(seed, integers=4, continuous=0, quadratic_rows=2, unit=1.0):
    """A feasible problem with one linear row, whose variables have one, two or three integer values."""
    random, count = np.random.default_rng(seed), integers + continuous
    lower = random.integers(-1, 2, count).astype(float)
    upper = lower + random.choice([0, 1, 1, 1, 2, 2], count)
    inside = random.integers(lower, upper + 1)
    half = random.integers(-4, 5, (count, count))
    linear = random.integers(-3, 4, (quadratic_rows, count))
    forms = random.integers(-3, 4, (quadratic_rows, count, count)) * (
        random.random((quadratic_rows, count, count)) < 0.4
    )
    rhs = linear @ inside + forms @ inside @ inside + random.integers(0, 3, quadratic_rows)
    dense = Dense(unit * random.integers(-5, 6, count), unit * (half + half.T), linear, forms, rhs)
    rows = QuadraticRows.build(linear, *np.nonzero(forms), forms[forms != 0], -np.inf, rhs)
    parts = (np.ones((1, count)), -np.inf, inside.sum() + 1, lower, upper, np.arange(count) < integers)
    return Problem.build(dense.cost, *parts, hessian=dense.hessian, quadratic_rows=rows), dense
