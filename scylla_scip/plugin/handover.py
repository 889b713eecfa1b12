"""Points and news between one extraction and SCIP."""

import math
import weakref
from typing import Any, cast

import numpy as np
from pyscipopt import SCIP_SOLORIGIN, SCIP_STAGE

from scylla_scip.core.protocols import Candidate
from scylla_scip.core.statistics import Solution, Statistics
from scylla_scip.plugin.effort import Stage
from scylla_scip.scip.extraction.extract import Extraction, present_source
from scylla_scip.scip.extraction.native import NativeSource
from scylla_scip.scip.extraction.sources import objective_sign
from scylla_scip.scip.model import clock, host
from scylla_scip.search.delta import Delta

_TRANSFER = "misc/transorigsols"
_MOST_TRANSFERRED = 10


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
    def cutoff(self) -> float:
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

    def news(self, stage: Stage) -> Delta:
        """It has only the points that are new since the last time."""
        model, incumbent, relaxed = self._model, None, None
        if model.getNSols() and model.getNBestSolsFound() != self._best_solutions_seen:
            self._best_solutions_seen = model.getNBestSolsFound()
            # Not getBestSol, which in some versions changes what `getVal` answers in the user's own callbacks.
            incumbent = Candidate(self.extraction.read_solution(model.getSols()[0]), math.nan, "SCIP")
        root_lp = (stage, model.getNLPIterations() if stage is Stage.CUTS else 0)
        if stage in (Stage.CUTS, Stage.TREE) and root_lp != self._relaxation_seen and model.getNLPs():
            self._relaxation_seen = root_lp
            relaxed = self.extraction.read_relaxation(is_in_tree=stage is Stage.TREE)
        return Delta(incumbent, self.cutoff if self.cutoff < math.inf else None, client_lp=relaxed)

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
            solution = Solution(clock.solve_seconds(model), model.getPrimalbound(), candidate.finder)
            self._statistics._note_solution(solution)
            if self._verbosity:
                host.log(model, f"solution {solution.objective:.9g} by {solution.finder}")
        return is_accepted

    def release(self) -> None:
        held, self.held = self.held, None
        if held is not None and held.objective < self.cutoff:
            self.offer(held)

    def _try(self, candidate: Candidate, hold: bool) -> bool:
        model = self._model
        solution = self.extraction.make_solution(self._heuristic, candidate.point)
        if model.isInfinity(abs(model.getSolObjVal(solution))):
            is_accepted = False
        elif hold:
            is_accepted = model.checkSol(solution, printreason=False, original=True)
            if is_accepted:
                self._heuristic._tell_of_held(solution)
        elif self.extraction.lasts or self._make_original(solution):
            is_accepted = try_as_transformed(model, solution, self._heuristic) or self._try_as_original(solution)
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


class TransferGuard:
    """Keeps SCIP from transferring our solutions into a problem that presolve has cut off.

    It skips the flattening of multi-aggregated variables then, and evaluating them takes time exponential in the depth
    of their nesting. So the transfer is off from our first solution to the end of presolve, and we make up for it.
    """

    _is_engaged = _is_owed = False

    def engage(self, model: Any) -> None:
        if model.getParam(_TRANSFER):
            model.setParam(_TRANSFER, False)
            self._is_engaged = self._is_owed = True

    def lift(self, model: Any) -> None:
        if self._is_engaged:
            model.setParam(_TRANSFER, True)
            self._is_engaged = False

    def make_up(self, model: Any) -> None:
        """At the first call after presolve."""
        if self._is_owed:
            self._is_owed = False
            # Each by its place: a transferred solution replaces the original one, which is then freed.
            for place in range(min(model.getNSols(), _MOST_TRANSFERRED)):
                if (
                    place < model.getNSols()
                    and (solution := model.getSols()[place]).getOrigin() == SCIP_SOLORIGIN.ORIGINAL
                ):
                    try_as_transformed(model, solution, None)


def try_as_transformed(model: Any, original: Any, heuristic: Any) -> bool:
    """SCIP's own improvement heuristics pass over a solution that is not in the presolved problem's variables."""
    if model.getStage() != SCIP_STAGE.SOLVING:
        return False
    source, twin = present_source(model), model.createSol(heuristic)
    source.write(twin, source.read(original))
    loss = objective_sign(model) * (model.getSolObjVal(twin) - model.getSolObjVal(original))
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
