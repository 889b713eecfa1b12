"""When SCIP is not yet to know of a point that it has checked.

- A pure LP has no duals if SCIP's LP is cut off by a known solution. So its points wait until a limit ends the solve.
- With huge finite bounds, SCIP's propagation of a cutoff loses its digits and can cut off the optimum. So points wait
  for the end of presolve, and for the root's first LP if presolve has not tightened those bounds.
- On an easy model, a mediocre early solution costs more than it saves. It changes what presolve does, and SCIP then
  skips the heuristics that seek a first solution, which there find better ones. So points wait, but only briefly.
  On a quadratic model that also keeps them from SCIP's probing, which with a good bound can cut off the optimum.
"""

import math
import time
from typing import Any

import numpy as np

from scylla_scip.core.options import Options
from scylla_scip.core.problem import Floats
from scylla_scip.plugin.budget import Outlook
from scylla_scip.plugin.effort import Stage
from scylla_scip.scip.extraction.extract import Extraction, present_source

_PRESOLVE_WORK, _PRESOLVE_PASSES = 1.5e8, 5000
_ROOT_WORK = 4e8
_LONGEST_SECONDS = 0.5  # Of processor time, in case the estimate of SCIP's work is wrong.
_HUGE = 1e12  # Random models went wrong from 1e15.
_TINY_SIZE = 1500
_EARLY_ENDS = ("nodes", "totalnodes", "stallnodes")


class Holding:
    def __init__(self, heuristic: Any, extraction: Extraction) -> None:
        problem, model = extraction.problem, heuristic.model
        is_linear = extraction.is_complete and "nonlinear" not in extraction.kinds
        may_hold = heuristic._may_hold_points and not _has_limit(model, ("solutions", "bestsol"))
        is_continuous = not (problem.is_integer & (problem.lower < problem.upper)).any()
        self._keeps_duals = may_hold and is_linear and is_continuous
        self._awaits_tighter_bounds = may_hold and _has_huge(problem.lower, problem.upper, problem.lhs, problem.rhs)
        # Presolve tells an unbounded model from an infeasible one only if it knows a solution.
        is_bounded = np.isfinite(np.where(problem.cost > 0, problem.lower, problem.upper)[problem.cost != 0]).all()
        # A nonlinear presolve can take long with no call, which only a tiny model rules out.
        is_quick = is_linear or (extraction.is_complete and problem.size <= _TINY_SIZE)
        self._helps_proofs = (
            may_hold and is_quick and extraction.lasts and bool(is_bounded) and heuristic.statistics.start is None
        )
        self._deadline = time.process_time() + _LONGEST_SECONDS
        self._most_work = 0.0

    def applies(self, work: int) -> bool:
        """Whether points wait, once the search has done so much work."""
        is_early = work < self._most_work and time.process_time() < self._deadline
        return self._keeps_duals or self._awaits_tighter_bounds or is_early

    def update(self, model: Any, prefix: str, options: Options, stage: Stage, outlook: Outlook) -> None:
        """At one of SCIP's calls. `prefix` is that of the heuristic's parameters."""
        if self._awaits_tighter_bounds and not stage.is_in_presolve:
            self._awaits_tighter_bounds = stage is Stage.ROOT and _has_huge(*present_source(model).columns()[1:3])
        has_root_call = "node" in options.timing and model.getNVars() > 0 and model.getParam(prefix + "freqofs") == 0
        if not (self._helps_proofs and has_root_call):
            self._most_work = -math.inf
        elif stage.is_in_presolve:
            self._most_work = _PRESOLVE_WORK - outlook.spent - _PRESOLVE_PASSES * outlook.size
        else:
            room = _ROOT_WORK - outlook.spent - outlook.ahead - _PRESOLVE_PASSES * outlook.size
            has_later_turns = stage is not Stage.TREE and "cuts" in options.timing
            self._most_work = room if room > 0 and has_later_turns and _scip_seeks_its_own(model) else -math.inf


def _scip_seeks_its_own(model: Any) -> bool:
    """It has no solution, its heuristics are on, and the user is after a proof."""
    return not (model.getNSols() or model.getParam("heuristics/rounding/freq") < 0 or _has_limit(model, _EARLY_ENDS))


def _has_huge(*arrays: Floats) -> bool:
    return any(((np.abs(values) >= _HUGE) & np.isfinite(values)).any() for values in arrays)


def _has_limit(model: Any, names: tuple[str, ...]) -> bool:
    return any(model.getParam(f"limits/{name}") >= 0 for name in names)
