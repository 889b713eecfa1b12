"""One linear program in SCIP's LP solver, outside any SCIP problem."""

import weakref
from collections.abc import Callable
from ctypes import byref, c_double, c_int, c_void_p
from enum import Enum, auto
from typing import Any

import numpy as np

from scylla_scip.core.problem import Floats, Problem
from scylla_scip.scip.capi import library
from scylla_scip.scip.capi.streams import scip_errors
from scylla_scip.scip.subsolvers.interruptible import run_interruptibly

# SCIP_LPPARAM
_SCALING, _PRESOLVING, _PRICING, _FEASIBILITY_TOLERANCE, _OBJECTIVE_LIMIT, _ITERATION_LIMIT = 2, 3, 4, 6, 9, 10
_QUICK_STEEPEST_EDGE = 5
_MINIMISE = 1
_MOST_ITERATIONS = 2**31 - 1


class Status(Enum):
    OPTIMAL = auto()
    INFEASIBLE = auto()  # Or no point is below the objective limit.
    UNFINISHED = auto()
    FAILED = auto()


def dimensions(problem: Problem) -> tuple[int, int, int]:
    return problem.row_count, problem.column_count, problem.nonzero_count


def iteration_work(rows: int, columns: int, nonzeros: int) -> int:
    """The work of a typical simplex iteration. Like `pass_work`, it is fitted to timings on MIPLIB models."""
    fill_in = min(1 + rows / 10_000, 3)  # Large bases have denser factors, and fall out of the cache.
    return int(fill_in * (3000 + 8 * rows + 3 * columns + nonzeros / 2))


def pass_work(rows: int, columns: int, nonzeros: int) -> int:
    """The work of loading a program, or of setting up a solve of it."""
    return 50_000 + 300 * (rows + columns) + 40 * nonzeros


class LinearProgram:
    """A problem's relaxation, less its offset and curvature. Each solve starts from the basis of the one before."""

    def __init__(self, problem: Problem, should_stop: Callable[[], bool]) -> None:
        self._library = library.require()
        self._should_stop = should_stop
        self._row_count, self._column_count = problem.row_count, problem.column_count
        self.iterations = 0
        self.is_lost = False  # Set when a solve had to be left running. Nothing may be called from then on.
        self._handle = c_void_p()
        library.check(self._library.call("SCIPlpiCreate", byref(self._handle), None, b"scylla", _MINIMISE))
        weakref.finalize(self, self._library.call, "SCIPlpiFree", byref(self._handle))
        self._infinity = self._library.function("SCIPlpiInfinity", c_double, c_void_p)(self._handle)
        # SoPlex's presolve writes to standard error unasked.
        # Another LP solver than SoPlex may not know some of these, and does as well without.
        for parameter, value in ((_SCALING, 1), (_PRESOLVING, 0), (_PRICING, _QUICK_STEEPEST_EDGE)):
            self._call("SetIntpar", parameter, value)
        self._call("SetRealpar", _FEASIBILITY_TOLERANCE, min(max(problem.tolerance / 100, 1e-10), 1e-8))
        columns = (problem.column_count, *self._finite(problem.cost, problem.lower, problem.upper), None)
        rows = (problem.row_count, *self._finite(problem.lhs, problem.rhs), None)
        # Loading and changes wait for the next solve, which runs where it holds up no limit.
        self._pending: list[tuple[Any, ...]] = [
            ("LoadColLP", _MINIMISE, *columns, *rows, problem.nonzero_count, *problem.columns)
        ]

    def set_objective_limit(self, limit: float) -> None:
        self._call("SetRealpar", _OBJECTIVE_LIMIT, min(float(limit), self._infinity))

    def set_cost(self, cost: Floats) -> None:
        self._change("ChgObj", np.arange(self._column_count), cost)

    def set_bounds(self, columns: Any, lower: Floats, upper: Floats) -> None:
        self._change("ChgBounds", columns, lower, upper)

    def set_sides(self, rows: Any, lhs: Floats, rhs: Floats) -> None:
        self._change("ChgSides", rows, lhs, rhs)

    def solve(self, iteration_limit: int, primal: bool = False) -> Status:
        self._call("SetIntpar", _ITERATION_LIMIT, min(int(iteration_limit), _MOST_ITERATIONS))
        self._call("Interrupt", False)
        self.is_lost = True
        code = run_interruptibly(lambda: self._run(primal), lambda: self._call("Interrupt", True), self._should_stop)
        if code is None:
            return Status.UNFINISHED
        self.is_lost = False
        count = c_int()
        self._call("GetIterations", byref(count))
        self.iterations += count.value
        if code != library.OKAY:
            return Status.FAILED
        if self._call("IsOptimal"):
            return Status.OPTIMAL
        if self._call("IsPrimalInfeasible") or self._call("IsObjlimExc"):
            return Status.INFEASIBLE
        return Status.UNFINISHED if self._call("IsIterlimExc") or self._call("IsTimelimExc") else Status.FAILED

    def solution(self) -> tuple[Floats, Floats] | None:
        """The latest basis's point and row multipliers, feasible or not."""
        primal, dual = np.full(self._column_count, np.nan), np.zeros(self._row_count)
        if self.is_lost or self._call("GetSol", None, primal, dual, None, None) != library.OKAY:
            return None
        return (primal, dual) if (np.abs(np.append(primal, dual)) < self._infinity).all() else None

    def _run(self, primal: bool) -> int:
        while self._pending:
            library.check(self._call(*self._pending.pop(0)))
        return self._call("SolvePrimal" if primal else "SolveDual")

    def _change(self, name: str, which: Any, *values: Floats) -> None:
        if len(which):
            self._pending.append((name, len(which), np.array(which, np.int32), *self._finite(*values)))

    def _finite(self, *vectors: Floats) -> list[Floats]:
        return [np.clip(vector, -self._infinity, self._infinity, dtype=np.float64) for vector in vectors]

    def _call(self, name: str, *arguments: Any) -> Any:
        with scip_errors():
            return self._library.call(f"SCIPlpi{name}", self._handle, *arguments)
