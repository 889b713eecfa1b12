"""Scylla's part in one solve: which of SCIP's calls it takes up, and what passes between SCIP and the search."""

import contextlib
import functools
import math
import time
import weakref
from typing import Any

import numpy as np
from pyscipopt import SCIP_HEURTIMING, SCIP_RESULT, SCIP_STAGE

from scylla_scip.options import Options
from scylla_scip.scip import extract, host
from scylla_scip.scip.parameters import Parameters
from scylla_scip.scip.probing import ProbingRounder
from scylla_scip.scip.restricted import ScipSolver
from scylla_scip.scip.simplex import SimplexProjector
from scylla_scip.seams import Services
from scylla_scip.search.budget import Budget
from scylla_scip.search.call import Call, Candidate, Stage
from scylla_scip.search.search import Search
from scylla_scip.statistics import Solution, Statistics

PRESOLVE_TIMINGS = SCIP_HEURTIMING.BEFOREPRESOL | SCIP_HEURTIMING.DURINGPRESOLLOOP
_PRESOLVE_STAGES = {SCIP_HEURTIMING.BEFOREPRESOL: Stage.START, SCIP_HEURTIMING.DURINGPRESOLLOOP: Stage.PRESOLVE}

# Rejections in a row that end a call. Where the search sees every constraint, they come from tolerances and pass.
_REJECTIONS_OF_PARTIAL_PROBLEM = 10
_REJECTIONS_OF_COMPLETE_PROBLEM = 50


def timing_word(timing: int) -> str:
    """What the option `timing` calls one of SCIP's timings."""
    return _PRESOLVE_STAGES[timing].value if timing in _PRESOLVE_STAGES else "node"


class Limits:
    """SCIP's limits and Ctrl-C, and Scylla's own time limit, which counts only while a call runs."""

    def __init__(self) -> None:
        self.seconds_used = 0.0
        self._deadline = math.inf
        self._scip_is_stopped: Any = bool

    def start(self, model: Any, time_limit: float) -> None:
        self._started = time.perf_counter()
        self._deadline = self._started + time_limit - self.seconds_used
        self._scip_is_stopped = host.stop_test(model)

    def pause(self) -> None:
        self.seconds_used += time.perf_counter() - self._started
        self._scip_is_stopped = bool  # The test may hold the model.

    def should_stop(self) -> bool:
        return bool(self._scip_is_stopped()) or time.perf_counter() >= self._deadline

    def name(self, model: Any) -> str:
        """The limit that was hit."""
        return host.limit_name(model) if self._scip_is_stopped() else "Scylla's time limit"


