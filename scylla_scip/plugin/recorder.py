"""Follows a model's new best solutions, whoever finds them."""

import ctypes
import threading
import weakref
from collections.abc import Callable
from typing import Any

import pyscipopt
from pyscipopt import SCIP_EVENTTYPE, SCIP_STAGE

from scylla_scip.core.problem import Floats
from scylla_scip.core.statistics import Solution
from scylla_scip.plugin.faults import SignalSafeCallback, protect_at_exit
from scylla_scip.scip.capi import library
from scylla_scip.scip.model import clock

_EARLY_EVENTS = SCIP_EVENTTYPE.PRESOLVEROUND | SCIP_EVENTTYPE.NODEFOCUSED


# It gets each new best. With one that SCIP has yet to store, it also gets the values of the original variables.
Listener = Callable[[Solution, Floats | None], None]


class Enough(BaseException):
    """Ends a solve as any exception does, but is not raised after it."""


class Recorder(pyscipopt.Eventhdlr):
    """No exception may unwind through SCIP. They go to `caught`, and while that holds one, the solve is interrupted,
    or ended by `halt` if that is given.
    """

    def __init__(
        self,
        listener: Listener | None,
        caught: list[BaseException],
        halt: Callable[[], None] | None = None,
    ) -> None:
        self.solutions: list[Solution] = []
        self._listener, self._caught, self._halt = listener, caught, halt
        self._lock = threading.RLock()
        Recorder.eventinit.arm(self, caught)
        Recorder.eventexec.arm(self, caught)
        protect_at_exit(self)  # A kept exception can keep the model until then.

    def include(self, model: Any, name: str) -> None:
        model.includeEventhdlr(self, name, "records each new best solution")
        self._model: Any = weakref.proxy(model)  # So that it is freed as promptly as without us.
        self.model = None

    @SignalSafeCallback
    def eventinit(self) -> None:
        try:
            self.solutions = []
            self._model.catchEvent(SCIP_EVENTTYPE.BESTSOLFOUND, self)
            if self._model.getNSols():  # SCIP has accepted a start solution, with no event.
                self._record("start solution")
        except BaseException as error:
            self._caught.append(error)
        if self._caught:  # SCIP forgets an interrupt that comes this early.
            self._model.catchEvent(_EARLY_EVENTS, self)

    @SignalSafeCallback
    def eventexec(self, event: Any) -> None:
        try:
            if event.getType() == SCIP_EVENTTYPE.BESTSOLFOUND:
                self._record(_finder_of_best(self._model))
        except BaseException as error:
            self._caught.append(error)
        if self._caught and self._model.getStage() != SCIP_STAGE.INITSOLVE:  # There SCIP refuses an interrupt.
            (self._halt or self._model.interruptSolve)()

    def history_up_to(self, objective: float) -> list[Solution]:
        """The solutions that led to the final one. Any better ones have failed the check."""
        history = [solution for solution in self.solutions if not self._betters(solution.objective, objective)]
        if history and not self._betters(objective, history[-1].objective):
            return [*history[:-1], history[-1]._replace(objective=objective)]
        return [*history, Solution(clock.solve_seconds(self._model), objective, "scip")]

    def announce(self, objective: float, finder: str, point: Floats | None) -> None:
        """A checked solution, which SCIP may have yet to store. Any thread may call it."""
        try:
            self._announce(objective, finder, point)
        except BaseException as error:
            self._caught.append(error)

    def forget_unstored(self) -> None:
        """If the user's callbacks have forbidden an announced solution, SCIP's own best must count as new again."""
        model = self._model
        with self._lock:
            best = model.getSolObjVal(model.getSols()[0]) if model.getNSols() else None
            if self.solutions and (best is None or not model.isFeasEQ(best, self.solutions[-1].objective)):
                self.solutions = [
                    each for each in self.solutions if best is not None and not self._betters(each.objective, best)
                ]
                if best is not None:
                    self.announce(best, _finder_of_best(model), None)

    def _record(self, finder: str) -> None:
        self._announce(self._model.getSolObjVal(self._model.getSols()[0]), finder, None)

    def _announce(self, objective: float, finder: str, point: Floats | None) -> None:
        with self._lock:
            if not self.solutions or self._betters(objective, self.solutions[-1].objective):
                self.solutions.append(solution := Solution(clock.solve_seconds(self._model), objective, finder))
                if self._listener is not None:
                    self._listener(solution, point)

    def _betters(self, objective: float, other: float) -> bool:
        gain = other - objective if self._model.getObjectiveSense() == "minimize" else objective - other
        return gain > 1e-12 * max(1.0, abs(other))


def is_best_checked(model: Any, solution: Solution, scylla_name: str = "scylla") -> bool:
    """Whether the new best satisfies the original model. Scylla has had its own checked."""
    return solution.finder == scylla_name or model.checkSol(model.getSols()[0], printreason=False, original=True)


def _finder_of_best(model: Any) -> str:
    """The heuristic's name, or else what part of SCIP found the solution."""
    scip = library.load()
    if scip is None:
        return "unknown"
    address = ctypes.c_void_p
    best = scip.function("SCIPgetBestSol", address, address)(library.pointer(model))
    if heuristic := scip.function("SCIPsolGetHeur", address, address)(best):
        return scip.function("SCIPheurGetName", ctypes.c_char_p, address)(heuristic).decode()
    return "relaxation" if model.getStage() == SCIP_STAGE.SOLVING else "presolve"
