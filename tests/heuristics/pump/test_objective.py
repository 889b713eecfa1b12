import numpy as np
import pytest

from scylla_scip.core.problem import Problem
from scylla_scip.heuristics.pump.objective import blend, objective_weight

# Integers whose targets are at the lower bound, at the upper one and inside, then a continuous variable.
PROBLEM = Problem.build([3, 0, -4, 12], np.zeros((0, 4)), [], [], 0, [1, 1, 9, 9], [1, 1, 1, 0])
TARGET = np.array([0.0, 1, 4, 7])


def value(objective, point):
    total = objective.linear @ point + 0.5 * objective.curvature @ point**2
    return total if objective.weight is None else total + objective.weight @ abs(point - objective.target)


@pytest.mark.parametrize(("distance", "power"), [("l1", 1), ("l2", 2)])
def test_the_blend_is_the_papers_line_15_up_to_a_constant(distance, power):
    objective = blend(PROBLEM, TARGET, 0.81, distance)
    points = np.random.default_rng(0).uniform(PROBLEM.lower, PROBLEM.upper, (20, 4))
    expected = 0.81 * np.sqrt(3) / 13 * points @ PROBLEM.cost + 0.19 * (abs(points - TARGET)[:, :3] ** power).sum(1)
    assert np.diff([value(objective, point) for point in points]) == pytest.approx(np.diff(expected))


def test_the_weight_falls_geometrically_and_then_to_zero():
    assert objective_weight(PROBLEM, 0.9, 2) == pytest.approx(0.81)
    assert objective_weight(PROBLEM, 0.9, 100) == 0
