"""A plan of routes, and what it costs to change one.

Site 0 is the depot, and sites 1 to n are the stops. Node s is stop s, and each route has a node for the depot after
those, which closes its ring. An arc has the number `(layer * sites + tail) * sites + head`.
The arc from a stop to itself, in layer 0, leaves the stop out.

Resources, such as the load and the time, must stay within their windows. Side rows may be violated, at a price. They
are linear in the *terms*: the arcs, and then each resource's value at each site of each layer.
"""

from typing import NamedTuple

import numpy as np

from scylla_scip.core.kernel import inline, kernel, subroutine
from scylla_scip.core.problem import Floats, Integers, SparseMatrix
from scylla_scip.core.records import Record, Records, as_int, record_type

ABSENT = -1
TOLERANCE = 1e-7

# `route` is the depot's node, or ABSENT. `cost` is that of the leaving arc. Only a depot's node has a `size`, and
# `faults`: the number of windows that the route misses.
NODE_TYPE = record_type(
    previous="i4", next="i4", route="i4", site="i4", next_site="i4", layer="i4", size="i4", faults="i4", cost="f8"
)
WINDOW_TYPE = record_type(floor="f8", ceiling="f8", rest="f8")
# A row is `activity <= limit`. A soft row's weight is part of the objective. A hard row's weight adapts.
ROW_TYPE = record_type(limit="f8", weight="f8", change="f8", is_soft="?", is_changed="?")
STATE_TYPE = record_type(
    work="i8",
    random="u8",
    iterations="i8",
    sites="i8",
    active="i8",  # The nodes from here on belong to routes that have never been needed.
    changed="i8",  # So many rows have a pending change.
    has_level_rows="?",  # A side row holds the value of a resource.
    penalty="f8",  # The weighted violation of the trial plan's side rows.
    fault_cost="f8",  # This is the cost of a missing arc or a missed window. It outweighs all true costs.
    unit="f8",  # This is the cost of a typical arc.
    temperature="f8",
    best_cost="f8",
)


class Plan(NamedTuple):
    nodes: Records
    earliest: Floats  # By node and resource, the least value that the route allows.
    latest: Floats  # The greatest value with which the rest of the route is feasible.
    activity: Floats


class Network(NamedTuple):
    costs: Floats  # By arc.
    steps: Floats  # By arc and resource.
    windows: Records  # By `layer * sites + site`, and resource.
    terms: SparseMatrix  # Each term's entries in the side rows.
    rows: Records
    changed: Integers
    state: Records


@inline
def arc(network: Network, layer: int, tail: int, head: int) -> int:
    sites = network.state[0].sites
    return np.uint64((layer * sites + tail) * sites + head)  # type: ignore[return-value]


@inline
def _window(network: Network, layer: int, site: int, resource: int) -> Record:
    return network.windows[np.uint64(layer * network.state[0].sites + site), resource]


@inline
def _level_term(network: Network, layer: int, site: int, resource: int) -> int:
    return len(network.costs) + resource * len(network.windows) + layer * network.state[0].sites + site


@inline
def link(plan: Plan, first: int, second: int) -> None:
    plan.nodes[first].next, plan.nodes[second].previous = second, first
    plan.nodes[first].next_site = plan.nodes[second].site


@subroutine
def refresh(network: Network, plan: Plan, route: int) -> None:
    """Compute all that follows from the links of a route."""
    depot, index = plan.nodes[route], route
    depot.size, depot.faults = -1, 0
    while depot.size < 0 or index != route:
        node = plan.nodes[index]
        node.route, node.layer = route, depot.layer
        node.cost = network.costs[arc(network, node.layer, node.site, node.next_site)]
        depot.size += 1
        index = as_int(node.next)
    for resource in range(network.steps.shape[1] if depot.size else 0):
        depot.faults += _sweep(network, plan, route, resource)
    network.state[0].work += (2 + depot.size) * (4 + 7 * network.steps.shape[1])


@inline
def _sweep(network: Network, plan: Plan, route: int, resource: int) -> int:
    """Compute the earliest values forwards, and the latest backwards. Return the number of missed windows."""
    depot, faults = plan.nodes[route], 0
    node, value = depot, 0.0
    for _ in range(depot.size):
        window = _window(network, depot.layer, node.next_site, resource)
        value = max(window.floor, value + network.steps[arc(network, depot.layer, node.site, node.next_site), resource])
        plan.earliest[node.next, resource] = value
        faults += value > window.ceiling + TOLERANCE
        node = plan.nodes[node.next]
    faults += value + network.steps[arc(network, depot.layer, node.site, 0), resource] > TOLERANCE
    value = 0.0
    for _ in range(depot.size):
        step = network.steps[arc(network, depot.layer, node.site, node.next_site), resource]
        value = min(_window(network, depot.layer, node.site, resource).ceiling, value - step)
        plan.latest[node.site, resource] = value
        node = plan.nodes[node.previous]
    return faults


