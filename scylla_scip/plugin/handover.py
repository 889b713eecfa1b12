"""Gives points to SCIP, or holds the best one back until SCIP may know it. It lasts for the solve."""

import math
import weakref
from typing import Any, NamedTuple, cast

import numpy as np
from pyscipopt import SCIP_SOLORIGIN, SCIP_STAGE

from scylla_scip.core.problem import Floats
from scylla_scip.core.protocols import Candidate
from scylla_scip.core.statistics import Solution, Statistics
from scylla_scip.plugin.safeguards import Safeguard
from scylla_scip.scip.extraction.extract import Extraction, present_source
from scylla_scip.scip.extraction.native import NativeSource
from scylla_scip.scip.extraction.sources import objective_sign
from scylla_scip.scip.model import clock, host
from scylla_scip.scip.model.checking import Checker
from scylla_scip.scip.model.points import freed

_MOST_TRANSFERRED = 10


class Held(NamedTuple):
    """A point over the original variables. SCIP has checked it, but is not to know it yet."""

    point: Floats
    objective: float
    finder: str


class Handover:
    def __init__(self, heuristic: Any) -> None:
        self.held: Held | None = None
        self.is_changed = False  # The user has changed the transformed problem, so the original one is not enough.
        self.is_verbose = False
        self.stored_count = 0
        self._heuristic = heuristic
        # A cycle would leave the model to the collector, and SCIP crashes if a concurrent solve is freed late.
        self._model = cast(Any, weakref.proxy(heuristic.model))
        self._statistics: Statistics = heuristic.statistics
        self._checker, self._sign = Checker(heuristic.model), objective_sign(heuristic.model)

    def offer(self, extraction: Extraction, candidate: Candidate, hold: bool) -> bool:
        """Hand a point to SCIP, or only have it checked and hold it. Returns whether it is feasible."""
        model = self._model
        if not np.abs(candidate.point).max(initial=0.0) < model.infinity() > abs(candidate.objective):
            return False  # SCIP would take such a value as a proof that the model is unbounded.
        with freed(model, extraction.make_solution(self._heuristic, candidate.point)) as solution:
            # In presolve, the check of a transformed solution goes through nested aggregations, in exponential time.
            is_slow = not extraction.lasts and model.getStage() == SCIP_STAGE.PRESOLVING
            if is_slow and not self.is_changed and isinstance(extraction.source, NativeSource):
                extraction.source.retransform(solution)
            if model.isInfinity(abs(model.getSolObjVal(solution))) or not self._checker.keeps_unchecked(solution):
                return False
            return self._hold(solution, candidate.finder) if hold else self._store(solution, candidate.finder)

    def release(self) -> None:
        """Give SCIP the held point, unless it has a better one by now or takes no more."""
        held, self.held = self.held, None
        if held is None:
            return
        is_better = self._sign * held.objective < self._sign * self._model.getPrimalbound()
        if is_better and host.takes_solutions(self._model):
            with self._heuristic._original_variables().as_solution(held.point, self._heuristic) as solution:
                self._store(solution, held.finder)
        for recorder in self._heuristic._recorders:
            recorder.forget_unstored()

    def _hold(self, solution: Any, finder: str) -> bool:
        if not self._model.checkSol(solution, printreason=False, original=True):
            return False
        objective = self._model.getSolObjVal(solution)
        if self._sign * objective < (math.inf if self.held is None else self._sign * self.held.objective):
            self.held = Held(self._heuristic._original_variables().point_of(solution), objective, finder)
            for recorder in self._heuristic._recorders if not self.is_changed else ():
                recorder.announce(objective, self._heuristic.name, self.held.point)
        return True

    def _store(self, solution: Any, finder: str) -> bool:
        model, best_count = self._model, self._model.getNBestSolsFound()
        is_accepted = self._try(solution)
        if model.getNBestSolsFound() > best_count:
            self.stored_count += 1
            self._heuristic._cutoff_guard.engage(model)
            self._statistics._note_solution(
                best := Solution(clock.solve_seconds(model), model.getPrimalbound(), finder)
            )
            if self.is_verbose:
                host.log(model, f"solution {best.objective:.9g} by {finder}")
        return is_accepted

    def _try(self, solution: Any) -> bool:
        """SCIP checks an original solution against the original model alone, so presolve cannot cut it off."""
        model = self._model
        if solution.getOrigin() != SCIP_SOLORIGIN.ORIGINAL:
            return _try_transformed(model, solution)
        if self.is_changed:
            return _try_twin(model, solution, self._heuristic)
        is_stored = model.getStage() == SCIP_STAGE.SOLVING and _try_twin(model, solution, self._heuristic)
        return is_stored or bool(model.trySol(solution, printreason=False, free=False))


class TransferGuard(Safeguard):
    """Keeps SCIP from transferring our solutions into a problem that presolve has cut off.

    SCIP then skips the flattening of multi-aggregated variables, and their values take time exponential in the depth
    of their nesting. So the transfer is off from our first solution to the end of presolve, and we make up for it.
    """

    def __init__(self) -> None:
        super().__init__({"misc/transorigsols": False})
        self.is_owed = False

    def make_up(self, model: Any) -> None:
        """At the first call after presolve. SCIP frees a solution that its twin replaces, so we list them each time."""
        is_owed, self.is_owed = self.is_owed, False
        for place in range(_MOST_TRANSFERRED if is_owed and model.getStage() == SCIP_STAGE.SOLVING else 0):
            if place < model.getNSols() and model.getSols()[place].getOrigin() == SCIP_SOLORIGIN.ORIGINAL:
                _try_twin(model, model.getSols()[place], None)


def _try_twin(model: Any, original: Any, heuristic: Any) -> bool:
    """Try the same point in the presolved problem's variables. SCIP's improvement heuristics use no other solution."""
    source = present_source(model)
    with freed(model, model.createSol(heuristic)) as twin:
        source.write(twin, source.read(original))
        loss = objective_sign(model) * (model.getSolObjVal(twin) - model.getSolObjVal(original))
        return bool(model.isLE(loss, 0.0)) and _try_transformed(model, twin)


def _try_transformed(model: Any, solution: Any) -> bool:
    """`trySol` checks it only against the presolved problem, whose tolerances can be wider."""
    is_feasible = model.checkSol(solution, printreason=False, original=True)
    return bool(is_feasible and model.trySol(solution, printreason=False, free=False))
