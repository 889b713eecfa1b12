"""The l1 distance as rows and columns, for solvers that have no step for it."""

import numpy as np
import scipy.sparse

from scylla_scip.core.problem import Floats, Problem
from scylla_scip.core.protocols import Objective


class SplitProblem:
    """A problem's relaxation with the row x_j - p_j + n_j = t_j and columns p_j, n_j >= 0 for each general integer.

    Then |x_j - t_j| = p_j + n_j at the optimum. Only costs and sides change between projections, so warm starts
    survive. The original rows and columns come first, then all p, then all n.
    """

    def __init__(self, problem: Problem) -> None:
        self.original = problem
        # Only these can have a target strictly between their bounds.
        self.split_columns = np.flatnonzero(problem.is_integer & (problem.upper - problem.lower > 1))
        self.problem = self._extend() if len(self.split_columns) else problem

    def cost(self, objective: Objective) -> Floats:
        """The linear cost of the extended problem."""
        weight = self._of_split_columns(objective.weight)
        return np.concatenate([objective.linear, weight, weight])

    def curvature(self, objective: Objective) -> Floats | None:
        return None if objective.curvature is None else self._padded(objective.curvature, 0.0)

    def targets(self, objective: Objective) -> Floats:
        """Both sides of each added row."""
        return np.where(self._of_split_columns(objective.weight) != 0, self._of_split_columns(objective.target), 0.0)

    def sides(self, objective: Objective) -> tuple[Floats, Floats]:
        targets = self.targets(objective)
        return np.concatenate([self.original.lhs, targets]), np.concatenate([self.original.rhs, targets])

    def bounds(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """The extended problem's bounds, given those of the original variables."""
        return self._padded(lower, 0.0), self._padded(upper, np.inf)

    def extend_point(self, point: Floats, objective: Objective) -> Floats:
        """Append the least p and n that satisfy the added rows."""
        difference = point[self.split_columns] - self.targets(objective)
        return np.concatenate([point, np.maximum(difference, 0.0), np.maximum(-difference, 0.0)])

    def _of_split_columns(self, values: Floats | None) -> Floats:
        return np.zeros(len(self.split_columns)) if values is None else values[self.split_columns]

    def _padded(self, values: Floats, filler: float) -> Floats:
        return np.concatenate([values, np.full(2 * len(self.split_columns), filler)])

    def _extend(self) -> Problem:
        original, count = self.original, len(self.split_columns)
        width = original.column_count + 2 * count
        positive = original.column_count + np.arange(count)
        indices = np.column_stack([self.split_columns, positive, positive + count]).ravel()
        added = scipy.sparse.csr_array(
            (np.tile([1.0, -1.0, 1.0], count), indices, 3 * np.arange(count + 1)), shape=(count, width)
        )
        objective = Objective(original.cost)
        return Problem.build(
            self.cost(objective),
            scipy.sparse.vstack([original.rows.to_scipy(width), added], format="csr"),
            *self.sides(objective),
            *self.bounds(original.lower, original.upper),
            is_integer=False,
            curvature=self._padded(original.curvature, 0.0),
            offset=original.offset,
        )
