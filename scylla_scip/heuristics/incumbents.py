"""The best point found so far, and the cutoff that a new one must beat."""

import numpy as np

from scylla_scip.core.problem import Floats, Problem
from scylla_scip.core.protocols import Candidate

_RELATIVE_GAIN = 1e-6


class Incumbents:
    def __init__(self, problem: Problem) -> None:
        self.incumbent: Candidate | None = None
        self.unjudged: Candidate | None = None
        self.outer_bound = np.inf  # The host's, for which there may be no point.
        self.withdrawals = 0
        self.is_proven = False
        self.finder = ""
        self._fallback: Candidate | None = None  # The last incumbent that did not await the host's verdict.
        self._problem = problem
        costs = problem.cost[problem.cost != 0]
        self._is_integral = bool(
            problem.is_integer[problem.cost != 0].all()
            and (costs == np.rint(costs)).all()
            and not problem.curvature.any()
        )

    @property
    def best(self) -> Floats | None:
        return self.incumbent.point if self.incumbent else None

    @property
    def best_objective(self) -> float:
        return self.incumbent.objective if self.incumbent else np.inf

    @property
    def bound(self) -> float:
        """The objective to beat."""
        return min(self.best_objective, self.outer_bound)

    @property
    def least_gain(self) -> float:
        return max(
            0.999 * self._is_integral, _RELATIVE_GAIN * max(1.0, abs(self.bound)) if self.bound < np.inf else 0.0
        )

    @property
    def cutoff(self) -> float:
        """The greatest objective that counts as better."""
        return self.bound - self.least_gain

    def offer(self, point: Floats, finder: str | None = None) -> bool:
        """Add the point if it is feasible, and say whether it is."""
        if not self._problem.is_feasible(point):
            return False
        self.add(Candidate(point, self._problem.objective(point), finder or self.finder))
        return True

    def add(self, candidate: Candidate) -> None:
        """Keep a feasible point if it is the best, and as `unjudged` if it beats the cutoff."""
        if candidate.objective <= self.cutoff:
            self.unjudged = candidate
        self.keep(candidate)

    def keep(self, candidate: Candidate) -> None:
        """A point replaces one of equal value, so that the search can drift across a plateau."""
        if candidate.objective <= self.best_objective:
            if self.best_objective >= self.outer_bound:
                self._fallback = self.incumbent
            self.incumbent = candidate

    def withdraw(self) -> None:
        """Forget the point that the host rejected, and any other better than those it has accepted."""
        if self.best_objective < self.outer_bound:
            self.incumbent = self._fallback
        self.withdrawals += 1
        self.is_proven = False
