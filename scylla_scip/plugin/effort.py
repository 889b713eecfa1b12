"""What SCIP has spent and is about to spend, in the search's units of work.

Under a time limit, the clock tells what it has spent. Otherwise its counts do, so that a seed repeats its run. Their
weights are fitted to timings on MIPLIB models, and two estimates in three are within a factor of two.
"""

import math
from ctypes import c_double, c_int, c_longlong, c_void_p
from enum import Enum
from typing import Any, NamedTuple

from pyscipopt import SCIP_STAGE

from scylla_scip.client.session import WORK_PER_SECOND
from scylla_scip.plugin.budget import Outlook
from scylla_scip.plugin.pace import Look, Pace
from scylla_scip.scip.capi import library
from scylla_scip.scip.model import clock

_ROUND_PASSES = 250  # Of presolve, over the problem.
_PROBING_WORK = 2e6  # For each unit of SCIP's deterministic time, which in presolve mostly counts probing.
_CUT_ROUND_WORK, _CUT_ROUND_PASSES = 3e6, 1800
_CUT_WORK = 100_000  # More for each cut found at the root, but only as far as the cuts leave the gap open.
_ITERATION_WORK, _ITERATION_ROW_WORK = 35_000, 22
_LEAST_NODE_WORK, _NODE_PASSES, _NODE_WORK = 1e5, 300, 1e6  # The last is the most.
# Ahead. Presolve and the simplex method both grow faster than the problem, up to so many passes over it.
_PRESOLVE_GROWTH, _MOST_PRESOLVE_PASSES, _LONGEST_ROUND_SHARE = 1 / 20, 15_000, 0.2
_ITERATIONS_PER_ROW, _MOST_LP_PASSES = 2, 50_000
# Of the time limit. A longer presolve will hardly spare SCIP its root LP, so that counts as next.
_PRESOLVE_SHARE = 0.08
_LOOK_WORK, _NODE_GROWTH = 3e7, 1.04  # Between two looks: in rounds, and in the tree.
_USUAL_DENSITY = 5  # The size for each variable and constraint, until the search has seen the matrix.


class Stage(Enum):
    START = "start"
    PRESOLVE = "presolve"
    ROOT = "root"  # Before its first LP.
    CUTS = "cuts"
    TREE = "tree"

    @property
    def is_in_presolve(self) -> bool:
        return self in (Stage.START, Stage.PRESOLVE)


class _Counts(NamedTuple):
    probing: float = 0.0
    iterations: int = 0
    nodes: int = 0
    cuts: int = 0


