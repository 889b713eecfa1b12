"""Looks for routes once for the two techniques of a worker."""

import weakref

from scylla_scip.core.protocols import Sliced
from scylla_scip.heuristics.context import Context
from scylla_scip.structure.routes.routing import Routing, find_routing

# Workers do not share the result: the work that each counts would then depend on which of them came first.
_found: weakref.WeakKeyDictionary[Context, Routing | None] = weakref.WeakKeyDictionary()


def routing_of(context: Context) -> Sliced[Routing | None]:
    if context not in _found:
        _found[context] = yield from find_routing(context.problem, context.incumbents.pool is not None)
    return _found[context]
