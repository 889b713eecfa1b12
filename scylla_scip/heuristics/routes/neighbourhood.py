"""A neighbourhood that frees a few stops which lie close together, or the routes that pass them."""

from functools import partial

import numpy as np

from scylla_scip.core.problem import Floats, Integers
from scylla_scip.heuristics import orders
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.neighbourhoods.neighbourhood import neighbourhoods
from scylla_scip.heuristics.orders import Guide
from scylla_scip.heuristics.protocol import Steps
from scylla_scip.heuristics.routes.search import recognised_routing
from scylla_scip.structure.routes.routing import Routing

_WHOLE_ROUTES = 0.3  # The probability that a neighbourhood frees whole routes.


def route_neighbourhoods(context: Context) -> Steps[None]:
    if (routing := (yield from recognised_routing(context))) is not None:
        costs = routing.arc_costs(context.problem)
        distances = np.minimum(costs, costs.transpose(0, 2, 1)).min(axis=0)
        places = routing.arcs.places(context.problem.column_count)
        yield from neighbourhoods(partial(_nearby_stops, routing, distances, places), context)


def _nearby_stops(routing: Routing, distances: Floats, places: Integers, context: Context) -> Guide:
    """An arc stays free if both of its ends are near a random stop, or next to such a stop in their routes."""
    generator, best = context.tools.generator, context.incumbents.best
    centre = routing.rest if best is None else best
    seed = 1 + int(generator.integers(routing.stop_count))
    ranks = np.argsort(np.lexsort((generator.random(len(distances)), distances[seed])))
    ranks[[0, seed]] = 0
    frees_routes = generator.random() < _WHOLE_ROUTES
    for _, stops in routing.routes_of(centre):
        own = np.pad(ranks[stops], 1, mode="edge")
        ranks[stops] = own.min() * len(ranks) + own[1:-1] if frees_routes else np.min([own[:-2], own[1:-1], own[2:]], 0)
    keys = np.where(places[0] < 0, -1, np.maximum(ranks[places[1]], ranks[places[2]]))
    return Guide(orders.integers_by(context.problem, -keys.astype(np.float64)), centre)
