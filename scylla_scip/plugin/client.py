"""SCIP as a client of the solver, for one extracted problem."""

import functools
import math
import time
import weakref
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any, NamedTuple, cast

from scylla_scip.client.session import WORK_PER_SECOND, Session, Task
from scylla_scip.core.errors import warn
from scylla_scip.core.options import Options
from scylla_scip.core.protocols import Candidate
from scylla_scip.core.rows import Rows
from scylla_scip.core.statistics import StopReason
from scylla_scip.heuristics.tools import is_large
from scylla_scip.parallel.background import Background, Unavailable
from scylla_scip.plugin.budget import Budget
from scylla_scip.plugin.effort import Stage
from scylla_scip.plugin.handover import Handover
from scylla_scip.plugin.holding import Holding
from scylla_scip.scip.extraction.extract import Extraction
from scylla_scip.scip.extraction.sources import objective_sign
from scylla_scip.scip.model import clock, diagnosis, host
from scylla_scip.scip.model.starts import Start
from scylla_scip.search.cores import with_thread_count
from scylla_scip.search.delta import Delta
from scylla_scip.search.proof import Proof
from scylla_scip.search.stop import StopSignal
from scylla_scip.search.worker import Allowance

# Rejections in a row that end a turn. Where the search sees every constraint, they come from tolerances and pass.
_REJECTIONS_OF_PARTIAL_PROBLEM, _REJECTIONS_OF_COMPLETE_PROBLEM = 10, 50
_LEAST_CHARGE = 0.2  # Of the counted work, so that a turn ends even if SCIP's clock is switched off.
_FINAL_REASONS = (StopReason.EXHAUSTED, StopReason.NO_VARIABLES, StopReason.SOLUTION_FOUND)


class Lasting(NamedTuple):
    """What the clients of one solve have in common."""

    budget: Budget
    handover: Handover
    holding: Holding
    stop: StopSignal


