"""One extracted problem and its search, in SCIP's thread or in the background."""

import contextlib
import functools
import time
import weakref
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, cast

import numpy as np

from scylla_scip.core.options import Options
from scylla_scip.core.problem import Floats, Problem
from scylla_scip.core.protocols import Candidate
from scylla_scip.core.statistics import StartOutcome, StartStatistics, Statistics, StopReason
from scylla_scip.heuristics.start.repair import FINDER as START_FINDER
from scylla_scip.heuristics.tools import is_large
from scylla_scip.scip.background.messages import Order
from scylla_scip.scip.background.remote import RemoteSearch, Unavailable
from scylla_scip.scip.capi import library
from scylla_scip.scip.extraction import extract
from scylla_scip.scip.plugin import diagnosis, host
from scylla_scip.scip.plugin.effort import Stage
from scylla_scip.scip.plugin.handover import Handover
from scylla_scip.scip.plugin.limits import Limits
from scylla_scip.scip.plugin.starts import Start
from scylla_scip.scip.subsolvers.probing import ProbingRounder
from scylla_scip.scip.subsolvers.services import services
from scylla_scip.search.budget import Budget
from scylla_scip.search.search import News, Search

# Rejections in a row that end a call. Where the search sees every constraint, they come from tolerances and pass.
_REJECTIONS_OF_PARTIAL_PROBLEM = 10
_REJECTIONS_OF_COMPLETE_PROBLEM = 50
# When Scylla runs alone, SCIP's presolve is as light as ours. From here, a second copy would take a gigabyte or so.
_DEAR_COPY_SIZE = 1_000_000
_FINAL_REASONS = (StopReason.NOTHING_BETTER, StopReason.NO_VARIABLES, StopReason.SOLUTION_FOUND)


