"""The search over one problem, as its host drives it: a generator of ever better points, in short slices."""

from collections.abc import Generator, Iterator

import numpy as np

from scylla_scip.core.options import Options
from scylla_scip.core.problem import Floats, Problem
from scylla_scip.core.protocols import Candidate, Services
from scylla_scip.core.statistics import Statistics
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.incumbents import Incumbents
from scylla_scip.heuristics.meter import Meter
from scylla_scip.heuristics.orders import rounded
from scylla_scip.heuristics.tools import Tools
from scylla_scip.search.budget import Budget
from scylla_scip.search.call import Call
from scylla_scip.search.scheduler import Scheduler
from scylla_scip.search.techniques import TECHNIQUES, portfolio
from scylla_scip.search.workers import Workers, share_threads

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
        self._pool = Incumbents(problem)
        self._services = services
        self._meter = Meter(statistics)
        self._begin(problem)
        self._offered: Candidate | None = None
        self._offered_at = 0

    def run(self, call: Call) -> Iterator[Candidate | None]:
        """Yield each better point for `judge`, and None between slices. It may be closed at any yield."""
        self._budget.open(call, self._problem)
        self._meter.longest_step = self._budget.least_work
        if self._problem.column_count == 0:
            self._statistics.stop_reason = "no variables left"
            return
        crew = Workers(self._context, self._on_workers, self._worker_count)
        try:
            reason = yield from self._work(crew)
        finally:
            crew.dismiss()
        if self._pool.unjudged is not None:
            yield self._hand_over()
        self._statistics.stop_reason = reason

    def _work(self, crew: Workers) -> Generator[Candidate | None, None, str]:
        """Returns the reason to stop."""
        first_round = self._statistics.rounds
        while (reason := self._reason_to_stop(self._statistics.rounds - first_round)) is None:
            if crew.is_due:
                yield from crew.meet()
            else:
                with np.errstate(all="ignore"):  # Overflow gives a point that fails the check for feasibility.
                    self._budget.charge(self._scheduler.step())
            yield self._hand_over() if self._is_worth_a_check() else None
        if not self._context.is_finished:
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

    def set_incumbent(self, point: Floats) -> None:
        """Take up a point from outside, or else try to mend it: presolve may have cut it off."""
        point = rounded(self._problem, point)
        if self._problem.is_feasible(point):
            self._pool.keep(Candidate(point, self._problem.objective(point), "host"))
            self.set_cutoff(self._problem.objective(point))
        else:
            self._context.hints.to_repair = self._context.hints.superoptimal = point

    def set_cutoff(self, value: float) -> None:
        self._pool.outer_bound = min(self._pool.outer_bound, value)

    def set_bounds(self, lower: Floats, upper: Floats) -> None:
        """Go on within a node's bounds, with the same matrix, warm starts and pool."""
        old = self._context.problem
        if not (np.array_equal(lower, old.lower) and np.array_equal(upper, old.upper)):
            self._begin(self._problem.with_bounds(lower, upper))

    def _begin(self, problem: Problem) -> None:
        threads, self._worker_count = share_threads(problem, self._options, self._services)
        seed = [self._options.seed, self._budget.work]
        tools = Tools(problem, self._options, self._services, self._meter, seed, threads)
        self._context = Context(tools, self._pool)
        chosen = portfolio(TECHNIQUES, tools)
        self._on_workers = [each for each in chosen if each.on_workers and self._worker_count]
        self._scheduler = Scheduler(self._context, [each for each in chosen if each not in self._on_workers])

    def _reason_to_stop(self, rounds: int) -> str | None:
        bound = self._pool.bound
        is_near_bound = self._options.effort * (bound - self._context.hints.lp_bound) <= 0.002 * abs(bound) < np.inf
        if 0 <= self._options.max_rounds <= rounds:
            return "round limit"
        if self._options.algorithm == "paper" and self._budget.solutions:
            return "solution found"
        if self._context.is_finished:
            return "nothing better left"
        return "work limit" if self._budget.is_spent(self._pool.bound < np.inf, is_near_bound) else None