class ScipClient(Session):
    def __init__(self, heuristic: Any, extraction: Extraction, options: Options, lasting: Lasting) -> None:
        super().__init__(options, heuristic.statistics, lasting.stop)
        self._model = model = cast(Any, weakref.proxy(heuristic.model))
        self._heuristic, self.extraction, (self._budget, self._handover, self._holding, _) = (
            heuristic,
            extraction,
            lasting,
        )
        self.is_over = False  # The search has nothing left to do.
        self.background: Background | None = None
        self._clock_reading: float | None = None  # It is set during a turn that the clock times.
        self._rejections = 0
        self._added_rows: tuple[Rows, ...] = ()
        self._best_count_seen = -1
        self._root_lp_seen: tuple[Stage, int] | None = None
        problem, self.statistics.unseen = extraction.problem, diagnosis.unseen_kinds(model, extraction)
        self._budget.nonlinear_size = 0 if problem.is_linear else problem.size
        self._budget.has_products = problem.has_products
        if (groups := heuristic._settings.groups) is not None:
            self.groups = groups.in_columns(model, heuristic._original_variables(), extraction)
        task = Task.of(heuristic.model, extraction, options, self.stop)
        self.open(task._replace(may_presolve=task.may_presolve and not is_large(problem)))
        if task.separator is not None:
            task.separator.on_unseen_change = heuristic._note_change

    def is_of_use(self, stage: Stage) -> bool:
        """Whether its search should go on at this call, rather than a new one on SCIP's present problem."""
        task, extraction = self.task, self.extraction
        if task.rounder is not None or not extraction.lasts:
            return extraction.is_current() and not (self._handover.is_changed and extraction.lasts)
        if task.separator is not None:
            # SCIP's new constraints are the handlers', which the search can ask for itself. Rejections show others.
            return self._rejections < _REJECTIONS_OF_PARTIAL_PROBLEM
        if self._handover.is_changed:  # The changes are stated in SCIP's presolved variables.
            return False
        # SCIP's presolve often turns unseen constraints into rows, and shrinks a problem that we cannot presolve.
        needs_no_presolve = task.may_presolve or self.background is not None or task.problem.has_products
        return (extraction.is_complete and needs_no_presolve) or stage.is_in_presolve

    def take_turn(self, stage: Stage, start: Start | None) -> None:
        """Search until the budget, a limit or repeated rejection ends the turn."""
        self._clock_reading = clock.solve_seconds(self._model) if self._budget.is_timed else None
        with self.calling_handlers():
            self._tell_solver(stage)
            self.begin_call(f"{stage.value} call", start and start.in_columns(self._model, self.extraction))
            self.solver.run(self)
        self._clock_reading = None
        self._note_bound()
        self.is_over = self.statistics._reason in _FINAL_REASONS

    def submit(self, candidate: Candidate) -> bool:
        if not self._can_hand_over() or candidate.objective >= self._cutoff():
            return True  # SCIP cannot use this point. We report it as accepted, so that the workers keep their state.
        is_accepted = self._handover.offer(self.extraction, candidate, self._holding.applies(self._budget.work))
        self._rejections = 0 if is_accepted else self._rejections + 1
        patience = _REJECTIONS_OF_COMPLETE_PROBLEM if self.extraction.is_complete else _REJECTIONS_OF_PARTIAL_PROBLEM
        if self._rejections >= patience:
            self.stop.set(StopReason.REJECTIONS, self._rejections)
        return is_accepted

    def clock_stopper(self) -> Callable[[], AbstractContextManager[object]]:
        return functools.partial(clock.stopped, self._model)

    def log(self, text: str, insists: bool = True) -> None:
        host.log(self._model, text, insists)

    def allowance(self) -> Allowance:
        return self._budget.allowance()

    def note_progress(self, work: int, gain: float = 0.0, lp_gap: float | None = None) -> None:
        super().note_progress(work)
        if (before := self._clock_reading) is not None:
            self._clock_reading = clock.solve_seconds(self._model)
            work = int(max(WORK_PER_SECOND * (self._clock_reading - before), _LEAST_CHARGE * work))
        self._budget.note_progress(work, gain, lp_gap)
        if (separator := self.task.separator) is not None:
            self._budget.note_lazy_rows(separator.row_count, separator.call_work)
        if self._handover.held is not None and not self._holding.applies(self._budget.work):
            self._handover.release()

    def start_background(self, own_seconds: float, scheduler: Any) -> None:
        """Raises Unavailable."""
        if self.task.rounder is not None:
            raise Unavailable("SCIP's propagators run only in SCIP's own thread")
        if not self.extraction.is_complete:
            raise Unavailable("the model has constraints that only SCIP can check")
        scips_seconds = _seconds_left(self._model)
        reason = StopReason.OWN_TIME_LIMIT if own_seconds < scips_seconds else StopReason.TIME_LIMIT
        deadline = time.monotonic() + min(own_seconds, scips_seconds)
        # With our seed it would repeat the first turn.
        options = replace(with_thread_count(self.options, reserved=1), seed=self.options.seed + 2**31)
        job = self.solver.job._replace(options=options)
        self.background = Background(job, (deadline, reason), scheduler, warn)
        self.solver.attach(self.background)

    def sync_background(self, stage: Stage) -> None:
        """Swap points with it. Raises Unavailable if it has died."""
        assert self.background is not None
        if self._can_hand_over():
            self._tell_solver(stage)
            self.solver.poll(self, will_run_again=stage.is_in_presolve or stage is Stage.ROOT)
        self.background.check_health()

    def stop_background(self) -> float:
        """Returns the seconds for which it ran."""
        background, self.background = self.background, None
        if background is None:
            return 0.0
        self.solver.detach(self)
        self._note_bound()
        self.statistics._stop(background.stop_reason)
        return time.perf_counter() - background.started

    def close(self) -> None:
        """End the workers. If there is no solution, say why."""
        self.solver.close()
        if self.task.separator is not None and self.task.separator.row_count:
            self._handover.is_changed = True  # A later search will not know the rows that the handlers gave this one.
        if self._model.getNSols() == 0 and self._handover.held is None:
            # A point of a problem that presolve has since changed means nothing to SCIP.
            is_valid = self.extraction.lasts or self._can_hand_over()
            points = (self.last_rejected, self.solver.nearest_point) if is_valid else (None, None)
            if any(point is not None for point in points) or not self.statistics.diagnosis:
                self.statistics.diagnosis = diagnosis.explain(self._model, self.extraction, *points)

    def _cutoff(self) -> float:
        """The incumbent's value or the user's objective limit. It holds even if presolve has cut the incumbent off."""
        bound = self._model.getPrimalbound()
        if not self.extraction.objective_is_exact or self._model.isInfinity(abs(bound)):
            return math.inf
        return self.extraction.scale.inward(bound)

    def _tell_solver(self, stage: Stage) -> None:
        extraction, model, cutoff = self.extraction, self._model, self._cutoff()
        news = Delta(self._new_incumbent(), cutoff if cutoff < math.inf else None)
        root_lp = (stage, model.getNLPIterations() if stage is Stage.CUTS else 0)
        if stage in (Stage.CUTS, Stage.TREE) and root_lp != self._root_lp_seen and model.getNLPs():
            self._root_lp_seen = root_lp
            news = news._replace(client_lp=extraction.read_relaxation(is_in_tree=stage is Stage.TREE))
        may_have_rows = self._handover.is_changed or not extraction.is_complete
        if may_have_rows and not extraction.lasts and (rows := extraction.take_added_rows()) is not None:
            self._added_rows += (rows,)
            news = news._replace(rows=self._added_rows)
        self.solver.receive(news)

    def _new_incumbent(self) -> Candidate | None:
        """SCIP's, if the search has not seen it. A new search starts from the held point, if there is one."""
        model, held, seen = self._model, self._handover.held, self._best_count_seen
        self._best_count_seen = model.getNBestSolsFound() - self._handover.stored_count
        if seen < 0 and held is not None and not self._handover.is_changed:
            with self._heuristic._original_variables().as_solution(held.point) as solution:
                return Candidate(self.extraction.read_solution(solution), math.nan, held.finder)
        if seen == self._best_count_seen or not model.getNSols():
            return None
        # In some versions `getBestSol` would change what `getVal` answers in the user's own callbacks.
        return Candidate(self.extraction.read_solution(model.getSols()[0]), math.nan, "SCIP")

    def _note_bound(self) -> None:
        """SCIP's presolve may have cut off the incumbent, so the bound goes no further than the search's cutoff."""
        sign, cutoff = objective_sign(self._model), self.solver.cutoff
        proof, known = Proof(sign), self.statistics.bound
        proof.safe_bound = self.safe_bound
        bound = proof.bound(float(self.task.scale.outward(cutoff)) if cutoff < math.inf else None)
        if bound is not None and (known is None or sign * bound > sign * known):
            self.statistics.bound = bound

    def _can_hand_over(self) -> bool:
        return host.takes_solutions(self._model) and (self.extraction.lasts or self.extraction.is_current())


def _seconds_left(model: Any) -> float:
    return float(model.getParam("limits/time") - clock.solve_seconds(model))
