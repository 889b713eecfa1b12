"""What passes between SCIP and the search during a call."""

import contextlib
import functools
import weakref
from typing import Any, cast

import numpy as np
from pyscipopt import SCIP_STAGE

from scylla_scip.core.options import Options
from scylla_scip.core.protocols import Candidate, Services
from scylla_scip.core.statistics import Solution, Statistics
from scylla_scip.scip.extraction import extract
from scylla_scip.scip.plugin import host
from scylla_scip.scip.plugin.limits import Limits
from scylla_scip.scip.subsolvers.exact import ScipSolver
from scylla_scip.scip.subsolvers.probing import ProbingRounder
from scylla_scip.scip.subsolvers.simplex import SimplexProjector
from scylla_scip.search.budget import Budget
from scylla_scip.search.call import Call, Stage
from scylla_scip.search.search import Search

# Rejections in a row that end a call. Where the search sees every constraint, they come from tolerances and pass.
_REJECTIONS_OF_PARTIAL_PROBLEM = 10
_REJECTIONS_OF_COMPLETE_PROBLEM = 50


class Exchange:
    """One extracted problem and its search: incumbents and bounds go in, and points come out to SCIP."""

    def __init__(self, heuristic: Any, options: Options, budget: Budget, limits: Limits) -> None:
        self._heuristic = heuristic
        # Weakly, so that the model never waits for the collector: SCIP crashes if concurrent solves are freed late.
        self._model = cast(Any, weakref.proxy(heuristic.model))
        self._statistics: Statistics = heuristic.statistics
        self._options = options
        self._budget = budget
        self._limits = limits
        self._rejections = 0
        self._best_solutions_seen = -1
        with self._statistics._timing("extraction"):
            self.extraction = extract.extract(self._model, limits.should_stop)

    @functools.cached_property
    def _search(self) -> Search:
        should_stop = self._limits.should_stop
        is_probing = self._options.propagator == "scip"
        services = Services(
            simplex=functools.partial(SimplexProjector, should_stop=should_stop),
            rounder=ProbingRounder(self._model, self.extraction, should_stop) if is_probing else None,
            exact_solver=ScipSolver(should_stop),
        )
        return Search(self.extraction.problem, self._options, self._statistics, services, self._budget)

    def run(self, call: Call) -> None:
        """Search until the budget, a limit or repeated rejection ends the call."""
        if self._options.verbosity:
            problem = self.extraction.problem
            size = f"{problem.row_count} rows, {problem.column_count} columns, {problem.nonzero_count} nonzeros"
            host.log(self._model, f"{call.stage.value} call on {size}")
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
                    host.log(self._model, f"round {rounds_logged}, {self._statistics.lp_iterations} LP iterations")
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
            self._statistics._note_solution(solution)
            if self._options.verbosity:
                host.log(model, f"solution {solution.objective:.9g} by {solution.finder}")
        return accepted

    def _try(self, candidate: Candidate) -> bool:
        model = self._model
        solution = self.extraction.make_solution(self._heuristic, candidate.point)
        if not _suits_original_model(model, solution):
            model.freeSol(solution)
            return False
        return bool(model.trySol(solution, printreason=False))


def _suits_original_model(model: Any, solution: Any) -> bool:
    if model.isInfinity(abs(model.getSolObjVal(solution))):
        return False
    # In presolve, trySol itself maps the point back and checks it against the original model. Later it checks only the
    # presolved one, whose tolerances can be wider.
    return model.getStage() == SCIP_STAGE.PRESOLVING or model.checkSol(solution, printreason=False, original=True)


def _is_finite(model: Any, candidate: Candidate) -> bool:
    """SCIP takes a value beyond its infinity as a proof that the model is unbounded."""
    return bool(np.abs(candidate.point).max(initial=0.0) < model.infinity() > abs(candidate.objective))
