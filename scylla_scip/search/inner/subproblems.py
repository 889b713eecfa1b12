"""Neighbourhoods that are too large for a sub-MIP. Every technique is quicker there than on the whole problem."""

import math
from collections.abc import Sequence

import numpy as np

from scylla_scip.engines.subproblems.reduction import Reduction
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.neighbourhoods import rules
from scylla_scip.heuristics.neighbourhoods.control import control
from scylla_scip.heuristics.neighbourhoods.neighbourhood import apply_rule, fixed_box
from scylla_scip.heuristics.protocol import Expected, Steps, attempt
from scylla_scip.search.inner.inner_search import InnerSearch
from scylla_scip.search.technique import Technique

RULES = (rules.core, rules.rins, control, rules.region)
_RULES_WITHOUT_SOLUTION = (rules.region, rules.region, rules.rins, rules.core)  # These centre on the near miss.
_FREE_SHARES = (0.03, 0.5)  # The share of the integer variables that stay free is drawn between these.
_LARGEST_SHARE = 0.5  # A subproblem with more of the problem's size is not worth its set-up.
_PATIENCE_PASSES = 1500  # Over the subproblem.
_FIRST_PASSES = 200


def subproblems(table: Sequence[Technique], context: Context) -> Steps[None]:
    yield Expected(context.tools.passes(_FIRST_PASSES))
    while True:
        yield from attempt(context.tools.meter.phase("neighbourhoods", _search(table, context)))


def _search(table: Sequence[Technique], context: Context) -> Steps[None]:
    tools, best = context.tools, context.incumbents.best
    usable = _RULES_WITHOUT_SOLUTION if best is None else RULES
    guide = yield from apply_rule(context, usable[tools.generator.integers(len(usable))])
    free = math.exp(tools.generator.uniform(*np.log(_FREE_SHARES))) * tools.structure.integer_count
    if (box := (yield from fixed_box(context, guide, int(free)))) is None:
        return
    part = yield from Reduction.of(context.problem, *box)
    if part is None or part.problem.size > _LARGEST_SHARE * context.problem.size:
        return
    if part.problem.row_count == 0:
        context.incumbents.offer(part.expand(np.zeros(part.problem.column_count)))
        return
    search = InnerSearch(context, part, table)
    if best is not None:
        search.start_from(best)
    else:
        search.context.hints.near_miss = part.problem.tidied(guide.wanted[part.columns])
    yield from search.run(search.context.tools.passes(_PATIENCE_PASSES))