@inline
def fits(network: Network, plan: Plan, stop: int, before: int) -> bool:
    """Whether the route keeps its windows with the stop after the node `before`."""
    node = plan.nodes[before]
    entering, leaving = arc(network, node.layer, node.site, stop), arc(network, node.layer, stop, node.next_site)
    for resource in range(network.steps.shape[1]):
        window = _window(network, node.layer, stop, resource)
        value = max(window.floor, plan.earliest[before, resource] + network.steps[entering, resource])
        excess = max(
            value - window.ceiling, value + network.steps[leaving, resource] - plan.latest[node.next, resource]
        )
        if excess > TOLERANCE:
            return False
    return True


@subroutine
def add_term(network: Network, term: int, amount: float) -> None:
    """Note the change in the side rows, until `settle` prices it."""
    terms, state = network.terms, network.state[0]
    for entry in range(terms.start[term], terms.start[term + 1]):
        row = network.rows[terms.indices[entry]]
        row.change += amount * terms.values[entry]
        if not row.is_changed:
            row.is_changed, network.changed[state.changed] = True, terms.indices[entry]
            state.changed += 1
        state.work += 4
    state.work += 4


@subroutine
def settle(network: Network, plan: Plan, share: float) -> float:
    """Return what the noted changes add to the penalty. A share of 1 makes them, and one of 0 drops them."""
    state, total = network.state[0], 0.0
    for index in network.changed[: state.changed]:
        row = network.rows[index]
        excess = plan.activity[index] - row.limit
        total += row.weight * (max(excess + row.change, 0.0) - max(excess, 0.0))
        plan.activity[index] += share * row.change
        row.change, row.is_changed = 0.0, False
    state.changed = 0
    state.penalty += share * total
    return total


@subroutine
def add_route(network: Network, plan: Plan, route: int, amount: float) -> None:
    """Note all the terms of a route. The arcs that leave its stops out count against it."""
    node = plan.nodes[route]
    for _ in range(node.size + 1 if len(network.rows) else 0):
        add_term(network, as_int(arc(network, node.layer, node.site, node.next_site)), amount)
        node = plan.nodes[node.next]
        if node.site:
            add_term(network, as_int(arc(network, 0, node.site, node.site)), -amount)
            for resource in range(network.steps.shape[1] if network.state[0].has_level_rows else 0):
                value = plan.earliest[node.site, resource] - _window(network, node.layer, node.site, resource).rest
                add_term(network, _level_term(network, node.layer, node.site, resource), amount * value)


@subroutine
def insertion_penalty(network: Network, plan: Plan, stop: int, before: int) -> float:
    node = plan.nodes[before]
    add_term(network, as_int(arc(network, node.layer, node.site, stop)), 1.0)
    add_term(network, as_int(arc(network, node.layer, stop, node.next_site)), 1.0)
    add_term(network, as_int(arc(network, node.layer, node.site, node.next_site)), -1.0)
    add_term(network, as_int(arc(network, 0, stop, stop)), -1.0)
    for resource in range(network.steps.shape[1] if network.state[0].has_level_rows else 0):
        _add_delays(network, plan, stop, before, resource)
    return settle(network, plan, 0.0)


@inline
def _add_delays(network: Network, plan: Plan, stop: int, before: int, resource: int) -> None:
    """Note the value at an inserted stop, and how far it shifts those of the later stops."""
    layer, tail, head = plan.nodes[before].layer, as_int(plan.nodes[before].site), stop
    value, old = plan.earliest[before, resource], _window(network, layer, stop, resource).rest
    following = as_int(plan.nodes[before].next_site)
    while head:
        value += network.steps[arc(network, layer, tail, head), resource]
        value = max(value, _window(network, layer, head, resource).floor)
        if value == old and head != stop:
            return
        add_term(network, _level_term(network, layer, head, resource), value - old)
        tail, head = head, following
        old, following = plan.earliest[head, resource], as_int(plan.nodes[head].next_site)


@kernel
def recompute(network: Network, plan: Plan) -> None:
    """Compute all that follows from the links, after they or the network have been changed from outside."""
    sites = network.state[0].sites
    for index in range(len(plan.activity)):
        plan.activity[index] = 0.0
    for stop in range(1, sites):
        plan.nodes[stop].route = ABSENT
        add_term(network, as_int(arc(network, 0, stop, stop)), 1.0)
    for route in range(sites, len(plan.nodes)):
        refresh(network, plan, route)
        add_route(network, plan, route, 1.0)
    settle(network, plan, 1.0)
