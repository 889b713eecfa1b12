"""SCIP as a client of the solver, for one extracted problem."""

import time
import weakref
from dataclasses import replace
from typing import Any, cast

import numpy as np

from scylla_scip.core.options import Options
from scylla_scip.core.problem import Floats
from scylla_scip.core.protocols import Candidate
from scylla_scip.core.rows import Rows
from scylla_scip.core.statistics import StartOutcome, Statistics, StopReason
from scylla_scip.heuristics.start.repair import FINDER as START_FINDER
from scylla_scip.heuristics.tools import is_large
from scylla_scip.parallel.process import ProcessExecutor, Unavailable
from scylla_scip.parallel.server import Order
from scylla_scip.parallel.worker_process import Relocator
from scylla_scip.plugin import faults
from scylla_scip.plugin.budget import Budget
from scylla_scip.plugin.effort import Stage
from scylla_scip.plugin.handover import Handover
from scylla_scip.plugin.holding import Holding
from scylla_scip.scip.extraction.extract import Extraction
from scylla_scip.scip.lazy import handlers
from scylla_scip.scip.model import clock, diagnosis, host
from scylla_scip.scip.model.starts import Start
from scylla_scip.scip.subsolvers.nonlinear import NlpCompletion
from scylla_scip.scip.subsolvers.presolve import can_presolve
from scylla_scip.scip.subsolvers.probing import ProbingRounder
from scylla_scip.scip.subsolvers.services import services
from scylla_scip.search.cores import with_thread_count
from scylla_scip.search.solver import Client, Solver
from scylla_scip.search.stop import StopSignal
from scylla_scip.search.worker import Allowance, Job

# Rejections in a row that end a turn. Where the search sees every constraint, they come from tolerances and pass.
_REJECTIONS_OF_PARTIAL_PROBLEM, _REJECTIONS_OF_COMPLETE_PROBLEM = 10, 50
_FINAL_REASONS = (StopReason.EXHAUSTED, StopReason.NO_VARIABLES, StopReason.SOLUTION_FOUND)