class Solve:
    """Lives from the problem's transformation to its release, through restarts and resumed solves."""

    def __init__(self, heuristic: Any, parameters: Parameters) -> None:
        self._heuristic = heuristic
        self._parameters = parameters
        self._statistics: Statistics = heuristic.statistics
        self._limits = Limits()
        self._options: Options | None = None
        self._exchange: Exchange | None = None
        self._restarts = 0
        self._was_too_large = False
        self._reason_to_step_aside = host.reason_to_step_aside(heuristic.model)

    def end_run(self) -> None:
        """SCIP is freeing its tree. If any call follows, it has restarted."""
        self._restarts += 1
        self.forget_problem()

    def forget_problem(self) -> None:
        """Free the search's memory. A later call extracts the problem anew."""
        self._exchange = None

    def call(self, timing: int, alone: bool) -> Any:
        """Answer one of SCIP's calls with a SCIP_RESULT. This is a hot path up to the budget's answer."""
        model = self._heuristic.model
        if self._reason_to_step_aside:
            self._statistics.stop_reason = self._reason_to_step_aside
            return SCIP_RESULT.DIDNOTRUN
        options = self._parameters.read(model)
        if options is not self._options:
            self._options, self._budget, self._exchange = options, Budget(options), None
        call = _describe(model, timing, alone, self._restarts)
        result = SCIP_RESULT.DIDNOTRUN
        if timing_word(timing) in options.timing and self._is_worthwhile(call, options):
            result = self._run(model, call, options)
        if self._exchange is not None and not self._may_be_called_again(model, call.stage, options):
            self.forget_problem()
        return result

    def _is_worthwhile(self, call: Call, options: Options) -> bool:
        if self._limits.seconds_used >= options.time_limit:
            self._statistics.stop_reason = "Scylla's time limit"
            return False
        # Presolve may shrink a problem that was too large, but one more look, at the root, is enough.
        if self._was_too_large and call.stage in (Stage.PRESOLVE, Stage.TREE):
            return False
        return self._budget.wants(call)

    def _may_be_called_again(self, model: Any, stage: Stage, options: Options) -> bool:
        if self._limits.seconds_used >= options.time_limit:
            return False
        if stage in (Stage.START, Stage.PRESOLVE):
            return options.timing != "start"
        frequency, deepest = (model.getParam(self._parameters.prefix + name) for name in ("freq", "maxdepth"))
        return "node" in options.timing and (stage is Stage.TREE or (frequency > 0 and deepest != 0))

    def _run(self, model: Any, call: Call, options: Options) -> Any:
        statistics, limits = self._statistics, self._limits
        solutions_before = len(statistics.solutions)
        limits.start(model, options.time_limit)
        try:
            if model.inProbing() or limits.should_stop():
                return SCIP_RESULT.DIDNOTRUN
            statistics.calls += 1
            self._search(model, call, options)
        finally:
            limits.pause()
        found = len(statistics.solutions) - solutions_before
        if options.verbosity:
            _log(model, f"{call.stage.value} call ends ({statistics.stop_reason}), new best solutions: {found}")
        return SCIP_RESULT.FOUNDSOL if found else SCIP_RESULT.DIDNOTFIND

    def _search(self, model: Any, call: Call, options: Options) -> None:
        if self._exchange is None or not self._exchange.extraction.is_current():
            self.forget_problem()  # First, so that two copies never exist at once.
            try:
                self._exchange = Exchange(self._heuristic, options, self._budget, self._limits)
            except extract.TooLarge as error:
                self._was_too_large = True
                self._statistics.stop_reason = f"stepped aside: {error}"
                return
            self._was_too_large = False
        try:
            self._exchange.run(call)
        except BaseException:
            self.forget_problem()  # The search may have been cut off in the middle of a step.
            if model.inProbing():
                model.endProbing()
            raise


