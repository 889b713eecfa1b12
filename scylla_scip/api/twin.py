"""A copy of the user's model for `find` to work on, since SCIP can never take a plugin out of a model again."""

from typing import Any

import numpy as np
from pyscipopt import SCIP_STAGE, Model

from scylla_scip.core.errors import InputError
from scylla_scip.core.problem import Floats
from scylla_scip.scip.plugin import host
from scylla_scip.scip.plugin.diagnosis import own_handlers
from scylla_scip.scip.plugin.points import PointReader
from scylla_scip.scip.plugin.starts import stored_starts

_CURE = "write model.includeHeur(ScyllaHeur()) and model.optimize() instead"
_ROOM = "limits/maxorigsol"  # A full store would turn the point away.
_OPEN_STAGES = (SCIP_STAGE.PROBLEM, SCIP_STAGE.TRANSFORMED)


class Twin:
    """`model` has the source's original problem, parameters and starts. `reader` keeps the source's order."""

    def __init__(self, source: Any) -> None:
        _check_copyable(source)
        self._source = source
        self.model: Any = Model(sourceModel=source, origcopy=True, threadsafe=True)
        self.model.setParam("display/verblevel", 0)  # Not `hideOutput`: the two share their message handler.
        theirs, ours = source.getVars(), self.model.getVars()
        has_all_constraints = self.model.getNConss() >= source.getNConss(transformed=False)
        if [each.name for each in theirs] != [each.name for each in ours] or not has_all_constraints:
            raise InputError(f"find works on a copy of the model, and SCIP cannot copy all of this one: {_CURE}")
        order = np.argsort([each.getIndex() for each in theirs]).tolist()
        self._originals = PointReader(source, [theirs[place] for place in order])
        self.reader = PointReader(self.model, [ours[place] for place in order])
        if abs(limit := source.getObjlimit()) < source.infinity():
            self.model.setObjlimit(limit)
        self.model.setParam(_ROOM, 2)
        for start in stored_starts(source):
            is_known = ~np.isnan(start.point)
            solution = self.model.createOrigSol() if is_known.all() else self.model.createPartialSol()
            self.model.addSol(self.reader.fill(solution, start.point, is_known))

    def hand_back(self, point: Floats | None) -> None:
        """A model that is solved already has no use for it."""
        source = self._source
        if point is not None and source.getStage() in _OPEN_STAGES:
            room = source.getParam(_ROOM)
            source.setParam(_ROOM, max(room, source.getNSols() + 1))
            source.addSol(self._originals.fill(source.createOrigSol(), point))
            source.setParam(_ROOM, room)
        elif point is not None and host.takes_solutions(source):
            source.trySol(self._originals.fill(source.createOrigSol(), point), printreason=False)
            source.getBestSol()  # PySCIPOpt answers `getVal` from the solution that it last saw here.


def _check_copyable(model: Any) -> None:
    if model.getStage() == SCIP_STAGE.INIT:
        raise InputError("the model holds no problem: build or read one first")
    if handlers := own_handlers(model):
        names = ", ".join(map(repr, handlers))
        raise InputError(f"find works on a copy of the model, which would lose the constraint handler {names}: {_CURE}")
    if reason := host.reason_to_step_aside(model):
        raise InputError(f"find cannot see the whole problem, as {reason}: use model.optimize()")
