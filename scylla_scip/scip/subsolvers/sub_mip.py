"""A bare SCIP for one small MIP: quick to make, tuned for good points rather than proofs, and stopped by counts."""

import ctypes
import threading
import weakref
from collections.abc import Mapping
from ctypes import byref, c_int, c_longlong, c_uint64, c_void_p
from typing import Any

import numpy as np
from pyscipopt import SCIP_EVENTTYPE, SCIP_STATUS

from scylla_scip.core.problem import Floats, Problem
from scylla_scip.core.protocols import Answer
from scylla_scip.scip.capi import library
from scylla_scip.scip.capi.library import OKAY
from scylla_scip.scip.capi.loader import INFINITY, load_problem, without_huge
from scylla_scip.scip.capi.loops import Addresses

# Nothing here starts a further SCIP, whose effort would escape the count. Linear comes first: others register with it.
_PLUGINS = {
    "Conshdlr": "Linear Integral Setppc Logicor Knapsack Varbound Bounddisjunction",
    "Presol": "Trivial Inttobinary Implics",
    "Prop": "Dualfix Pseudoobj Redcost Rootredcost Vbounds",
    "Nodesel": "Estimate",
    "Branchrule": "Pscost Relpscost",
    "Sepa": "Aggregation Gomory Impliedbounds Clique Mcf",
    "Cutsel": "Hybrid",  # Without a selector, cuts are found and never used.
    "Heur": "TrySol Simplerounding Rounding Shifting Zirounding Oneopt Shiftandpropagate "
    "Fracdiving Pscostdiving Guideddiving Farkasdiving Veclendiving",
}
Settings = Mapping[str, bool | int | float | str]
QUIET_SETTINGS: dict[str, bool | int | float | str] = {
    "misc/catchctrlc": False,
    "misc/usevartable": False,
    "misc/useconstable": False,
    "misc/calcintegral": False,
    "timing/enabled": False,
    "timing/statistictiming": False,
    "limits/maxorigsol": 0,
    "lp/threads": 1,
    "presolving/maxrestarts": 0,
    # Dual presolve solves a lone knapsack by dynamic programming, which can take 2 GB and ignores all limits.
    "constraints/knapsack/dualpresolving": False,
}
_SETTINGS: Settings = QUIET_SETTINGS | {
    "lp/presolving": False,
    "presolving/maxrounds": 10,
    "separating/maxrounds": 0,
    "separating/maxroundsroot": 4,
    "separating/maxcutsroot": 200,
    "separating/gomory/maxsepacutsroot": 50,
    "separating/aggregation/maxsepacutsroot": 100,
    "separating/aggregation/maxtriesroot": 200,
    "separating/aggregation/maxfailsroot": 30,
    "separating/aggregation/maxaggrsroot": 3,
    "branching/relpscost/maxreliable": 1.0,
    "branching/relpscost/initcand": 10,
    "branching/relpscost/sbiterofs": 100,
    "conflict/useinflp": "d",
    "conflict/useboundlp": "d",
    "heuristics/fracdiving/freqofs": 0,
    "heuristics/veclendiving/freqofs": 0,
    "heuristics/pscostdiving/freqofs": 0,
    "heuristics/guideddiving/freqofs": 0,
}
# With the settings above, a short solve spends its time on presolve and cuts, and seldom gets to its dives.
_SHORT_WORK = 200_000_000
_SHORT_SETTINGS: Settings = {
    "presolving/maxrounds": 2,
    "separating/gomory/maxroundsroot": 1,
    "separating/gomory/maxsepacutsroot": 10,
    "constraints/knapsack/maxsepacutsroot": 10,
    "constraints/linear/maxsepacutsroot": 10,
}
_PARAMETER_KINDS = {bool: "Bool", int: "Int", float: "Real", str: "Char"}
FAST = 2  # SCIP_PARAMSETTING_FAST
_EVENTS = SCIP_EVENTTYPE.PRESOLVEROUND | SCIP_EVENTTYPE.LPEVENT | SCIP_EVENTTYPE.NODESOLVED
_EventCallback = ctypes.CFUNCTYPE(c_int, c_void_p, c_void_p, c_void_p, c_void_p)


