"""The good points found so far, and the cutoff that a new one must beat."""

import numpy as np

from scylla_scip.problem import Floats, Problem
from scylla_scip.search.call import Candidate

_SIZE = 6
_RELATIVE_GAIN = 1e-6


class Pool:
    def __init__(self, problem: Problem) -> None:
        self.points: list[Candidate] = []  # The best first.
        self.unjudged: Candidate | None = None
        self.outer_bound = np.inf  # The host's, for which there may be no point.
        self.withdrawals = 0
        self._problem = problem
        costs = problem.cost[problem.cost != 0]
        self._is_integral = bool(
            problem.is_integer[problem.cost != 0].all()
            and (costs == np.rint(costs)).all()
            and not problem.curvature.any()
        )

    @property
    def best(self) -> Floats | None:
        return self.points[0].point if self.points else None

    @property
    def bound(self) -> float:
        """The objective to beat."""
        return min(self.points[0].objective, self.outer_bound) if self.points else self.outer_bound

    @property
    def least_gain(self) -> float:
        return max(
            0.999 * self._is_integral, _RELATIVE_GAIN * max(1.0, abs(self.bound)) if self.bound < np.inf else 0.0
        )

    @property
    def cutoff(self) -> float:
        """The greatest objective that counts as better."""
        return self.bound - self.least_gain

    def offer(self, point: Floats, finder: str) -> bool:
        """Add the point if it is feasible, and say whether it is."""
        if not self._problem.is_feasible(point):
            return False
        self.add(Candidate(point, self._problem.objective(point), finder))
        return True

    def add(self, candidate: Candidate) -> None:
        """Keep a feasible point if it is among the best, and as `unjudged` if it beats the cutoff."""
        if candidate.objective <= self.cutoff:
            self.unjudged = candidate
        self.keep(candidate)

    def keep(self, candidate: Candidate) -> None:
        """A point replaces one of equal value, so that the search can drift across a plateau."""
        others = [other for other in self.points if other.objective != candidate.objective]
        self.points = sorted([candidate, *others], key=lambda each: each.objective)[:_SIZE]

    def withdraw(self) -> None:
        """Forget the point that the host rejected, and any other better than those it has accepted."""
        self.points = [other for other in self.points if other.objective >= self.outer_bound]
        self.withdrawals += 1
