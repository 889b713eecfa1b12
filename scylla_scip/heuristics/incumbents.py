"""The best point that the techniques on one problem know, and the cutoff for a new one."""

import math

from scylla_scip.core.presolve_map import PresolveMap
from scylla_scip.core.problem import Floats, Problem
from scylla_scip.core.protocols import Candidate
from scylla_scip.core.scaling import objective_step
from scylla_scip.heuristics.lazy.pool import RowPool

_RELATIVE_GAIN = 1e-6  # If the objective has no step, a smaller gain than this does not count.
_STEP_MARGIN = 1e-3  # The cutoff allows this share of a step for rounding errors.


class Incumbents:
    """Points here are in the variables of the problem being searched, which may be a presolved one."""

    def __init__(self, problem_map: PresolveMap, pool: RowPool | None = None) -> None:
        self.pool = pool  # A point must satisfy these lazy rows to become the incumbent.
        self.incumbent: Candidate | None = None
        self.unreported: Candidate | None = None  # A point that beat the cutoff, and that the client has yet to see.
        self.cutoff_from_client = math.inf  # The client may have no point with this objective.
        self.is_exhausted = False  # A search of the whole problem found nothing below the cutoff. That is no proof.
        self.finder = ""  # The scheduler puts the name of the running technique here.
        self.runner_up: Floats | None = None  # It has lost to the incumbent, but may have gains that this lacks.
        self._runner_up_cutoff = -math.inf
        self._from_peer: Candidate | None = None
        self.map = problem_map
        self._problem = problem_map.problem
        self._step = objective_step(problem_map.problem)

    @property
    def best(self) -> Floats | None:
        return self.incumbent.point if self.incumbent else None

    @property
    def best_objective(self) -> float:
        return self.incumbent.objective if self.incumbent else math.inf

    @property
    def to_beat(self) -> float:
        """The incumbent's objective, or the client's cutoff if that is lower."""
        return min(self.best_objective, self.cutoff_from_client)

    @property
    def least_gain(self) -> float:
        """A new point must improve on the incumbent by at least this much."""
        if self._step:
            return (1 - _STEP_MARGIN) * self._step
        return _RELATIVE_GAIN * max(1.0, abs(self.to_beat)) if self.to_beat < math.inf else 0.0

    @property
    def cutoff(self) -> float:
        """The greatest objective that counts as better. A user's objective limit may lie between two steps."""
        to_beat, step, offset = self.to_beat, self._step, self._problem.offset
        if not step or math.isinf(to_beat):
            return to_beat - self.least_gain
        return offset + step * (math.ceil((to_beat - offset) / step - _STEP_MARGIN) - 1 + _STEP_MARGIN)

    def offer(self, point: Floats, finder: str | None = None) -> bool:
        """Return whether the point is feasible, and keep it if it is no worse than the incumbent.

        A point replaces one of equal value, so that the search can drift across a plateau. Only then do the lazy rows
        test it.
        """
        if not self._problem.is_feasible(point):
            return False
        candidate = Candidate(point, self._problem.objective(point), finder or self.finder)
        if candidate.objective > self.best_objective:
            if candidate.objective < self._runner_up_cutoff:
                self.runner_up, self._runner_up_cutoff = point, candidate.objective - self.least_gain
            return True
        if self.pool and not self.pool.accepts(point):
            return False
        if candidate.objective <= self.cutoff:
            self.unreported = candidate
            if self._from_peer is not None and self.incumbent is self._from_peer and self.runner_up is None:
                self.runner_up = self._from_peer.point  # The new point may stem from an older one.
        self.incumbent = candidate
        return True

    def take_up(self, original_point: Floats, finder: str) -> Floats | None:
        """Offer a point of the original problem. Returns its image here if that is not feasible."""
        point = self.map.from_original(original_point)
        return None if self.offer(point, finder) else point

    def take_from_peer(self, original_point: Floats, finder: str) -> Floats | None:
        """Like `take_up`, and keep the worse of our point and the peer's as the runner-up."""
        ours, earlier, self._from_peer = self.incumbent, self._from_peer, None
        point = self.map.from_original(original_point)
        if not self.offer(point, finder):
            return point
        if self.incumbent is ours:
            self.runner_up = point
        else:
            self._from_peer = self.incumbent
            if ours is not None and ours is not earlier:
                self.runner_up = ours.point
        if ours is not None:  # An attempt under way may yet better our point.
            self._runner_up_cutoff = ours.objective - self.least_gain
        return None

    def require(self, problem: Problem) -> None:
        """Take only points of `problem` from now on. It is the same problem with more rows."""
        self._problem = problem
        if self.best is not None and not problem.is_feasible(self.best):
            self.incumbent = self.unreported = None

    def withdraw(self, cutoff: float, accepted: Candidate | None) -> None:
        """Forget every point that beats the client's cutoff and what was concluded from it. Go back to `accepted`."""
        self.cutoff_from_client = cutoff
        if self.best_objective < cutoff:
            self.incumbent = None
            if accepted is not None:
                self.take_up(accepted.point, accepted.finder)
        self.unreported, self.is_exhausted = None, False
