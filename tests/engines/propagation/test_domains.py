"""Large terms must not wipe out the digits of a slack. The oracle is enumeration, in exact integers."""

import itertools

import numpy as np
import pytest

from scylla_scip.core.problem import Problem
from scylla_scip.engines.propagation.agenda import new_agenda
from scylla_scip.engines.propagation.diver import Diver
from tests.engines.lp.relaxations import finish

COUNT = 5  # The integers x, which take the values 0 to 2. A binary switch follows them.
POINTS = np.array(list(itertools.product(*[range(3)] * COUNT, range(2))))


def problem_and_points(seed, large, kind):
    """Its rows are in tenths, which no double holds exactly, and are tight at one point."""
    random = np.random.default_rng(seed)
    tenths = np.column_stack([random.integers(-39, 40, (4, COUNT)), np.zeros(4, int)])
    if kind == "big M":
        tenths[:2, COUNT] = -10 * large
    planted = np.append(random.integers(3, size=COUNT), 0)
    rhs = tenths @ planted
    lhs = np.where(np.arange(4) < 3, -np.inf, rhs)
    upper = np.append(np.full(COUNT, 2 if kind == "big M" else large), 1)
    matrix = np.vstack([tenths / 10, np.eye(COUNT, COUNT + 1)])  # The last rows hold the true bounds.
    sides = np.append(lhs / 10, np.full(COUNT, -np.inf)), np.append(rhs / 10, np.full(COUNT, 2))
    problem = Problem.build(random.integers(-9, 10, COUNT + 1), matrix, *sides, 0, upper, True)
    activities = POINTS @ tenths.T
    return problem, POINTS[((activities >= lhs) & (activities <= rhs)).all(axis=1)]


@pytest.mark.parametrize("kind", ["loose bounds", "big M"])
@pytest.mark.parametrize("large", [10**power for power in (4, 6, 8, 9, 10, 12)])
def test_a_dive_towards_a_feasible_point_reaches_it(kind, large):
    for seed in range(25):
        problem, points = problem_and_points(seed, large, kind)
        diver, random = Diver(problem, seed), np.random.default_rng(seed)
        for point in points[np.argsort(points[:, COUNT], kind="stable")[:4]].astype(float):
            finish(diver.begin(problem.objective(point) + 0.5))
            order = random.permutation(COUNT + 1).astype(np.uint32)
            assert finish(diver.fix(new_agenda(order, point), conflicts=0))[0]
            assert np.array_equal(diver.bounds()[0], point)
