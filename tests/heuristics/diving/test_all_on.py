from dataclasses import replace

import numpy as np

from scylla_scip.heuristics.diving.all_on import all_on, has_free_flows
from tests.searching import new_context
from tests.tiny import lot_sizing_problem


def test_it_opens_every_switch_where_only_those_have_costs():
    priced = lot_sizing_problem(0)
    context = new_context(problem := replace(priced, cost=priced.cost * priced.is_integer))
    assert has_free_flows(context.tools) and not has_free_flows(new_context(priced).tools)
    list(all_on(context))
    assert problem.is_feasible(best := context.incumbents.best) and np.all(best[problem.is_integer] == 1)
