"""A sub-MIP with lazy constraints: branch-and-cut goes on in the same tree when a point is rejected."""

import ctypes
from collections.abc import Callable
from ctypes import POINTER, byref, c_double, c_int, c_uint, c_void_p
from typing import Any

import numpy as np
from pyscipopt import SCIP_RESULT

from scylla_scip.core.problem import Floats, Problem
from scylla_scip.core.protocols import Answer, Separate
from scylla_scip.core.rows import Rows
from scylla_scip.scip.capi.library import OKAY
from scylla_scip.scip.capi.loader import INFINITY
from scylla_scip.scip.subsolvers.sub_mip import Settings, SubScip

_LAST = -9_000_000  # With this priority the separator sees only integral points that satisfy the rows.
_CALL_WORK, _ROW_WORK, _COLUMN_WORK = 100_000, 40_000, 2_000
# The rounding heuristics know no lazy rows, and each of their points costs a call of the separator.
_SETTINGS: Settings = {
    "misc/allowstrongdualreds": False,
    **{f"heuristics/{name}/freq": -1 for name in ("rounding", "shifting", "zirounding", "oneopt", "shiftandpropagate")},
}
_HEAD = (c_int, c_void_p, c_void_p, c_void_p, c_int)  # The return code, SCIP, the handler, and its constraints.
_EnforceLp = ctypes.CFUNCTYPE(*_HEAD, c_int, c_uint, POINTER(c_int))
_EnforcePseudo = ctypes.CFUNCTYPE(*_HEAD, c_int, c_uint, c_uint, POINTER(c_int))
_Check = ctypes.CFUNCTYPE(*_HEAD, c_void_p, c_uint, c_uint, c_uint, c_uint, POINTER(c_int))
_Lock = ctypes.CFUNCTYPE(*_HEAD, c_int, c_int)


class LazySubScip(SubScip):
    def __init__(self, problem: Problem, cutoff: float, work_limit: int, separate: Separate) -> None:
        super().__init__(problem, cutoff, work_limit)
        self._separate = separate
        self._lazy_work = _COLUMN_WORK * problem.column_count
        self._enforced: Floats | None = None
        self._latest: tuple[Floats, Rows | None] | None = None  # This caches the last point and the separator's rows.
        self._error: BaseException | None = None  # No exception may unwind through SCIP.

    def solve(self) -> tuple[Answer, int]:
        # The callbacks must outlive SCIP.
        enforce, check = self._guarded(self._enforce), self._guarded(self._check)
        self._handler_callbacks = [
            _EnforceLp(enforce),
            _EnforcePseudo(enforce),
            _Check(check),
            _Lock(self._lock_variables),
        ]
        try:
            answer, work = super().solve()
        finally:
            self._handler_callbacks = []
        if self._error is not None:
            raise self._error
        return answer, work

    def _configure(self) -> None:
        super()._configure()
        properties = (b"lazy", b"", _LAST, _LAST, -1, False)
        self._call("SCIPincludeConshdlrBasic", byref(c_void_p()), *properties, *self._handler_callbacks, None)
        self._set(_SETTINGS)

    def _work(self) -> int:
        return super()._work() + self._lazy_work

    def _guarded(self, callback: Callable[..., int]) -> Callable[..., int]:
        def guarded(*arguments: Any) -> int:
            try:
                arguments[-1][0] = callback(*arguments)
            except BaseException as error:
                self._error, self._is_cancelled = error, True
                arguments[-1][0] = SCIP_RESULT.INFEASIBLE
            return OKAY

        return guarded

    def _lock_variables(self, scip: int, handler: int, constraint: int, kind: int, positive: int, negative: int) -> int:
        """Lock every variable in both directions, since a lazy row may hold any of them."""
        add_locks = self._library.function("SCIPaddVarLocksType", c_int, c_void_p, c_void_p, c_int, c_int, c_int)
        for variable in self._variables.tolist() if positive + negative > 0 else ():
            add_locks(scip, variable, kind, 1, 1)
        return OKAY

    def _check(self, scip: int, handler: int, constraints: int, count: int, solution: int, *_: Any) -> int:
        point = self._point(solution)
        best = self._cutoff if self.best_point is None else self._problem.objective(self.best_point)
        is_of_use = self._problem.objective(point) < best and self._problem.is_feasible(point)
        is_accepted = is_of_use and not self._is_cancelled and self._objection(point) is None
        return SCIP_RESULT.FEASIBLE if is_accepted else SCIP_RESULT.INFEASIBLE

    def _enforce(self, *_: Any) -> int:
        point, last = self._point(None), self._enforced
        is_repeated = last is not None and np.array_equal(point, last)  # SCIP's tolerance hides its rows' violation.
        if not (self._is_cancelled or is_repeated) and self._problem.is_feasible(point):
            if (rows := self._objection(point)) is None:
                return SCIP_RESULT.FEASIBLE
            if len(rows.lhs):
                self._enforced = point
                self._add(rows)
                return SCIP_RESULT.CONSADDED
        is_open = self._library.call("SCIPgetNPseudoBranchCands", self._scip) > 0 and not self._is_cancelled
        return SCIP_RESULT.INFEASIBLE if is_open else SCIP_RESULT.CUTOFF

    def _point(self, solution: int | None) -> Floats:
        point = np.empty(len(self._variables))
        self._call("SCIPgetSolVals", c_void_p(solution), len(point), self._variables, point)
        return self._problem.tidied(point)

    def _objection(self, point: Floats) -> Rows | None:
        """Return the separator's rows. SCIP asks twice about an integral LP point, so the last answer is cached."""
        if self._latest is None or not np.array_equal(point, self._latest[0]):
            rows, work = self._separate(point)
            self._latest, self._lazy_work = (point, rows), self._lazy_work + work
        self._lazy_work += _CALL_WORK
        self._check_limits()
        return self._latest[1]

    def _add(self, rows: Rows) -> None:
        types = (c_void_p, c_void_p, ctypes.c_char_p, c_int, c_void_p, c_void_p, c_double, c_double)
        create = self._library.function("SCIPcreateConsBasicLinear", c_int, *types)
        start, variables, values = rows.matrix.indptr.tolist(), self._variables[rows.matrix.indices], rows.matrix.data
        sides = np.clip([rows.lhs, rows.rhs], -INFINITY, INFINITY).T.tolist()
        for first, end, (lhs, rhs) in zip(start, start[1:], sides, strict=False):
            constraint, entries = c_void_p(), (variables[first:].ctypes.data, values[first:].ctypes.data)
            if create(self._scip, byref(constraint), b"", end - first, *entries, lhs, rhs) == OKAY:
                self._call("SCIPaddCons", constraint)
                self._call("SCIPreleaseCons", byref(constraint))
        self._lazy_work += _ROW_WORK * len(sides) + 100 * len(values)
