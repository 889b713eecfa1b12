"""What one technique has found out about the problem that another can use. No answer's correctness rests on a hint."""

import numpy as np

from scylla_scip.core.problem import Floats, Problem
from scylla_scip.core.protocols import LpSolver

_RECORD_FADING = 1.1  # So that a near miss which cannot be repaired does not hold the place for ever.
_INTEGRAL = ("near_miss", "near_miss_violations", "to_repair")


class Hints:
    """Points are replaced, never written to, so threads may share them."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.relaxed: Floats | None = None  # The best approximation of the LP optimum so far.
        self.host_relaxed: Floats | None = None  # The optimum of SCIP's root LP, which its cuts have tightened.
        self.nonlinear_relaxed: Floats | None = None  # A recent local optimum of the relaxation with its products.
        self.slope_scaled: Floats | None = None  # A recent LP point that pays its fixed charges in full.
        self.multipliers = np.zeros(problem.row_count)  # The rows', at `relaxed`.
        self.reduced_costs = np.zeros(problem.column_count)  # Their sizes there, mapped to [0, 1).
        self.lp_bound = -np.inf  # The LP's optimal value, once a projection has reached it.
        self.near_miss: Floats | None = None  # A recent integral point that violates few rows.
        self.near_miss_violations = np.inf
        self.to_repair: Floats | None = None  # A good point from outside that presolve has cut off.

    def note_relaxation(self, lp_solver: LpSolver) -> Floats:
        """Keep the LP solver's point as the LP optimum, and return it."""
        problem = self._problem
        self.relaxed, self.multipliers = lp_solver.primal(), lp_solver.dual()
        sizes = np.abs(problem.gradient(self.relaxed) - problem.columns.times(self.multipliers))
        self.reduced_costs = sizes / (sizes + np.median(np.append(sizes[problem.is_integer], 0.0)) + 1e-12)
        return self.relaxed

    def take_over(self, others: "Hints") -> None:
        """Another thread's hints, but for the integral points, which each thread uses up by itself."""
        vars(self).update({name: value for name, value in vars(others).items() if name not in _INTEGRAL})
        self.take_nearer_miss(others)

    def take_nearer_miss(self, others: "Hints") -> None:
        if others.near_miss_violations < self.near_miss_violations:
            self.near_miss, self.near_miss_violations = others.near_miss, others.near_miss_violations

    def note_miss(self, point: Floats, violations: float) -> None:
        self.near_miss_violations *= _RECORD_FADING
        if violations <= self.near_miss_violations:
            self.near_miss, self.near_miss_violations = point, violations