def dimensions(problem: Problem) -> tuple[int, int, int]:
    return problem.row_count, problem.column_count, problem.nonzero_count


def iteration_work(rows: int, columns: int, nonzeros: int) -> int:
    """The work of a typical iteration of SCIP's LP solver. Like `pass_work`, it is fitted to timings on MIPLIB."""
    fill_in = min(1 + rows / 10_000, 3)  # Large bases have denser factors, and fall out of the cache.
    return int(fill_in * (3000 + 8 * rows + 3 * columns + nonzeros / 2))


def pass_work(rows: int, columns: int, nonzeros: int) -> int:
    """The work of loading an LP, or of setting up a solve of it."""
    return 50_000 + 300 * (rows + columns) + 40 * nonzeros


def plugin_symbols() -> list[str]:
    return [f"SCIPinclude{kind}{name}" for kind, names in _PLUGINS.items() for name in names.split()]


class SubScip:
    """Solves one problem once. Another thread may call `interrupt` and read `best_point` meanwhile."""

    def __init__(self, problem: Problem, cutoff: float, work_limit: int, start: Floats | None = None) -> None:
        """`start` need not beat the cutoff, or be feasible. If it is feasible, it guides SCIP's dives."""
        self._library, self._start = library.require(), start
        self._problem, self._cutoff, self._work_limit = problem, cutoff, work_limit
        self.best_point: Floats | None = None
        self._scip = c_void_p()
        self._variables: Addresses = np.zeros(0, np.int64)
        self._lock = threading.Lock()
        self._is_running = self._is_cancelled = False
        self._size = (0, 0, 0)  # Rows, columns and nonzeros after presolve.
        self._most_iterations = 0  # Of one LP.

    def solve(self) -> tuple[Answer, int]:
        """Return the answer and the work that it took."""
        try:
            self._open()
            self._run()
            return self._answer(), self._work()
        finally:
            if self._scip:
                self._library.call("SCIPfree", byref(self._scip))

    def _open(self) -> None:
        library.check(self._library.call("SCIPcreate", byref(self._scip)))
        self._library.function("SCIPsetMessagehdlrQuiet", None, c_void_p, c_int)(self._scip, True)
        self._configure()
        this = weakref.proxy(self)  # A reference cycle would keep SCIP's memory alive.
        self._callbacks = [
            _EventCallback(lambda *_: this._check_limits()),
            _EventCallback(lambda *_: this._keep_best_point()),
        ]
        budget, keeper = c_void_p(), c_void_p()
        self._call("SCIPincludeEventhdlrBasic", byref(budget), b"budget", b"", self._callbacks[0], None)
        self._call("SCIPincludeEventhdlrBasic", byref(keeper), b"best point", b"", self._callbacks[1], None)
        self._build()
        self._call("SCIPcatchEvent", c_uint64(_EVENTS), budget, None, None)
        self._call("SCIPcatchEvent", c_uint64(SCIP_EVENTTYPE.BESTSOLFOUND), keeper, None, None)

    def interrupt(self) -> None:
        with self._lock:
            self._is_cancelled = True
            if self._is_running:
                self._call("SCIPinterruptLP", True)  # Ends the solve too, and is allowed in every stage.

    def _configure(self) -> None:
        for symbol in filter(self._library.has, plugin_symbols()):  # A build of SCIP may leave some out.
            self._call(symbol)
        self._call("SCIPsetPresolving", FAST, True)
        self._set(_SETTINGS)
        if self._work_limit < _SHORT_WORK:
            self._set(_SHORT_SETTINGS)
        if self._cutoff < INFINITY:  # This heuristic ignores the objective.
            self._set({"heuristics/shiftandpropagate/freq": -1})

    def _set(self, settings: Settings) -> None:
        for name, value in settings.items():
            if self._library.function("SCIPgetParam", c_void_p, c_void_p, ctypes.c_char_p)(self._scip, name.encode()):
                argument = ctypes.c_char(value.encode()) if isinstance(value, str) else value
                self._call(f"SCIPset{_PARAMETER_KINDS[type(value)]}Param", name.encode(), argument)

    def _build(self) -> None:
        # With a huge bound and a cutoff, SCIP's propagation can cut off the optimum by rounding errors.
        problem = self._problem.with_bounds(*without_huge(self._problem.lower, self._problem.upper))
        self._variables = load_problem(self._scip.value or 0, problem)
        if abs(self._cutoff - problem.offset) < INFINITY:
            self._call("SCIPsetObjlimit", float(self._cutoff - problem.offset))
        self._call("SCIPtransformProb")
        if self._start is not None and problem.is_feasible(self._start):
            self._add_solution(self._start)

    def _add_solution(self, point: Floats) -> None:
        solution, is_stored = c_void_p(), c_int()
        self._call("SCIPcreateOrigSol", byref(solution), None)
        self._call("SCIPsetSolVals", solution, len(point), self._variables, np.ascontiguousarray(point))
        self._call("SCIPtrySolFree", byref(solution), False, False, True, True, True, byref(is_stored))

    def _run(self) -> None:
        with self._lock:
            self._is_running = True
        try:
            # An error here is numerical trouble in the LP. What was found before it still stands.
            if self._is_cancelled or not (any(self._size) or self._library.call("SCIPpresolve", self._scip) == OKAY):
                return
            if not any(self._size):
                self._size = (self._count("Conss"), self._count("Vars"), self._count("NZs", c_longlong))
                # Presolve is paid for by now, and would be wasted if the solve stopped here.
                self._work_limit = max(self._work_limit, self._work() + self._work_limit // 2)
            # No event comes from inside an LP, so each has a cap too.
            self._most_iterations = min((self._work_limit - self._work()) // iteration_work(*self._size) + 1, 2**31 - 1)
            for name in (b"lp/iterlim", b"lp/rootiterlim"):
                self._call("SCIPsetLongintParam", name, c_longlong(self._most_iterations))
            if not self._is_cancelled:
                self._library.call("SCIPsolve", self._scip)
        finally:
            with self._lock:
                self._is_running = False

    def _check_limits(self) -> int:
        if self._is_cancelled or (any(self._size) and self._work() >= self._work_limit):
            self._library.call("SCIPinterruptSolve", self._scip)
        return OKAY

    def _keep_best_point(self) -> int:
        """Copy each new incumbent at once, because the caller cannot wait for a solve that is slow to stop."""
        if best := self._library.function("SCIPgetBestSol", c_void_p, c_void_p)(self._scip):
            point = np.empty(len(self._variables))
            code = self._library.call("SCIPgetSolVals", self._scip, c_void_p(best), len(point), self._variables, point)
            if code == OKAY:
                self.best_point = point
        return OKAY

    def _work(self) -> int:
        """Estimate the work from SCIP's counts. The prices are fitted to timings of neighbourhoods of MIPLIB models."""
        rows, columns, nonzeros = self._size
        set_up = 1_500_000 + 7 * pass_work(*dimensions(self._problem)) + 3 * pass_work(*self._size)
        if columns == 0:  # Presolve settled it, or never ran: then SCIP refuses to give the counts.
            return set_up
        per_iteration, per_solve = iteration_work(*self._size), 25_000 + 160 * (rows + columns) + 16 * nonzeros
        prices = {
            "LPIterations": per_iteration * 7 // 5,
            "LPs": per_solve,
            "TotalNodes": per_solve,
            "StrongbranchLPIterations": 5 * per_iteration,
            "Strongbranchs": 28_000 + 110 * (rows + columns),
        }
        cuts = self._count("CutsFound") * (28_000 + 3 * nonzeros)
        return set_up + cuts + sum(price * self._count(what, c_longlong) for what, price in prices.items())

    def _answer(self) -> Answer:
        is_solved = self._library.call("SCIPgetStatus", self._scip) in (SCIP_STATUS.OPTIMAL, SCIP_STATUS.INFEASIBLE)
        self._keep_best_point()
        return Answer(self.best_point, is_solved)

    def _count(self, things: str, restype: Any = c_int) -> int:
        return self._library.function(f"SCIPgetN{things}", restype, c_void_p)(self._scip)

    def _call(self, name: str, *arguments: Any) -> None:
        library.check(self._library.call(name, self._scip, *arguments))
