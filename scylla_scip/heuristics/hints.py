"""What one technique has found out about the problem that another can use. No answer's correctness rests on a hint."""

from collections import deque
from typing import NamedTuple

import numpy as np

from scylla_scip.core.problem import Floats, Problem
from scylla_scip.core.protocols import LpSolver

_RECORD_FADING = 1.1  # The record fades, so a near miss that cannot be repaired does not stay for ever.


class LpPoint(NamedTuple):
    """The hints that one worker's LPs give to the others."""

    shape: tuple[int, int]  # A worker may be in the original problem or the presolved one, and the shape tells which.
    iterations: int
    relaxed: Floats | None
    multipliers: Floats
    reduced_costs: Floats
    lp_bound: float
    slope_scaled: Floats | None

    def is_better_than(self, other: "LpPoint | None") -> bool:
        return other is None or other.shape != self.shape or other.iterations <= self.iterations


class Hints:
    """Points are replaced, never written to, so threads may share them."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._shape = (problem.row_count, problem.column_count)
        self._iterations = self._adopted_iterations = 0  # These count the iterations of PDHG behind the LP point.
        self._shared: tuple[object, ...] = (None, None, None)  # The points that the other workers know.
        self.relaxed: Floats | None = None  # The best approximation of the LP optimum so far.
        self.host_relaxed: Floats | None = None  # An LP point from outside, such as that of SCIP's root LP with cuts.
        self.nonlinear_relaxed: Floats | None = None  # A recent local optimum of the relaxation with its products.
        self.completed: deque[Floats] = deque(maxlen=20)  # With expressions, the integers of the last NLPs.
        self.slope_scaled: Floats | None = None  # A recent LP point that pays its fixed charges in full.
        self.multipliers = np.zeros(problem.row_count)  # These are the rows' multipliers at `relaxed`.
        self.reduced_costs = np.zeros(problem.column_count)  # These are the sizes at `relaxed`, mapped to [0, 1).
        self.lp_bound = -np.inf  # The LP's optimal value, once a projection has reached it.
        self.has_rolled = False  # The incumbent matches a rolling horizon, so a dive on the whole LP is not urgent.
        self.near_miss: Floats | None = None  # A recent integral point that violates few rows.
        self.near_miss_violations = np.inf
        self.to_repair: Floats | None = None  # A good point from outside that presolve has cut off.

    def note_relaxation(self, lp_solver: LpSolver) -> Floats:
        """Keep the LP solver's point as the LP optimum, unless another worker has come further. Returns the hint."""
        if self.relaxed is not None and lp_solver.iterations < self._adopted_iterations:
            return self.relaxed
        problem, self._iterations = self._problem, lp_solver.iterations
        self.relaxed, self.multipliers = lp_solver.primal(), lp_solver.dual()
        sizes = np.abs(problem.gradient(self.relaxed) - problem.columns.times(self.multipliers))
        self.reduced_costs = sizes / (sizes + np.median(np.append(sizes[problem.is_integer], 0.0)) + 1e-12)
        return self.relaxed

    def take_lp_point(self) -> LpPoint | None:
        """Return the LP point, or None if the other workers know it already."""
        relaxed, slope_scaled, miss = self._shared
        if self.relaxed is relaxed and self.slope_scaled is slope_scaled:
            return None
        self._shared = (self.relaxed, self.slope_scaled, miss)
        duals = (self.multipliers, self.reduced_costs)
        return LpPoint(self._shape, self._iterations, self.relaxed, *duals, self.lp_bound, self.slope_scaled)

    def adopt_lp_point(self, point: LpPoint) -> None:
        if point.shape != self._shape:
            return
        if point.iterations > self._iterations:
            self._iterations = self._adopted_iterations = point.iterations
            self.relaxed, self.multipliers, self.reduced_costs = point.relaxed, point.multipliers, point.reduced_costs
            self.lp_bound = point.lp_bound
        if self.slope_scaled is None or point.slope_scaled is not None:
            self.slope_scaled = point.slope_scaled
        self._shared = (self.relaxed, self.slope_scaled, self._shared[2])

    def take_miss(self) -> Floats | None:
        """Return the near miss, or None if the other workers know it already."""
        is_known, self._shared = self.near_miss is self._shared[2], (*self._shared[:2], self.near_miss)
        return None if is_known else self.near_miss

    def adopt_miss(self, point: Floats, violations: float) -> None:
        self.near_miss, self.near_miss_violations, self._shared = point, violations, (*self._shared[:2], point)

    def note_miss(self, point: Floats, violations: float) -> None:
        self.near_miss_violations *= _RECORD_FADING
        if violations <= self.near_miss_violations:
            self.near_miss, self.near_miss_violations = point, violations
