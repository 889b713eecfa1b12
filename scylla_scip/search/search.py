"""The search over one problem, as its host drives it: a generator of ever better points, in short slices."""

from collections.abc import Generator, Iterator

import numpy as np

from scylla_scip.core.options import Options
from scylla_scip.core.problem import Floats, Problem
from scylla_scip.core.protocols import Services
from scylla_scip.core.statistics import Statistics
from scylla_scip.heuristics.meter import Meter
from scylla_scip.heuristics.orders import rounded
from scylla_scip.heuristics.pool import Pool
from scylla_scip.heuristics.workshop import Workshop
from scylla_scip.search.budget import Budget
from scylla_scip.search.call import Call, Candidate
from scylla_scip.search.portfolio import techniques
from scylla_scip.search.scheduler import Scheduler
from scylla_scip.search.workers import Crew

_PASSES_BETWEEN_CHECKS = 300
_LARGE_GAIN = 0.02


class Search:
    def __init__(
        self, problem: Problem, options: Options, statistics: Statistics, services: Services, budget: Budget
    ) -> None:
        self._problem = problem
        self._options = options
        self._statistics = statistics
        self._budget = budget
        self._pool = Pool(problem)
        self._workshop = Workshop(
            problem, options, services, self._pool, Meter(statistics), [options.seed, budget.work]
        )
        self._projector = self._workshop.new_projector()
        self._scheduler = Scheduler(self._workshop, techniques(self._workshop, self._projector))
        self._offered: Candidate | None = None
        self._offered_at = 0

    def run(self, call: Call) -> Iterator[Candidate | None]:
        """Yield each better point for `judge`, and None between slices. It may be closed at any yield."""
        self._budget.open(call, self._problem)
        self._workshop.longest_step = self._budget.least_work
        if self._problem.column_count == 0:
            self._statistics.stop_reason = "no variables left"
            return
        crew = Crew(self._workshop)
        try:
            reason = yield from self._work(crew)
        finally:
            crew.dismiss()
        if self._pool.unjudged is not None:
            yield self._hand_over()
        self._statistics.stop_reason = reason

    def _work(self, crew: Crew) -> Generator[Candidate | None, None, str]:
        """Returns the reason to stop."""
        first_round = self._statistics.rounds
        while (reason := self._reason_to_stop(self._statistics.rounds - first_round)) is None:
            if crew.is_due:
                yield from crew.meet()
            else:
                with np.errstate(all="ignore"):  # Overflow gives a point that fails the check for feasibility.
                    self._budget.charge(self._scheduler.step())
            yield self._hand_over() if self._is_worth_a_check() else None
        if not self._workshop.is_finished:
            yield from crew.catch_up()
        return reason

    def _is_worth_a_check(self) -> bool:
        """The host's check of a point costs many passes, so a stream of tiny gains is handed over in batches."""
        candidate, bound = self._pool.unjudged, self._pool.outer_bound
        if candidate is None:
            return False
        is_due = self._budget.work - self._offered_at >= _PASSES_BETWEEN_CHECKS * self._problem.size
        return is_due or bound - candidate.objective > _LARGE_GAIN * abs(candidate.objective)

    def _hand_over(self) -> Candidate | None:
        self._offered, self._pool.unjudged = self._pool.unjudged, None
        self._offered_at = self._budget.work
        return self._offered

    def judge(self, accepted: bool) -> None:
        """The host's verdict on the point that `run` has just yielded."""
        assert self._offered is not None
        if accepted:
            self._budget.note_solution(self._pool.outer_bound, self._offered.objective)
            self.set_cutoff(self._offered.objective)
        else:
            self._pool.withdraw()
            self._workshop.is_exhausted = False  # The proof rested on that point.

    def set_incumbent(self, point: Floats) -> None:
        """Take up a point from outside, or else try to mend it: presolve may have cut it off."""
        point = rounded(self._problem, point)
        if self._problem.is_feasible(point):
            self._pool.keep(Candidate(point, self._problem.objective(point), "host"))
            self.set_cutoff(self._problem.objective(point))
        else:
            self._workshop.stray = self._workshop.prospect = point

    def set_cutoff(self, value: float) -> None:
        self._pool.outer_bound = min(self._pool.outer_bound, value)

    def set_bounds(self, lower: Floats, upper: Floats) -> None:
        """Go on within a node's bounds, with the same matrix, warm starts and pool."""
        old = self._workshop
        if np.array_equal(lower, old.problem.lower) and np.array_equal(upper, old.problem.upper):
            return
        seed = [self._options.seed, self._budget.work]
        self._workshop = Workshop(
            self._problem.with_bounds(lower, upper), self._options, old.services, self._pool, old.meter, seed
        )
        self._workshop.halpern = old.halpern
        for projector in (old.halpern, self._projector):
            projector.set_bounds(lower, upper)
        self._scheduler = Scheduler(self._workshop, techniques(self._workshop, self._projector))

    def _reason_to_stop(self, rounds: int) -> str | None:
        workshop = self._workshop
        if 0 <= self._options.max_rounds <= rounds:
            return "round limit"
        if self._options.algorithm == "paper" and self._budget.solutions:
            return "solution found"
        if workshop.is_finished:
            return "nothing better left"
        return "work limit" if self._budget.is_spent(self._pool.bound < np.inf, workshop.is_near_bound) else None
