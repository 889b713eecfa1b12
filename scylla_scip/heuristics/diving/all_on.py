"""A first solution with every switch on, and the continuous variables from one LP."""

import numpy as np

from scylla_scip.core.protocols import Sliced
from scylla_scip.engines.propagation.agenda import new_agenda
from scylla_scip.engines.propagation.diver import Diver
from scylla_scip.engines.subproblems.restriction import Restriction
from scylla_scip.heuristics import orders
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.protocol import Steps
from scylla_scip.heuristics.tools import Tools
from scylla_scip.structure.blocks import has_many_continuous, is_mostly_continuous

_CONFLICTS = 30
_WORK = 3_000_000_000


def has_free_flows(tools: Tools) -> bool:
    """Most variables are continuous, and only the integers have costs. Otherwise `exact dive` begins with this."""
    problem = tools.problem
    is_served = tools.is_plain_mip and tools.sub_mip_solver is not None and not tools.is_large
    return is_served and has_many_continuous(problem) and not is_mostly_continuous(problem)


def all_on(context: Context) -> Steps[None]:
    yield from switch_all_on(context, int(min(_WORK, context.tools.meter.longest_step)))


def switch_all_on(context: Context, work_limit: int) -> Sliced[None]:
    """With every line and plant available, the LP is seldom infeasible, and presolve removes most of it."""
    problem, structure, solver = context.problem, context.tools.structure, context.tools.sub_mip_solver
    values = np.where(np.isfinite(problem.upper), problem.upper, orders.origin(problem))
    switches_first = structure.integers[np.argsort(~structure.is_switch[structure.integers], kind="stable")]
    diver = Diver(problem, 0)  # The shared one serves only within an attempt, whose end would end our head start.
    agenda = new_agenda(switches_first.astype(np.uint32), values)
    yield from diver.begin()
    if not (yield from diver.fix(agenda, _CONFLICTS)):  # Propagation through a grid can also just run out of work.
        yield from diver.force(agenda)
    part = Restriction(problem, *diver.exact_bounds())
    yield part.work
    if solver is None or part.is_infeasible:
        return
    answer = yield from context.tools.meter.phase("exact LP", solver.solve(part.problem, np.inf, work_limit))
    if answer.point is not None:
        context.incumbents.offer(part.expand(answer.point))
