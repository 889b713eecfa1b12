"""Points and news between one extraction and SCIP."""

import math
import weakref
from typing import Any, cast

import numpy as np
from pyscipopt import SCIP_STAGE

from scylla_scip.core.protocols import Candidate
from scylla_scip.core.statistics import Solution, Statistics
from scylla_scip.scip.capi import library
from scylla_scip.scip.extraction.extract import Extraction
from scylla_scip.scip.extraction.native import NativeSource
from scylla_scip.scip.plugin import host
from scylla_scip.scip.plugin.effort import Stage
from scylla_scip.search.search import News


class Handover:
    def __init__(self, heuristic: Any, extraction: Extraction, verbosity: int) -> None:
        self.extraction = extraction
        self.held: Candidate | None = None  # SCIP has checked it, but is not to know it yet.
        self._heuristic = heuristic
        # Weakly, so that the model never waits for the collector: SCIP crashes if concurrent solves are freed late.
        self._model = cast(Any, weakref.proxy(heuristic.model))
        self._statistics: Statistics = heuristic.statistics
        self._verbosity = verbosity
        self.has_new_rules = False  # Someone has added constraints that the original model lacks.
        self._checked_count = math.inf
        self._best_solutions_seen = -1
        self._relaxation_seen: tuple[Stage, int] | None = None

    @property
    def bound(self) -> float:
        """The incumbent's value or the user's objective limit. It holds even if presolve has cut the incumbent off."""
        bound = self._model.getPrimalbound()
        if not self.extraction.objective_is_exact or self._model.isInfinity(abs(bound)):
            return math.inf
        return self.extraction.scale.inward(bound)

    def watch(self, stage: Stage) -> None:
        """After presolve SCIP adds no constraint that solutions must satisfy, so a new one is a user's."""
        count = math.inf if stage.is_in_presolve else self.extraction.source.checked_count()
        self.has_new_rules |= self._checked_count < count < math.inf
        self._checked_count = count

    def news(self, stage: Stage) -> News:
        """It has only the points that are new since the last time."""
        model, incumbent, relaxed = self._model, None, None
        if model.getNSols() and model.getNBestSolsFound() != self._best_solutions_seen:
            self._best_solutions_seen = model.getNBestSolsFound()
            # Not getBestSol, which in some versions changes what `getVal` answers in the user's own callbacks.
            incumbent = self.extraction.read_solution(model.getSols()[0])
        root_lp = (stage, model.getNLPIterations() if stage is Stage.CUTS else 0)
        if stage in (Stage.CUTS, Stage.TREE) and root_lp != self._relaxation_seen and model.getNLPs():
            self._relaxation_seen = root_lp
            relaxed = self.extraction.read_relaxation(is_in_tree=stage is Stage.TREE)
        return News(self.bound, incumbent, relaxed)

    def repeat_news(self) -> None:
        """The next news are for someone who has heard none."""
        self._best_solutions_seen, self._relaxation_seen = -1, None

    def offer(self, candidate: Candidate, hold: bool = False) -> bool:
        """Hand a point to SCIP, or only have it checked and hold it. Returns whether it is feasible."""
        model = self._model
        best_solutions = model.getNBestSolsFound()
        with self._statistics._timing("trySol"):
            is_accepted = _is_finite(model, candidate) and self._try(candidate, hold)
        if is_accepted:
            self.held = candidate if hold else None
        if model.getNBestSolsFound() > best_solutions:
            self._best_solutions_seen = model.getNBestSolsFound()
            solution = Solution(model.getSolvingTime(), model.getPrimalbound(), candidate.finder)
            self._statistics._note_solution(solution)
            if self._verbosity:
                host.log(model, f"solution {solution.objective:.9g} by {solution.finder}")
        return is_accepted

    def release(self) -> None:
        held, self.held = self.held, None
        if held is not None and held.objective < self.bound:
            self.offer(held)

    def _try(self, candidate: Candidate, hold: bool) -> bool:
        model = self._model
        solution = self.extraction.make_solution(self._heuristic, candidate.point)
        if model.isInfinity(abs(model.getSolObjVal(solution))):
            is_accepted = False
        elif hold:
            is_accepted = model.checkSol(solution, printreason=False, original=True)
        elif self.extraction.lasts or self._make_original(solution):
            is_accepted = self._try_as_transformed(solution) or self._try_as_original(solution)
        else:
            is_accepted = _try_transformed(model, solution)
        model.freeSol(solution)
        return bool(is_accepted)

    def _try_as_original(self, solution: Any) -> bool:
        """SCIP checks it against the original model alone, so it counts even if presolve has cut it off."""
        if self._model.getStage() == SCIP_STAGE.SOLVING:
            self.watch(Stage.TREE)
        return not self.has_new_rules and bool(self._model.trySol(solution, printreason=False, free=False))

    def _make_original(self, solution: Any) -> bool:
        """In presolve, a check of a transformed solution would go through nested aggregations, in exponential time."""
        source = self.extraction.source
        if self._model.getStage() != SCIP_STAGE.PRESOLVING or not isinstance(source, NativeSource):
            return False
        source.retransform(solution)
        return True

    def _try_as_transformed(self, original: Any) -> bool:
        """SCIP's own neighbourhood heuristics pass over an incumbent that is not in the presolved problem's terms."""
        model = self._model
        if model.getStage() != SCIP_STAGE.SOLVING or not isinstance(self.extraction.source, NativeSource):
            return False
        source, twin = NativeSource(model, library.require()), model.createSol(self._heuristic)
        source.write(twin, source.read(original))
        loss = (model.getSolObjVal(twin) - model.getSolObjVal(original)) / self.extraction.scale.unit
        is_accepted = model.isLE(loss, 0.0) and _try_transformed(model, twin)
        model.freeSol(twin)
        return bool(is_accepted)


def _try_transformed(model: Any, solution: Any) -> bool:
    """`trySol` checks it only against the presolved problem, whose tolerances can be wider."""
    is_feasible = model.checkSol(solution, printreason=False, original=True)
    return bool(is_feasible and model.trySol(solution, printreason=False, free=False))


def _is_finite(model: Any, candidate: Candidate) -> bool:
    """SCIP takes a value beyond its infinity as a proof that the model is unbounded."""
    return bool(np.abs(candidate.point).max(initial=0.0) < model.infinity() > abs(candidate.objective))