class HostEffort:
    """As each of SCIP's calls begins, ask `passes_over` or else `observe`. After a turn of Scylla's, call `resume`."""

    def __init__(self, model: Any) -> None:
        self._spent = self._cuts = 0.0
        self._clocked = self._longest_step = self._clock_reading = 0.0
        self._gap = math.inf
        self._counts, self._pace = _Counts(), Pace()
        self._density = float(_USUAL_DENSITY)
        self._scip = library.pointer(model)
        self._stage, self._size, self._next_look = Stage.START, 0, 0.0  # Of the last look.

    def passes_over(self, model: Any, stage: Stage) -> bool:
        """Whether SCIP has done too little since the last look. Its rounds and nodes can be quicker than one."""
        if stage is not self._stage or stage in (Stage.START, Stage.ROOT):
            return False
        if stage is Stage.TREE:
            return bool(model.getNTotalNodes() < _NODE_GROWTH * self._counts.nodes)
        spent = self._spent + _round_work(stage, self._size)
        if spent >= self._next_look or model.getNVars() == 0:
            return False
        self._spent = spent
        return True

    def observe(self, model: Any, stage: Stage) -> Outlook:
        rows, size = model.getNConss(), int(self._estimated_size(model, stage))
        last, self._counts = self._counts, self._count(model)
        probing, iterations, nodes, cuts = (
            max(now - before, 0) for now, before in zip(self._counts, last, strict=True)
        )
        self._spent += _round_work(stage, size) + iterations * _iteration_work(rows) + nodes * _node_work(size)
        self._spent += _PROBING_WORK * probing * (stage is Stage.PRESOLVE)
        self._cuts += cuts * (stage is Stage.CUTS)
        self._stage, self._size = stage, size
        self._next_look = self._spent + _LOOK_WORK
        limit = model.getParam("limits/time")
        limit = WORK_PER_SECOND * limit if limit < model.infinity() else math.inf
        self._read_clock(model)
        is_slow_presolve = stage is Stage.PRESOLVE and self._clocked > _PRESOLVE_SHARE * limit
        ahead, next_step = _ahead(Stage.ROOT if is_slow_presolve else stage, size, rows)
        gap, has_solution = _gap(model, stage)
        is_bounded = math.isfinite(gap)  # In a restart SCIP has no dual bound, but the gap is no wider for that.
        gap = self._gap = gap if is_bounded else self._gap
        spent = self._clocked if limit < math.inf else self._spent + _CUT_WORK * self._cuts * min(gap, 1.0) ** 2
        lps = model.getNLPs() if model.getStage() == SCIP_STAGE.SOLVING else 0
        remaining = self._remaining(model, stage, spent) if is_bounded else math.inf
        outlook = Outlook(size, spent, ahead, next_step, limit, gap, has_solution, not stage.is_in_presolve, lps)
        return outlook._replace(remaining=remaining, left=limit - self._clock_reading, longest_step=self._longest_step)

    def resume(self, model: Any) -> None:
        """Our own looks at the limits count towards SCIP's deterministic time, and their number is not repeatable."""
        self._counts, self._clock_reading = self._count(model), WORK_PER_SECOND * clock.solve_seconds(model)

    def _read_clock(self, model: Any) -> None:
        before, self._clock_reading = self._clock_reading, WORK_PER_SECOND * clock.solve_seconds(model)
        step = max(self._clock_reading - before, 0.0)
        self._clocked, self._longest_step = self._clocked + step, max(self._longest_step, step)

    def _remaining(self, model: Any, stage: Stage, spent: float) -> float:
        functions, tree_size = library.load(), -1.0
        if functions is not None and stage is Stage.TREE:
            tree_size = functions.function("SCIPgetTreesizeEstimation", c_double, c_void_p)(self._scip)
        look = Look(spent, model.getDualbound(), self._counts.nodes)
        return self._pace.remaining(look, model.getPrimalbound(), tree_size - model.getNNodes())

    def _estimated_size(self, model: Any, stage: Stage) -> float:
        lines = model.getNVars() + model.getNConss()
        if stage in (Stage.START, Stage.ROOT) and (functions := library.load()) is not None:
            self._density = 1 + _nonzero_count(functions, self._scip) / max(lines, 1)
        return self._density * lines

    def _count(self, model: Any) -> _Counts:
        functions = library.load()
        probing = functions.function("SCIPgetDeterministicTime", c_double, c_void_p)(self._scip) if functions else 0.0
        if model.getStage() != SCIP_STAGE.SOLVING:
            return self._counts._replace(probing=probing)
        iterations = model.getNLPIterations() + model.getNStrongbranchLPIterations()
        cuts = functions.function("SCIPgetNCutsFound", c_int, c_void_p)(self._scip) if functions else 0
        return _Counts(probing, iterations, model.getNTotalNodes(), cuts)


def _nonzero_count(functions: library.Library, scip: int) -> int:
    return functions.function("SCIPgetNNZs", c_longlong, c_void_p)(scip)


def _round_work(stage: Stage, size: int) -> float:
    if stage is Stage.CUTS:
        return _CUT_ROUND_WORK + _CUT_ROUND_PASSES * size
    return _ROUND_PASSES * size if stage is Stage.PRESOLVE else 0.0


def _iteration_work(rows: int) -> float:
    return _ITERATION_WORK + _ITERATION_ROW_WORK * rows


def _node_work(size: int) -> float:
    return min(_LEAST_NODE_WORK + _NODE_PASSES * size, _NODE_WORK)


def _ahead(stage: Stage, size: int, rows: int) -> tuple[float, float]:
    """The work up to the end of the first LP, and that up to the next turn."""
    presolve = size * min(_PRESOLVE_GROWTH * size, _MOST_PRESOLVE_PASSES)
    if stage.is_in_presolve:
        return presolve, _LONGEST_ROUND_SHARE * presolve
    if stage is Stage.ROOT:
        first_lp = presolve + min(_ITERATIONS_PER_ROW * rows * _iteration_work(rows), _MOST_LP_PASSES * size)
        return first_lp, 0.5 * first_lp
    return (presolve, 0.0) if stage is Stage.CUTS else (0.0, 0.0)


def _gap(model: Any, stage: Stage) -> tuple[float, bool]:
    """The relative gap, leaving out the objective's constant, and whether there is a solution."""
    if model.getNLimSolsFound() == 0 and model.getNSols() == 0:
        return math.inf, False
    if stage.is_in_presolve or model.isInfinity(abs(dual := model.getDualbound())):
        return math.inf, True
    primal, offset = model.getPrimalbound(), model.getObjoffset()
    return abs(primal - dual) / max(abs(primal - offset), abs(dual - offset), 1e-300), True
