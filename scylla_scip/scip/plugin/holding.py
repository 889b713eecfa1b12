"""When a point had better wait. On an easy model a mediocre early solution costs SCIP more than it saves.

It changes what presolve does, on some models much for the worse, and SCIP then skips the heuristics that seek a first
solution, which there find better ones. So points wait for a few tenths of a second at most, by the estimated work.
"""

from typing import Any

from scylla_scip.core.options import Options
from scylla_scip.scip.plugin.effort import Stage
from scylla_scip.search.budget import Outlook

_PRESOLVE_WORK, _PRESOLVE_PASSES = 1.5e8, 5000
_ROOT_WORK = 4e8
_EARLY_ENDS = ("nodes", "totalnodes", "stallnodes", "solutions", "bestsol")


def most_held_work(model: Any, prefix: str, options: Options, stage: Stage, outlook: Outlook) -> float:
    """Points may wait while the search has done less work than this. `prefix` is that of the heuristic's parameters."""
    if "node" not in options.timing or model.getNVars() == 0 or model.getParam(prefix + "freqofs") > 0:
        return 0.0  # No root call follows, at which they could go.
    if stage.is_in_presolve:
        return _PRESOLVE_WORK - outlook.spent - _PRESOLVE_PASSES * outlook.size
    room = _ROOT_WORK - outlook.spent - outlook.ahead - _PRESOLVE_PASSES * outlook.size
    has_later_turns = stage is not Stage.TREE and "cuts" in options.timing
    return room if room > 0 and has_later_turns and _scip_seeks_its_own(model) else 0.0


def _scip_seeks_its_own(model: Any) -> bool:
    """It has no solution, its heuristics are on, and the user is after a proof."""
    has_early_end = any(model.getParam(f"limits/{name}") >= 0 for name in _EARLY_ENDS)
    return not model.getNSols() and model.getParam("heuristics/rounding/freq") >= 0 and not has_early_end
