"""Dives that need no LP point, each in another order."""

import itertools
from functools import partial

from scylla_scip.heuristics import orders
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.protocol import Expected, Steps

_PASSES = 5  # The estimated work of one dive.


def blind_dives(context: Context) -> Steps[None]:
    if context.incumbents.best is not None:
        yield Expected(context.tools.passes(_PASSES))  # With an incumbent, other techniques should go first.
    for rule in itertools.cycle(orders.WITHOUT_LP):
        yield from context.finisher.round(partial(rule, context.problem, context.tools.generator))
