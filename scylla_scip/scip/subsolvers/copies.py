"""A copy of a model in the middle of a solve, for what SCIP can do at no other time: probing, and some checks."""

from collections.abc import Callable
from typing import Any

import numpy as np
from pyscipopt import SCIP_HEURTIMING, SCIP_PARAMSETTING, SCIP_RESULT, Heur, Model

from scylla_scip.core.errors import InputError

CURE = "write model.includeHeur(ScyllaHeur()) and model.optimize() instead"


def quiet_copy(model: Any) -> tuple[Any, list[Any]] | None:
    """The original problem with no limits and no heuristics, and its variables in the order of their creation.

    None if SCIP cannot copy all of it.
    """
    copy: Any = Model(sourceModel=model, origcopy=True, threadsafe=True)
    theirs, ours = model.getVars(), copy.getVars()
    has_all_constraints = copy.getNConss() >= model.getNConss(transformed=False)
    if [each.name for each in theirs] != [each.name for each in ours] or not has_all_constraints:
        return None
    for name in (name for name in copy.getParams() if name.startswith("limits/")):
        copy.resetParam(name)
    # Not `hideOutput`: the two share their message handler. Ctrl-C stays Python's.
    copy.setParams({"display/verblevel": 0, "misc/catchctrlc": False, "presolving/maxrounds": -1})
    copy.setHeuristics(SCIP_PARAMSETTING.OFF)
    return copy, [ours[place] for place in np.argsort([each.getIndex() for each in theirs]).tolist()]


def in_transformed_copy(model: Any, action: Callable[[Any, list[Any]], None]) -> None:
    """Call `action` just before the copy's presolve, with the copy and its variables in the order of their creation."""
    if (copied := quiet_copy(model)) is None:
        raise InputError(f"find needs a copy of this model, and SCIP cannot copy all of it: {CURE}")
    copy, variables = copied
    caller = _Caller(lambda: action(copy, variables))
    copy.includeHeur(caller, "caller", "runs Scylla", "-", timingmask=SCIP_HEURTIMING.BEFOREPRESOL)
    try:
        getattr(Model.presolve, "_without_scylla", Model.presolve)(copy)
    finally:
        copy.freeProb()
    if caller.raised:
        raise caller.raised.pop()


class _Caller(Heur):
    def __init__(self, action: Callable[[], None]) -> None:
        self._action = action
        self.raised: list[BaseException] = []  # No exception may unwind through SCIP.

    def heurexec(self, heurtiming: int, nodeinfeasible: bool) -> dict[str, Any]:
        try:
            self._action()
        except BaseException as error:
            self.raised.append(error)
        self.model.interruptSolve()
        return {"result": SCIP_RESULT.DIDNOTRUN}
