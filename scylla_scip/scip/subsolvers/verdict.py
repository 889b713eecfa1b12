"""SCIP's own verdict on a copy of the user's model, for when the search has nothing left to try."""

from collections.abc import Callable
from ctypes import c_void_p
from typing import Any

import numpy as np
from pyscipopt import ExprCons, quicksum

from scylla_scip.core.problem import Floats
from scylla_scip.core.rows import Rows
from scylla_scip.scip.capi import library
from scylla_scip.scip.methods import unwrapped
from scylla_scip.scip.subsolvers.interruptible import run_interruptibly
from scylla_scip.search.proof import NO_OPTIMUM, Verdict

Objection = Callable[[Floats], Rows | None]


class Judge:
    """SCIP gets no start and no cutoff from us, because its presolve can lose the optimum once it has one."""

    def __init__(
        self, copy: Any, variables: list[Any], should_stop: Callable[[], bool], seconds_left: Callable[[], float]
    ) -> None:
        self._copy, self._variables = copy, variables
        self._should_stop, self._seconds_left = should_stop, seconds_left
        self.point: Floats | None = None  # SCIP's best, with its integers rounded. The caller must check it.
        for constraint in copy.getConss():  # Or else a heuristic's point could pass over one with `check=False`.
            if constraint.isEnforced() and not constraint.isChecked():
                copy.setCheck(constraint, True)
        if (functions := library.load()) is not None:  # The model's own handler may be Python, and need the GIL.
            functions.call("SCIPsetMessagehdlr", c_void_p(library.pointer(copy)), None)

    def decide(self, incumbent: float | None, objective_limit: float | None) -> Verdict:
        """SCIP ends as soon as its dual bound reaches the incumbent's objective."""
        if incumbent is not None:
            library.set_where_present(self._copy, {"limits/dual": incumbent})
        elif objective_limit is not None:
            self._copy.setObjlimit(objective_limit)
        verdict = self._solve()
        if verdict.status != "inforunbd" or incumbent is not None:
            return verdict
        self._copy.freeTransform()
        self._copy.setObjective(0.0, self._copy.getObjectiveSense())
        if self._solve().status == "infeasible":
            return Verdict("infeasible")
        return verdict if self.point is None else Verdict("unbounded")

    def decide_relaxed(self, incumbent: float | None, objective_limit: float | None, objection: Objection) -> Verdict:
        """The copy lacks the user's handlers. It is solved again with their rows, for as long as they give any."""
        best = Verdict()
        while (verdict := self.decide(incumbent, objective_limit)).status not in ("unbounded", "inforunbd"):
            best = best if verdict == Verdict() else verdict
            if self.point is None or self._should_stop() or self._copy.getStatus() != "optimal":
                break
            if (rows := objection(self.point)) is None or not len(rows.lhs):
                break
            self._copy.freeTransform()
            self._add(rows)
        return best

    def _add(self, rows: Rows) -> None:
        matrix, infinity = rows.matrix.tolil(), self._copy.infinity()
        for columns, values, lhs, rhs in zip(matrix.rows, matrix.data, rows.lhs, rows.rhs, strict=True):
            activity = quicksum(value * self._variables[column] for column, value in zip(columns, values, strict=True))
            self._copy.addCons(ExprCons(activity, max(lhs, -infinity), min(rhs, infinity)))

    def _solve(self) -> Verdict:
        copy, self.point = self._copy, None
        copy.setParam("limits/time", float(np.clip(self._seconds_left(), 0.0, copy.infinity())))
        if not run_interruptibly(self._optimize, self._interrupt, self._should_stop):
            return Verdict()
        if copy.getNSols():
            best = copy.getBestSol()
            point = np.array([best[each] for each in self._variables], float)
            is_integer = [each.vtype() in ("BINARY", "INTEGER") for each in self._variables]
            # An integer that is off by 1e-7 can switch on a big-M row for nothing.
            self.point = np.where(is_integer, np.rint(point), point) if np.all(abs(point) < copy.infinity()) else None
        if (status := copy.getStatus()) in NO_OPTIMUM:
            return Verdict(status)
        return Verdict(dual_bound=None if copy.isInfinity(abs(copy.getDualbound())) else copy.getDualbound())

    def _optimize(self) -> bool:
        """False after numerical trouble. Without SCIP's C functions, only the time limit ends it."""
        try:
            unwrapped("optimizeNogil" if library.load() else "optimize")(self._copy)
        except Exception:  # PySCIPOpt's errors share no narrower class.
            return False
        return True

    def _interrupt(self) -> None:
        if (functions := library.load()) is not None:
            functions.call("SCIPinterruptLP", c_void_p(library.pointer(self._copy)), True)
