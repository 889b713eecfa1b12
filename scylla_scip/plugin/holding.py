"""When SCIP is not yet to know of a point that it has checked.

- A pure LP has no duals if a known solution cuts off SCIP's LP. So its points wait until a limit ends the solve.
- Given a good cutoff, SCIP's presolve can cut off the optimum of a nonlinear model. So points wait for its end.
- With huge finite bounds, SCIP's propagation of a cutoff loses its digits and can do the same. So points wait for the
  end of presolve, and for the root's first LP if presolve has not tightened those bounds.
- A user's presolver or propagator may forbid what the original model allows. So points wait for the first LP.
- On an easy model, a mediocre early solution costs more than it saves. It changes what presolve does, and SCIP then
  skips the heuristics that seek a first solution, which there find better ones. So points wait, but only briefly.
- A tight cutoff between the root's rounds of cuts fixes variables, and SCIP restarts with its cuts as constraints. That
  can make a short proof five times as long. So once the gap is narrow, points wait some seconds for the tree.

Where SCIP must have a point sooner, or presolves again after a restart, `safe_settings` keep it from those steps.
"""

import math
import time
from typing import Any

import numpy as np
import pyscipopt

from scylla_scip.core.options import Options
from scylla_scip.core.problem import Floats
from scylla_scip.plugin.budget import Outlook
from scylla_scip.plugin.effort import Stage
from scylla_scip.scip.extraction.extract import Extraction, present_source
from scylla_scip.scip.model.host import python_plugins

_PRESOLVE_WORK, _PRESOLVE_PASSES = 1.5e8, 5000
_ROOT_WORK = 4e8
_LONGEST_SECONDS = 0.5  # Of processor time, in case the estimate of SCIP's work is wrong.
_NARROW_GAP = 0.2
_NARROW_WORK, _LONGEST_NARROW_SECONDS = 3e9, 10.0  # Points wait for the tree only while the solve is so young.
_PROOF_GAP = 1e-3  # A user who allows a wider gap is not after a proof.
_HUGE = 1e12  # Random models went wrong from 1e15.
_SCHEDULE = ("freq", "freqofs", "maxdepth")
_EARLY_ENDS = ("nodes", "totalnodes", "stallnodes")
_REDUCING = (pyscipopt.Presol, pyscipopt.Prop)
_OTHER_CALLBACKS = (pyscipopt.Eventhdlr, pyscipopt.Heur, pyscipopt.Conshdlr)
_FOR_NONLINEAR = {"propagating/pseudoobj/maxprerounds": 0, "propagating/probing/maxprerounds": 0}
_FOR_HUGE_BOUNDS = {"propagating/pseudoobj/maxprerounds": 0, "propagating/pseudoobj/freq": -1}


class Holding:
    """It lasts for the solve, and is made from the first extraction."""

    def __init__(self, model: Any, extraction: Extraction, has_start: bool) -> None:
        problem, is_nonlinear = extraction.problem, "nonlinear" in extraction.kinds
        is_linear = extraction.is_complete and not is_nonlinear
        self.keeps_duals = is_linear and not (problem.is_integer & (problem.lower < problem.upper)).any()
        self._has_huge_bounds = _has_huge(problem.lower, problem.upper, problem.lhs, problem.rhs)
        self.safe_settings = (_FOR_NONLINEAR if is_nonlinear else {}) | (
            _FOR_HUGE_BOUNDS if self._has_huge_bounds else {}
        )
        self._awaits_presolve, self._has_pricer = is_nonlinear, extraction.has_pricer
        self._awaits_lp = bool(python_plugins(model, _REDUCING))
        self._has_callbacks = bool(python_plugins(model, _OTHER_CALLBACKS))
        # Presolve tells an unbounded model from an infeasible one only if it knows a solution.
        is_bounded = np.isfinite(np.where(problem.cost > 0, problem.lower, problem.upper)[problem.cost != 0]).all()
        self._helps_proofs = extraction.is_complete and extraction.lasts and bool(is_bounded) and not has_start
        self._started, self._most_seconds = time.process_time(), _LONGEST_SECONDS
        self._most_work = 0.0
        self._may_hold = False

    def applies(self, work: int) -> bool:
        """Whether points wait, once the search has done so much work."""
        is_early = work < self._most_work and time.process_time() < self._started + self._most_seconds
        is_unsafe = self._awaits_presolve or self._awaits_lp or self._has_huge_bounds
        return self._may_hold and (self.keeps_duals or is_unsafe or is_early)

    def update(self, model: Any, heuristic: Any, options: Options, stage: Stage, outlook: Outlook) -> None:
        """At one of SCIP's calls. A point can wait only if we will see the solve return, and if no limit counts it."""
        self._may_hold = heuristic._is_enclosed and not _has_limit(model, ("solutions", "bestsol"))
        self._may_hold &= not self._has_pricer  # A point waits in the original variables.
        if not stage.is_in_presolve:
            self._awaits_presolve = False
            self._awaits_lp &= stage is Stage.ROOT
            if self._has_huge_bounds:
                self._has_huge_bounds = stage is Stage.ROOT and _has_huge(*present_source(model).columns()[1:3])
        freq, offset, deepest = (model.getParam(f"heuristics/{heuristic.name}/{name}") for name in _SCHEDULE)
        has_root_call = heuristic._calls_at_root and offset == 0 and "node" in options.timing
        has_tree_call = freq == 1 and deepest != 0  # At the first branching, where a point that still waits must go.
        if not (self._helps_proofs and has_root_call and model.getNVars() > 0) or stage is Stage.TREE:
            self._most_work = -math.inf
        elif has_tree_call and outlook.gap < _NARROW_GAP and _is_after_proof(model):
            self._most_work, self._most_seconds = _NARROW_WORK - outlook.spent, _LONGEST_NARROW_SECONDS
        elif stage.is_in_presolve:
            self._most_work = _PRESOLVE_WORK - outlook.spent - _PRESOLVE_PASSES * outlook.size
        else:
            room = _ROOT_WORK - outlook.spent - outlook.ahead - _PRESOLVE_PASSES * outlook.size
            has_later_turns = (stage is Stage.ROOT or has_tree_call) and "cuts" in options.timing
            may_be_changed = self._has_callbacks and stage is Stage.ROOT
            is_worthwhile = may_be_changed or _scip_seeks_its_own(model)
            self._most_work = room if room > 0 and has_later_turns and is_worthwhile else -math.inf


def _scip_seeks_its_own(model: Any) -> bool:
    """It has no solution, its heuristics are on, and the user is after a proof."""
    return not (model.getNSols() or model.getParam("heuristics/rounding/freq") < 0 or _has_limit(model, _EARLY_ENDS))


def _is_after_proof(model: Any) -> bool:
    """No limit could end the solve sooner if SCIP had a better point."""
    has_target = model.getParam("limits/absgap") > 0 or not model.isInfinity(abs(model.getParam("limits/primal")))
    return not (has_target or model.getParam("limits/gap") > _PROOF_GAP or _has_limit(model, _EARLY_ENDS))


def _has_huge(*arrays: Floats) -> bool:
    return any(((np.abs(values) >= _HUGE) & np.isfinite(values)).any() for values in arrays)


def _has_limit(model: Any, names: tuple[str, ...]) -> bool:
    return any(model.getParam(f"limits/{name}") >= 0 for name in names)
