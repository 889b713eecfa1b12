"""A SCIP with all its plugins for the whole problem. It is stopped by counts of work, and resumed."""

import math
import weakref
from collections.abc import Callable
from ctypes import byref, c_double, c_longlong, c_void_p

from pyscipopt import SCIP_STAGE, SCIP_STATUS

from scylla_scip.core.problem import Floats, Problem
from scylla_scip.core.protocols import Concluding, Sliced, TreeStage
from scylla_scip.engines.exact.headroom import has_headroom
from scylla_scip.scip.capi import library
from scylla_scip.scip.capi.loader import INFINITY, is_loadable
from scylla_scip.scip.subsolvers.interruptible import run_interruptibly
from scylla_scip.scip.subsolvers.sub_mip import FAST, QUIET_SETTINGS, SubScip

# SCIP_PARAMEMPHASIS_DEFAULT, _FEASIBILITY and _EASYCIP, for the first, second and third tree, and so on.
_EMPHASES = (0, 3, 2)


class ScipTree(SubScip):
    """A `protocols.Tree`. A stage is one slice, however long: it watches `should_stop` by itself."""

    def __init__(self, problem: Problem, variant: int, should_stop: Callable[[], bool]) -> None:
        super().__init__(problem, math.inf, 0)
        self._variant, self._should_stop = variant, should_stop

    def grow(self, incumbent: Floats | None, cutoff: float, work: int) -> Sliced[TreeStage | None]:
        if not self._scip and not (is_loadable(self._problem) and has_headroom(self._problem, as_mip=True)):
            return None
        result = run_interruptibly(lambda: self._grow(incumbent, cutoff, work), self.interrupt, self._should_stop)
        yield Concluding(work)
        if self._is_cancelled:  # SCIP never forgets an interrupted LP. Only the point is of use.
            return TreeStage(self.best_point, -math.inf, is_complete=False)
        return result

    def _grow(self, incumbent: Floats | None, cutoff: float, work: int) -> TreeStage | None:
        if is_first := not self._scip:
            self._open()
            weakref.finalize(self, self._library.call, "SCIPfree", byref(self._scip)).atexit = False
        if incumbent is not None and self._problem.objective(incumbent) < self._value("Primalbound"):
            self._add_solution(incumbent)
        if (limit := cutoff - self._problem.offset) < min(self._value("Primalbound") - self._problem.offset, INFINITY):
            self._call("SCIPsetObjlimit", float(limit))
        self.best_point, self._work_limit = None, work + (0 if is_first else self._work())
        self._run()
        status = self._library.call("SCIPgetStatus", self._scip)
        is_complete = status in (SCIP_STATUS.OPTIMAL, SCIP_STATUS.INFEASIBLE)
        if not is_complete and (status != SCIP_STATUS.USERINTERRUPT or self._has_unsolved_root()):
            return None
        return TreeStage(self.best_point, self._value("Primalbound"), is_complete)

    def _configure(self) -> None:
        self._call("SCIPincludeDefaultPlugins")
        self._call("SCIPsetEmphasis", _EMPHASES[self._variant % len(_EMPHASES)], True)
        self._call("SCIPsetPresolving", FAST, True)  # The problem is presolved, and probing could take minutes.
        self._set(QUIET_SETTINGS | library.NO_SYMMETRY | {"randomization/randomseedshift": self._variant})

    def _has_unsolved_root(self) -> bool:
        """Its first LP has hit the cap on iterations, and SCIP would branch blindly from there on."""
        if self._library.call("SCIPgetStage", self._scip) != SCIP_STAGE.SOLVING:
            return False
        first, total = (self._count(name, c_longlong) for name in ("RootFirstLPIterations", "LPIterations"))
        return first == 0 and total >= self._most_iterations  # SCIP counts the first LP only once it is solved.

    def _value(self, name: str) -> float:
        value = self._library.function(f"SCIPget{name}", c_double, c_void_p)(self._scip)
        return value + self._problem.offset if abs(value) < INFINITY else math.copysign(math.inf, value)
