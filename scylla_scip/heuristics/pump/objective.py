"""The pump's objective update: line 15 of Algorithm 1.1."""

import numpy as np

from scylla_scip.core.problem import Floats, Problem
from scylla_scip.core.protocols import Objective
from scylla_scip.heuristics.gradient import objective_near

_LEAST_WEIGHT = 1e-4  # A smaller weight of the objective counts as zero.


def objective_weight(problem: Problem, alpha: float, round_number: int) -> float:
    """The paper's alpha^K."""
    weight = alpha**round_number
    return weight if weight >= _LEAST_WEIGHT and problem.has_objective else 0.0


def blend(problem: Problem, target: Floats, weight: float, distance: str) -> Objective:
    """weight * sqrt(|I|) / |c| * objective + (1 - weight) * the integer variables' distance to the target."""
    norm, objective = np.sqrt(np.square(problem.gradient(target)).sum()), objective_near(problem, target)
    assert objective.curvature is not None
    scale = weight * np.sqrt(max(1, int(problem.is_integer.sum()))) / norm if norm > 0 else 0.0
    linear, curvature, pull = scale * objective.linear, scale * objective.curvature, (1.0 - weight) * problem.is_integer
    if distance == "l2":
        return Objective(linear - 2.0 * pull * target, curvature + 2.0 * pull)
    direction = 1.0 * (target <= problem.lower) - (target >= problem.upper)
    inside = (target > problem.lower) & (target < problem.upper)
    return Objective(linear + pull * direction, curvature, pull * inside, target)
