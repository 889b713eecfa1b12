"""A light presolve of the search's own copy of the problem, by a SCIP that is freed again straight after."""

import threading
from collections.abc import Callable
from ctypes import c_void_p
from dataclasses import replace

import numpy as np
import scipy.sparse
from pyscipopt import SCIP_PARAMSETTING, SCIP_STAGE, Model

from scylla_scip.core.presolve_map import PresolveMap
from scylla_scip.core.problem import Problem
from scylla_scip.core.protocols import Presolved, Sliced
from scylla_scip.engines.exact.headroom import has_headroom, release_freed_memory
from scylla_scip.scip.capi import library
from scylla_scip.scip.capi.loader import is_loadable, load_problem
from scylla_scip.scip.capi.loops import Addresses
from scylla_scip.scip.extraction.extract import extract
from scylla_scip.scip.extraction.native import NativeSource
from scylla_scip.scip.subsolvers.interruptible import run_interruptibly
from scylla_scip.structure.blocks import is_mostly_continuous
from scylla_scip.structure.lifting import lifted

_NOTHING = Presolved(None)
_FIXED_WORK, _PASSES = 15_000_000, 1000  # Fitted to timings on MIPLIB models.
_UPGRADES = ("logicor", "setppc", "knapsack", "varbound", "xor", "indicator")
_LIGHT_SETTINGS: dict[str, bool | int | float] = {
    **library.NO_SYMMETRY,
    "presolving/milp/maxrounds": 0,  # PaPILO, in builds that have it, is slow to start and obeys no interrupt.
    "presolving/maxrestarts": 0,
    # The late rounds, the special kinds of rows and the clique table take most of the time and remove next to nothing.
    "presolving/abortfac": 0.02,
    "presolving/dualcomp/maxrounds": 0,
    "constraints/linear/extractcliques": False,
    "constraints/linear/simplifyinequalities": False,
    **{f"constraints/linear/upgrade/{kind}": False for kind in _UPGRADES},
}
_COPY_SETTINGS: dict[str, bool | int | float] = {
    "misc/catchctrlc": False,
    "misc/usevartable": False,
    "misc/useconstable": False,
    "misc/calcintegral": False,
    "timing/statistictiming": False,
}


def set_light_presolve(model: Model) -> None:
    """With no tree to follow, presolve pays only for what it saves Scylla."""
    model.setPresolve(SCIP_PARAMSETTING.FAST)
    model.setHeuristics(SCIP_PARAMSETTING.OFF)
    library.set_where_present(model, _LIGHT_SETTINGS)


def can_presolve(model: Model, problem: Problem) -> bool:
    """Whether the model's settings and the problem allow it."""
    return library.load() is not None and model.getParam("presolving/maxrounds") != 0 and problem.is_linear


def presolve(problem: Problem, should_stop: Callable[[], bool]) -> Sliced[Presolved]:
    """One slice, however long: it watches `should_stop` by itself."""
    if not (problem.is_linear and is_loadable(problem) and has_headroom(problem, as_mip=True)):
        return _NOTHING
    job = _Presolve(problem)
    presolved = run_interruptibly(job.run, job.interrupt, should_stop)
    release_freed_memory()
    yield _FIXED_WORK + _PASSES * problem.size
    return presolved or _NOTHING


class _Presolve:
    """`interrupt` may be called from another thread."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._lock = threading.Lock()
        self._running: c_void_p | None = None
        self._is_cancelled = False

    def run(self) -> Presolved:
        model = Model()
        model.hideOutput()
        set_light_presolve(model)
        library.set_where_present(model, _COPY_SETTINGS)
        variables = load_problem(library.pointer(model), self._problem)
        if not self._presolve(c_void_p(library.pointer(model))):
            return _NOTHING
        if (status := model.getStatus()) in ("infeasible", "unbounded", "inforunbd"):
            return Presolved(None, is_infeasible=status == "infeasible", is_unbounded=status != "infeasible")
        return Presolved(self._map(model, variables))

    def interrupt(self) -> None:
        with self._lock:
            self._is_cancelled = True
            if self._running is not None:
                library.require().call("SCIPinterruptLP", self._running, True)  # Ends presolve too.

    def _presolve(self, scip: c_void_p) -> bool:
        with self._lock:
            self._running = scip
        try:
            has_worked = not self._is_cancelled and library.require().call("SCIPpresolve", scip) == library.OKAY
            return has_worked and not self._is_cancelled
        finally:
            with self._lock:
                self._running = None

    def _map(self, model: Model, variables: Addresses) -> PresolveMap | None:
        original, source = self._problem, NativeSource(model, library.require())
        if model.getStage() == SCIP_STAGE.SOLVED:
            nothing = Problem.build([], np.zeros((0, 0)), [], [], [], [], [])
            point = source.read(model.getSols()[0], variables)
            return PresolveMap(nothing, scipy.sparse.csr_array((original.column_count, 0)), point)
        extraction = extract(model)
        matrix, constant = source.resolve(source.get.addresses("SCIPvarGetTransVar", variables))
        if extraction.left_out or not np.isfinite(constant).all():
            return None
        problem = extraction.problem
        matrix.sum_duplicates()
        matrix.resize(original.column_count, problem.column_count)  # For any auxiliary columns.
        # Not the objective at `constant`: presolve drops an objective that is parallel to an equation.
        cost, offset = extraction.scale.unit * problem.cost, extraction.scale.outward(problem.offset) + original.offset
        problem = replace(problem, cost=cost, offset=offset, tolerance=original.tolerance)
        return PresolveMap(lifted(problem) if is_mostly_continuous(problem) else problem, matrix, constant)
