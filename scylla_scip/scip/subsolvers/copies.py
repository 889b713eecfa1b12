"""Copies of the user's model, which we may solve or change while the model itself stays as it is."""

from collections.abc import Callable
from typing import Any

import numpy as np
from pyscipopt import SCIP_HEURTIMING, SCIP_PARAMSETTING, SCIP_RESULT, Heur, Model

from scylla_scip.core.errors import InputError
from scylla_scip.scip.capi import library
from scylla_scip.scip.methods import unwrapped

CURE = "write model.includeHeur(ScyllaHeur()) and model.optimize() instead"
_SETTINGS = {
    "display/verblevel": 0,  # `hideOutput` would silence the model too, as the two share their message handler.
    "constraints/nonlinear/tightenlpfeastol": False,  # The LP solver would complain on the terminal.
    "misc/catchctrlc": False,
    "presolving/maxrounds": -1,
    **library.NO_SYMMETRY,  # Its detection can ignore the time limit for minutes.
}


def quiet_copy(model: Any, may_relax: bool = False) -> tuple[Any, list[Any]] | None:
    """The original problem with no limits, and its variables in the order of their creation.

    SCIP cannot copy a Python handler's constraints. The result is then None, unless the copy `may_relax` the model.
    """
    copy: Any = Model(sourceModel=model, origcopy=True, threadsafe=True)
    theirs, ours = model.getVars(), copy.getVars()
    has_all_constraints = may_relax or copy.getNConss() >= model.getNConss(transformed=False)
    if [each.name for each in theirs] != [each.name for each in ours] or not has_all_constraints:
        return None
    for name in (name for name in copy.getParams() if name.startswith("limits/")):
        copy.resetParam(name)
    return made_quiet(copy, [ours[place] for place in np.argsort([each.getIndex() for each in theirs]).tolist()])


def made_quiet(model: Any, variables: list[Any]) -> tuple[Any, list[Any]]:
    """For a model of our own: it prints nothing, and leaves Ctrl-C to Python."""
    library.set_where_present(model, _SETTINGS)
    return model, variables


def in_transformed_copy(model: Any, action: Callable[[Any, list[Any]], None]) -> None:
    """Call `action` with a copy and its variables just before the copy's presolve. SCIP can probe only in a solve."""
    if (copied := quiet_copy(model)) is None:
        raise InputError(f"find needs a copy of this model, and SCIP cannot copy all of it: {CURE}")
    copy, variables = copied
    copy.setHeuristics(SCIP_PARAMSETTING.OFF)
    caller = _Caller(lambda: action(copy, variables))
    copy.includeHeur(caller, "caller", "runs Scylla", "-", timingmask=SCIP_HEURTIMING.BEFOREPRESOL)
    try:
        unwrapped("presolve")(copy)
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