class Exchange:
    """One extracted problem and its search: incumbents and bounds go in, and points come out to SCIP."""

    def __init__(self, heuristic: Any, options: Options, budget: Budget, limits: Limits) -> None:
        self._heuristic = heuristic
        # Weakly, so that the model never waits for the collector: SCIP crashes if concurrent solves are freed late.
        self._model = weakref.proxy(heuristic.model)
        self._statistics: Statistics = heuristic.statistics
        self._options = options
        self._budget = budget
        self._limits = limits
        self._rejections = 0
        self._best_solutions_seen = -1
        with self._statistics._timing("extraction"):
            self.extraction = extract.extract(self._model)

    @functools.cached_property
    def _search(self) -> Search:
        should_stop = self._limits.should_stop
        is_probing = self._options.propagator == "scip"
        services = Services(
            simplex=functools.partial(SimplexProjector, should_stop=should_stop),
            rounder=ProbingRounder(self._model, self.extraction, should_stop) if is_probing else None,
            restricted_solver=ScipSolver(should_stop),
        )
        return Search(self.extraction.problem, self._options, self._statistics, services, self._budget)

    def run(self, call: Call) -> None:
        """Search until the budget, a limit or repeated rejection ends the call."""
        if self._options.verbosity:
            problem = self.extraction.problem
            size = f"{problem.row_count} rows, {problem.column_count} columns, {problem.nonzero_count} nonzeros"
            _log(self._model, f"{call.stage.value} call on {size}")
        reason = self._limit_reached() or self._follow_search(call)
        if reason:
            self._statistics.stop_reason = reason

    def _follow_search(self, call: Call) -> str | None:
        """Why we cut the search short, or None if it ended by itself."""
        self._pass_incumbent()
        if call.stage is Stage.TREE:
            self._search.set_bounds(*self.extraction.local_bounds())
        patience = _REJECTIONS_OF_COMPLETE_PROBLEM if self.extraction.is_complete else _REJECTIONS_OF_PARTIAL_PROBLEM
        rounds_logged = self._statistics.rounds
        steps: Any = self._search.run(call)
        with contextlib.closing(steps):
            for candidate in steps:
                if candidate is not None:
                    accepted = self._offer(candidate)
                    self._search.judge(accepted)
                    self._rejections = 0 if accepted else self._rejections + 1
                    if self._rejections >= patience:
                        return f"SCIP rejected {self._rejections} points in a row"
                if self._options.verbosity > 1 and self._statistics.rounds > rounds_logged:
                    rounds_logged = self._statistics.rounds
                    _log(self._model, f"round {rounds_logged}, {self._statistics.lp_iterations} LP iterations so far")
                if reason := self._limit_reached():
                    return reason
        return None

    def _limit_reached(self) -> str | None:
        return self._limits.name(self._model) if self._limits.should_stop() else None

    def _pass_incumbent(self) -> None:
        model = self._model
        if model.getNSols() and model.getNBestSolsFound() != self._best_solutions_seen:
            self._best_solutions_seen = model.getNBestSolsFound()
            # Not getBestSol, which in some versions changes what `getVal` answers in the user's own callbacks.
            self._search.set_incumbent(self.extraction.read_solution(model.getSols()[0]))
        # The bound holds even where a dual reduction has cut the incumbent itself out of the problem.
        if self.extraction.objective_is_exact and not model.isInfinity(bound := host.upper_bound(model)):
            self._search.set_cutoff(bound)

    def _offer(self, candidate: Candidate) -> bool:
        """Hand a point to SCIP, and say whether it is feasible."""
        model = self._model
        best_solutions = model.getNBestSolsFound()
        with self._statistics._timing("trySol"):
            accepted = _is_finite(model, candidate) and self._try(candidate)
        if model.getNBestSolsFound() > best_solutions:
            self._best_solutions_seen = model.getNBestSolsFound()
            solution = Solution(model.getSolvingTime(), model.getPrimalbound(), candidate.finder)
            self._statistics.solutions.append(solution)
            if self._options.verbosity:
                _log(model, f"solution {solution.objective:.9g} by {solution.finder}")
        return accepted

    def _try(self, candidate: Candidate) -> bool:
        model = self._model
        solution = self.extraction.make_solution(self._heuristic, candidate.point)
        # In presolve, trySol itself maps the point back and checks it against the original model. Later it checks only
        # the presolved one, whose tolerances can be wider.
        is_presolved = model.getStage() != SCIP_STAGE.PRESOLVING
        if is_presolved and not model.checkSol(solution, printreason=False, original=True):
            model.freeSol(solution)
            return False
        return bool(model.trySol(solution, printreason=False))


def _describe(model: Any, timing: int, alone: bool, restarts: int) -> Call:
    return Call(
        stage=_PRESOLVE_STAGES.get(timing) or (Stage.TREE if model.getDepth() > 0 else Stage.ROOT),
        alone=alone,
        has_incumbent=model.getNSols() > 0,
        variables=model.getNVars(),
        constraints=model.getNConss(),
        restarts=restarts,
        nodes=model.getNTotalNodes(),
        simplex_iterations=model.getNLPIterations(),
    )


def _is_finite(model: Any, candidate: Candidate) -> bool:
    """SCIP takes a value beyond its infinity as a proof that the model is unbounded."""
    return bool(np.abs(candidate.point).max(initial=0.0) < model.infinity() > abs(candidate.objective))


def _log(model: Any, text: str) -> None:
    host.log(model, f"scylla {model.getSolvingTime():.2f}s: {text}")