class Exchange:
    def __init__(self, heuristic: Any, options: Options, budget: Budget, limits: Limits, is_untouched: bool) -> None:
        self._model = model = cast(Any, weakref.proxy(heuristic.model))
        self._statistics: Statistics = heuristic.statistics
        self._options, self._budget, self._limits = options, budget, limits
        self.is_over = False  # Its search has shown that nothing better is left.
        self._rejections = 0
        self._rejected: Floats | None = None  # The latest.
        self._nearest: Floats | None = None
        self._untold: StartStatistics | None = None  # Until the log has said what became of the start.
        self._remote: RemoteSearch | None = None
        with self._statistics._timing("extraction"):
            self.extraction = extraction = extract.extract(model, limits.should_stop, is_untouched)
        self.handover = Handover(heuristic, extraction, options.verbosity)
        # SCIP's propagators know only its present problem. Rules that we cannot see could make our presolve wrong,
        # while SCIP's often turns them into rows.
        self._follows_host = options.propagator == "scip" or not extraction.is_complete or not extraction.lasts
        # Presolve tells an unbounded model from an infeasible one only if it knows a solution.
        self._may_hold = extraction.lasts and _has_bounded_objective(extraction.problem)
        is_allowed = library.load() is not None and model.getParam("presolving/maxrounds") != 0
        is_fit = extraction.problem.is_linear and not is_large(extraction.problem)
        is_needless = heuristic._alone and extraction.problem.size >= _DEAR_COPY_SIZE
        self.presolves = is_allowed and is_fit and not is_needless and not self._follows_host

    def is_of_use(self, stage: Stage) -> bool:
        """Whether its search should go on at this call, rather than a new one on SCIP's present problem."""
        if self.handover.has_new_rules:
            return False
        if not self._follows_host and (self.presolves or self._remote is not None):
            return True
        if self.extraction.lasts and self._options.propagator != "scip":
            return stage.is_in_presolve
        return self.extraction.is_current()

    @functools.cached_property
    def _search(self) -> Search:
        should_stop, options = self._limits.should_stop, self._options
        rounder = ProbingRounder(self._model, self.extraction, should_stop) if options.propagator == "scip" else None
        options = options if self._remote is None else replace(options, threads=1)
        served = services(should_stop, self.presolves, rounder)
        return Search(self.extraction.problem, options, self._statistics, served, self._budget)

    def run(self, stage: Stage, most_held_work: float, start: Start | None = None) -> None:
        """Search until the budget, a limit or repeated rejection ends the call. Early points may be held back."""
        if self._options.verbosity:
            problem = self.extraction.problem
            size = f"{problem.row_count} rows, {problem.column_count} columns, {problem.nonzero_count} nonzeros"
            host.log(self._model, f"{stage.value} call on {size}")
        if self._limits.should_stop():
            self._statistics._stop(self._limits.reason(self._model))
            return
        self._spread(self.handover.news(stage))
        self._follow_search(self._steps(start), most_held_work if self._may_hold else 0)
        self._tell_of_start()
        if self._model.getNSols() == 0 and (nearest := self._search.nearest_point()) is not None:
            self._nearest = nearest
        self.is_over = self._statistics._reason in _FINAL_REASONS

    def _steps(self, start: Start | None) -> Iterator[Candidate | None]:
        if start is None or self._statistics.start is None:
            return self._search.run()
        self._untold = self._statistics.start
        return self._search.run_from(start.in_columns(self._model, self.extraction), self._untold)

    def _tell_of_start(self) -> None:
        report, self._untold = self._untold, None
        if report is not None:
            host.log(self._model, f"{report.source} {report}", insists=self._options.verbosity > 0)

    def _follow_search(self, steps: Any, most_held_work: float) -> None:
        statistics = self._statistics
        patience = _REJECTIONS_OF_COMPLETE_PROBLEM if self.extraction.is_complete else _REJECTIONS_OF_PARTIAL_PROBLEM
        rounds_logged = statistics.rounds
        with contextlib.closing(steps):
            for candidate in steps:
                holds = self._budget.work < most_held_work
                if candidate is not None and not self._offer(candidate, holds) and self._rejections >= patience:
                    statistics._stop(StopReason.REJECTIONS, self._rejections)
                    return
                if not holds:
                    self.handover.release()
                if self._options.verbosity > 1 and statistics.rounds > rounds_logged:
                    rounds_logged = statistics.rounds
                    host.log(self._model, f"round {rounds_logged}, {statistics.lp_iterations} LP iterations")
                if self._limits.should_stop():
                    break
            else:
                return
        statistics._stop(self._limits.reason(self._model))
        self._offer_waiting_points()

    def hand_in(self) -> None:
        """End the background search, and give SCIP every point that it has yet to see."""
        self.stop_background()
        if self._can_hand_over():
            self._offer_waiting_points()
        if self._model.getNSols() == 0:
            # A point of a problem that presolve has since changed means nothing to SCIP.
            is_valid = self.extraction.lasts or self._can_hand_over()
            points = (self._rejected, self._nearest) if is_valid else (None, None)
            if any(point is not None for point in points) or not self._statistics.diagnosis:
                self._statistics.diagnosis = diagnosis.explain(self._model, self.extraction, *points)

    def _offer_waiting_points(self) -> None:
        if "_search" in vars(self) and (candidate := self._search.last_point()) is not None:
            self._offer(candidate, hold=False)
        self.handover.release()

    def _offer(self, candidate: Candidate, hold: bool) -> bool:
        is_accepted = self.handover.offer(candidate, hold)
        self._search.judge(is_accepted)
        self._rejections = 0 if is_accepted else self._rejections + 1
        if not is_accepted:
            self._rejected = candidate.point
            if self._untold is not None and candidate.finder == START_FINDER:
                self._untold.outcome = StartOutcome.REJECTED.value
        self._tell_of_start()
        if is_accepted and self._remote is not None:
            self._remote.hear(News(candidate.objective, candidate.point))
        return is_accepted

    def _spread(self, news: News) -> None:
        self._search.hear(news)
        if self._remote is not None:
            self._remote.hear(news)

    @property
    def is_in_background(self) -> bool:
        return self._remote is not None

    def start_background(self) -> None:
        """Raises Unavailable."""
        if self._options.propagator == "scip":
            raise Unavailable("SCIP's propagators run only in SCIP's own thread")
        if not self.extraction.is_complete:
            raise Unavailable("the model has constraints that only SCIP can check")
        own = self._options.time_limit - self._limits.seconds_used, StopReason.OWN_TIME_LIMIT
        scips = self._model.getParam("limits/time") - self._model.getSolvingTime(), StopReason.TIME_LIMIT
        seconds, reason = own if own[0] < scips[0] else scips
        order = Order(self.extraction.problem, self._options, self.presolves, time.monotonic() + seconds, reason)
        self._remote = RemoteSearch(order)
        self.handover.repeat_news()

    def meet_background(self, stage: Stage) -> None:
        """Swap points with it. Raises Unavailable if it has died."""
        assert self._remote is not None
        self.__dict__.pop("_search", None)  # It has bridged the start, and its memory can go.
        if self._can_hand_over():
            self._collect(self._remote)
            self._remote.hear(self.handover.news(stage))
        self._remote.check_health()

    def stop_background(self) -> None:
        remote, self._remote = self._remote, None
        if remote is None:
            return
        try:
            remote.stop()
            if self._can_hand_over():
                self._collect(remote)
                self.handover.repeat_news()
            remote.book_effort(self._statistics)
            self._limits.seconds_used += remote.seconds
        finally:
            remote.close()

    def kill_background(self) -> None:
        if self._remote is not None:
            self._remote.close()

    def _collect(self, remote: RemoteSearch) -> None:
        candidate = remote.take_point()
        if candidate is not None and candidate.objective < self.handover.bound and not self.handover.offer(candidate):
            remote.withdraw(self.handover.bound)
            self.handover.repeat_news()

    def _can_hand_over(self) -> bool:
        return host.takes_solutions(self._model) and (self.extraction.lasts or self.extraction.is_current())


def _has_bounded_objective(problem: Problem) -> bool:
    return bool(np.isfinite(np.where(problem.cost > 0, problem.lower, problem.upper)[problem.cost != 0]).all())