class ScipClient(Client):
    def __init__(self, heuristic: Any, extraction: Extraction, options: Options, budget: Budget, stop: StopSignal):
        self._model = model = cast(Any, weakref.proxy(heuristic.model))
        self._statistics: Statistics = heuristic.statistics
        self._extraction, self._options, self._budget, self._stop = extraction, options, budget, stop
        self._statistics.unseen = diagnosis.unseen_kinds(model, extraction)
        self.handover = Handover(heuristic, extraction, options.verbosity)
        self.holding = Holding(heuristic, extraction)
        self._completion = NlpCompletion(heuristic.model, extraction, lambda: _seconds_left(model))
        self.is_over = False  # The search has nothing left to do.
        self.background: ProcessExecutor | None = None
        self._rejections = self._rounds_logged = 0
        self._rejected: Floats | None = None  # The latest.
        self._added_rows: tuple[Rows, ...] = ()
        # SCIP's propagators know only its present problem. Constraints that we cannot see could make our presolve
        # wrong, while SCIP's often turns them into rows.
        self._follows_scip = options.propagator == "scip" or not extraction.is_complete or not extraction.lasts
        problem = extraction.problem
        budget.size_with_products = problem.size * problem.has_products
        self._presolves = not self._follows_scip and not is_large(problem) and can_presolve(model, problem)
        rounder = ProbingRounder(model, extraction, stop) if options.propagator == "scip" else None
        job = Job(problem, options)
        self._separator = handlers.HandlerSeparator.of(heuristic.model, extraction, faults.is_from_signal_handler)
        served = services(stop, self._presolves, rounder, self._separator)
        self._solver = Solver(job, served, self._statistics, stop, Relocator())

    def is_of_use(self, stage: Stage) -> bool:
        """Whether its search should go on at this call, rather than a new one on SCIP's present problem."""
        if self._separator is not None and self._options.propagator != "scip":
            # SCIP's new constraints are the handlers', which the search can ask for itself. Rejections show others.
            return self._rejections < _REJECTIONS_OF_PARTIAL_PROBLEM
        if self.handover.has_new_rules and self._extraction.lasts:  # They are stated in SCIP's presolved variables.
            return False
        if not self._follows_scip and (
            self._presolves or self.background is not None or self._extraction.problem.has_products
        ):
            return True
        if self._extraction.lasts and self._options.propagator != "scip":
            return stage.is_in_presolve
        return self._extraction.is_current()

    def take_turn(self, stage: Stage, start: Start | None) -> None:
        """Search until the budget, a limit or repeated rejection ends the turn."""
        statistics, problem = self._statistics, self._extraction.problem
        if self._options.verbosity:
            size = f"{problem.row_count} rows, {problem.column_count} columns, {problem.nonzero_count} nonzeros"
            host.log(self._model, f"{stage.value} call on {size}")
        with handlers.opened(self._separator):
            self._tell_solver(stage)
            if start is not None and (report := statistics.start) is not None:
                self._solver.repair(start.in_columns(self._model, self._extraction), report, self)
                host.log(self._model, f"{report.source} {report}", insists=self._options.verbosity > 0)
            self._solver.run(self)
        self._note_bound()
        self.is_over = statistics._reason in _FINAL_REASONS

    def check(self, candidate: Candidate) -> bool:
        if not self._can_hand_over() or candidate.objective >= self.handover.cutoff:
            return True  # SCIP has no use for it, and the search none for a rejection.
        is_accepted = self.handover.offer(candidate, hold=self.holding.applies(self._budget.work))
        self._rejections = 0 if is_accepted else self._rejections + 1
        if not is_accepted:
            self._note_rejection(candidate)
        return is_accepted

    def complete(self, point: Floats, search_work: int) -> tuple[Floats | None, int]:
        return self._completion.complete(point, search_work) if self._options.factorize else (None, 0)

    def allowance(self) -> Allowance:
        return self._budget.allowance()

    def note_progress(self, work: int, gain: float = 0.0, lp_gap: float | None = None) -> None:
        self._budget.note_progress(work, gain, lp_gap)
        if self._separator is not None:
            self._budget.note_lazy_rows(self._separator.row_count, self._separator.call_work)
        self.release_when_due()
        if self._options.verbosity > 1 and (rounds := self._statistics.rounds) > self._rounds_logged:
            self._rounds_logged = rounds
            host.log(self._model, f"round {rounds}, {self._statistics.lp_iterations} LP iterations")

    def release_when_due(self) -> None:
        if self.handover.held is not None and not self.holding.applies(self._budget.work) and self._can_hand_over():
            self.handover.release()

    def start_background(self, own_seconds: float, scheduler: str | None) -> None:
        """Raises Unavailable."""
        if self._options.propagator == "scip":
            raise Unavailable("SCIP's propagators run only in SCIP's own thread")
        if not self._extraction.is_complete:
            raise Unavailable("the model has constraints that only SCIP can check")
        scips_seconds = _seconds_left(self._model)
        reason = StopReason.OWN_TIME_LIMIT if own_seconds < scips_seconds else StopReason.TIME_LIMIT
        deadline = time.monotonic() + min(own_seconds, scips_seconds)
        # With our seed it would repeat the first turn.
        options = replace(with_thread_count(self._options, reserved=1), seed=self._options.seed + 2**31)
        job = self._solver.job._replace(options=options)
        self.background = ProcessExecutor(Order(job, self._presolves, deadline, reason, scheduler), faults.warn)
        self._solver.attach(self.background)

    def sync_background(self, stage: Stage) -> None:
        """Swap points with it. Raises Unavailable if it has died."""
        assert self.background is not None
        if self._can_hand_over():
            self._tell_solver(stage)
            self._solver.poll(self, will_run_again=stage.is_in_presolve or stage is Stage.ROOT)
        self.background.check_health()

    def stop_background(self) -> float:
        """Returns the seconds for which it ran."""
        background, self.background = self.background, None
        if background is None:
            return 0.0
        self._solver.detach(self)
        self._note_bound()
        self._statistics._stop(background.stop_reason)
        return time.perf_counter() - background.started

    def close(self) -> None:
        """Give SCIP the point that it has yet to see, or else say why there is none."""
        if self._can_hand_over():
            self.handover.release()
        if self._model.getNSols() == 0:
            # A point of a problem that presolve has since changed means nothing to SCIP.
            is_valid = self._extraction.lasts or self._can_hand_over()
            rejected = handlers.last_rejected(self._separator, self._rejected)
            points = (rejected, self._solver.nearest_point) if is_valid else (None, None)
            if any(point is not None for point in points) or not self._statistics.diagnosis:
                self._statistics.diagnosis = diagnosis.explain(self._model, self._extraction, *points)

    def _tell_solver(self, stage: Stage) -> None:
        news = self.handover.news(stage)
        may_have_rows = self.handover.has_new_rules or not self._extraction.is_complete
        if may_have_rows and not self._extraction.lasts and (rows := self._extraction.take_added_rows()) is not None:
            self._added_rows += (rows,)
            news = news._replace(rows=self._added_rows)
        self._solver.receive(news)

    def _note_bound(self) -> None:
        """SCIP's presolve may have cut off the incumbent, so the bound goes no further than the cutoff."""
        scale, known = self._extraction.scale, self._statistics.bound
        bound = min(self._solver.dual_bound, self._solver.cutoff)
        if self._extraction.is_faithful and np.isfinite(bound) and (known is None or bound > scale.inward(known)):
            self._statistics.bound = float(scale.outward(bound))

    def _note_rejection(self, candidate: Candidate) -> None:
        self._rejected = candidate.point if np.isfinite(candidate.point).all() else None
        if candidate.finder == START_FINDER and self._statistics.start is not None and not self._budget.solutions:
            self._statistics.start.outcome = StartOutcome.REJECTED.value
        patience = _REJECTIONS_OF_COMPLETE_PROBLEM if self._extraction.is_complete else _REJECTIONS_OF_PARTIAL_PROBLEM
        if self._rejections >= patience:
            self._stop.set(StopReason.REJECTIONS, self._rejections)

    def _can_hand_over(self) -> bool:
        return host.takes_solutions(self._model) and (self._extraction.lasts or self._extraction.is_current())


def _seconds_left(model: Any) -> float:
    return float(model.getParam("limits/time") - clock.solve_seconds(model))
