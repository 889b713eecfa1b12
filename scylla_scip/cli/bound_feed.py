"""The dual bound of a running solve, for the progress lines. Only SCIP's own thread may ask SCIP for it."""

import contextlib
import weakref
from typing import Any

from pyscipopt import SCIP_EVENTTYPE, Eventhdlr

from scylla_scip.core.options import NO_LIMIT
from scylla_scip.plugin.faults import protect_at_exit
from scylla_scip.plugin.run import best_bound
from scylla_scip.scip.extraction.sources import objective_sign


class BoundFeed(Eventhdlr):
    def __init__(self, model: Any, heur: Any) -> None:
        self._heur, self._sign = heur, objective_sign(model)
        self._scips = -self._sign * NO_LIMIT
        protect_at_exit(self)
        model.includeEventhdlr(self, "boundfeed", "follows the dual bound")
        self._model: Any = weakref.proxy(model)  # A strong reference would delay freeing the model.
        self.model = None

    def bound(self) -> float | None:
        """Any thread may call this."""
        return best_bound(self._scips, self._heur.statistics.bound, self._sign)

    def eventinit(self) -> None:
        self._model.catchEvent(SCIP_EVENTTYPE.DUALBOUNDIMPROVED, self)

    def eventexec(self, event: Any) -> None:
        with contextlib.suppress(ReferenceError):  # The event also comes as the model is freed.
            self._scips = self._model.getDualbound()
