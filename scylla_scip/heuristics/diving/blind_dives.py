"""Dives that need no LP point, each in another order."""

import itertools
from collections.abc import Callable
from functools import partial

from numpy.random import Generator

from scylla_scip.core.problem import Problem
from scylla_scip.heuristics import orders
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.protocol import Expected, Steps

_PASSES = 5  # The estimated work of one dive.


def blind_dives(context: Context) -> Steps[None]:
    if context.incumbents.best is not None:
        yield Expected(context.tools.passes(_PASSES))  # With an incumbent, other techniques should go first.
    first, *others = orders.WITHOUT_LP
    yield from _dive(context, first)
    if orders.has_weighted_items(context.problem):  # It draws nothing at random, so once is enough.
        yield from _dive(context, orders.first_fit_decreasing)
    for rule in itertools.cycle((*others, first)):
        yield from _dive(context, rule)


def _dive(context: Context, rule: Callable[[Problem, Generator], orders.Guide]) -> Steps[object]:
    return context.finisher.round(partial(rule, context.problem, context.tools.generator))
