"""Sub-MIPs that free the orders and the machines of the tasks in a window of time."""

from functools import partial

import numpy as np

from scylla_scip.core.records import Records
from scylla_scip.engines.shops.shop import AHEAD, EARLIER, NEXT, TIME, UNKNOWN
from scylla_scip.heuristics import orders
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.neighbourhoods import rules
from scylla_scip.heuristics.neighbourhoods.neighbourhood import neighbourhoods
from scylla_scip.heuristics.orders import Guide
from scylla_scip.heuristics.protocol import Steps
from scylla_scip.structure.shops.detection import detect


def time_windows(context: Context) -> Steps[None]:
    if (found := (yield from context.detected(detect))) is not None:
        yield from neighbourhoods(partial(time_window, found.shop.columns), context)


def time_window(columns: Records, context: Context) -> Guide:
    """Fix first what lies furthest from the time of a random task. Times and unknown columns are never fixed."""
    centre, kinds = context.incumbents.best, columns["kind"]
    if centre is None:
        return rules.region(context)
    times = centre[kinds == TIME]
    decisions = orders.integers_by(context.problem, np.zeros(len(kinds)))
    decisions = decisions[~np.isin(kinds[decisions], (TIME, UNKNOWN))]
    chosen = columns[decisions]
    distances = np.abs(times - times[context.tools.generator.choice(chosen["node"])])
    is_pair = np.isin(chosen["kind"], (EARLIER, AHEAD, NEXT))
    furthest = np.maximum(distances[chosen["node"]], distances[chosen["other"]] * is_pair)
    return Guide(decisions[np.argsort(-furthest)], centre)
