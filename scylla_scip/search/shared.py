"""What the workers and the client of one solve know together. Every result passes through here."""

import math

from scylla_scip.core.protocols import Candidate
from scylla_scip.search.delta import NO_NEWS, Delta


class SharedState:
    """Only the client's thread touches it. Workers get news from it and send it reports."""

    def __init__(self) -> None:
        self.known = NO_NEWS  # All that a new worker needs to know.
        self.cutoff = math.inf
        self.rejections = 0
        self.dual_bound = -math.inf
        self.is_exhausted = False

    def publish(self, delta: Delta) -> None:
        self.known = self.known.then(delta)

    def lower_cutoff(self, cutoff: float) -> None:
        if cutoff < self.cutoff:
            self.cutoff = cutoff
            self.publish(Delta(cutoff=cutoff))

    def add_incumbent(self, solution: Candidate) -> None:
        if self.known.solution is None or solution.objective < self.known.solution.objective:
            self.publish(Delta(solution=solution))

    def reject(self) -> None:
        """Each worker will drop the points that beat the cutoff, and what it has concluded from them."""
        self.rejections += 1
        self.publish(Delta(rejections=self.rejections))

    def revoke(self, cutoff: float) -> None:
        """The client has taken back a solution that it had accepted. `cutoff` is the one that holds now."""
        self.known = self.known._replace(solution=None, cutoff=cutoff)
        self.cutoff, self.is_exhausted = cutoff, False
        self.reject()

    def absorb(self, report: Delta) -> None:
        """Take in a worker's hints and dual bound, once the client has checked its solution."""
        if (report.rejections or 0) == self.rejections:  # Otherwise its cutoff may come from a rejected point.
            self.is_exhausted |= bool(report.is_exhausted)
        if report.dual_bound is not None:
            self.dual_bound = max(self.dual_bound, report.dual_bound)
        if report.lp is not None and report.lp.is_better_than(self.known.lp):
            self.publish(Delta(lp=report.lp))
        if report.member is not None:
            self.publish(Delta(member=report.member))
        nearest = self.known.near_miss
        if report.near_miss is not None and (nearest is None or report.near_miss.violations <= nearest.violations):
            self.publish(Delta(near_miss=report.near_miss))
