"""Lets a worker's two techniques for shops share one detection."""

import weakref

from scylla_scip.core.protocols import Sliced
from scylla_scip.heuristics.context import Context
from scylla_scip.structure.shops.detection import Found, detect

# Workers do not share a result, since the work that each counts must not depend on which came first.
_detected: weakref.WeakKeyDictionary[Context, Found | None] = weakref.WeakKeyDictionary()


def find_shop(context: Context) -> Sliced[Found | None]:
    if context not in _detected:
        _detected[context] = yield from detect(context.problem)
    return _detected[context]
