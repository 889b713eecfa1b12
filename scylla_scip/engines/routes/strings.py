"""Slack induction by string removals, after Christiaens and Vanden Berghe (2020), whose constants these are."""

import math
from typing import NamedTuple

from scylla_scip.core.kernel import inline, kernel, subroutine
from scylla_scip.core.problem import Floats, Integers
from scylla_scip.core.records import Record, as_int, random_below
from scylla_scip.engines.routes.plan import (
    ABSENT,
    TOLERANCE,
    Network,
    Plan,
    add_route,
    arc,
    fits,
    insertion_penalty,
    link,
    refresh,
    settle,
)

_MEAN_REMOVED, _LONGEST_STRING = 10, 10
_BLINK = 100  # An insertion overlooks one position in so many.
_RANDOM_ORDER = 0.35  # The probability that the stops are inserted in a random order.

_LONG_ROUTE = 40  # A longer route may lose several strings at once.
_FORCING_PERIOD = 3  # One iteration in so many inserts optional stops at a loss, as several together may gain.
_WEIGHT_PERIOD = 20  # The weights adapt after so many iterations.
_WEIGHT_GROWTH, _WEIGHT_DECAY = 1.1, 0.98
_LEAST_WEIGHT = 0.05  # In units. The greatest weight is a hundredth of a fault.
ABSENCE_FAULTS = 3  # A required stop that is left out counts as so many faults: more than its two arcs can.


class Search(NamedTuple):
    current: Plan
    trial: Plan
    best: Plan
    neighbours: Integers  # Each stop's line has all the stops, the nearest first.
    orders: Floats  # Each line holds keys by which the stops may be sorted for insertion.
    absence_costs: Floats
    waiting: Integers
    keys: Floats


@kernel
def anneal(network: Network, search: Search, pause_at: int) -> None:
    """Iterate until the work count reaches `pause_at`. Keep a feasible plan that costs less than `best_cost`."""
    state = network.state[0]
    value = _judge(network, search, search.current)
    while state.work < pause_at:
        _copy(network, search.current, search.trial)
        state.penalty = _penalty(network, search.trial)
        count = _ruin(network, search)
        _sort(state, search, count)
        for place in range(count):
            _insert(network, search, search.waiting[place])
        trial_value = _judge(network, search, search.trial)
        if trial_value < value - state.temperature * math.log(_uniform(state)):
            _copy(network, search.trial, search.current)
            value = trial_value
        state.iterations += 1
        if state.iterations % _WEIGHT_PERIOD == 0:
            _adapt_weights(network, search)
            value = _judge(network, search, search.current)


@inline
def _uniform(state: Record) -> float:
    return (random_below(state, 1 << 24) + 0.5) / (1 << 24)


@subroutine
def _copy(network: Network, source: Plan, target: Plan) -> None:
    state = network.state[0]
    for index in range(state.active):
        target.nodes[index] = source.nodes[index]
    for stop in range(state.sites):
        for resource in range(source.earliest.shape[1]):
            target.earliest[stop, resource] = source.earliest[stop, resource]
            target.latest[stop, resource] = source.latest[stop, resource]
    for index in range(len(source.activity)):
        target.activity[index] = source.activity[index]
    state.work += 5 * state.active + 3 * len(source.activity)


@subroutine
def _penalty(network: Network, plan: Plan) -> float:
    total = 0.0
    for index in range(len(network.rows)):
        total += network.rows[index].weight * max(plan.activity[index] - network.rows[index].limit, 0.0)
    return total


@subroutine
def _judge(network: Network, search: Search, plan: Plan) -> float:
    """Return the plan's cost with all penalties, and keep the plan if it is the best feasible one."""
    state, value, faults = network.state[0], _penalty(network, plan), 0
    for index in range(1, state.active):
        node = plan.nodes[index]
        cost = search.absence_costs[index] if node.route == ABSENT else node.cost + state.fault_cost * node.faults
        value += cost
        faults += cost > 0.5 * state.fault_cost
    for index in range(len(network.rows)):
        faults += not network.rows[index].is_soft and plan.activity[index] > network.rows[index].limit + TOLERANCE
    if faults == 0 and value < state.best_cost - TOLERANCE * state.unit:
        state.best_cost = value
        _copy(network, plan, search.best)
    return value


@inline
def _adapt_weights(network: Network, search: Search) -> None:
    """Raise the price of what the current plan violates, so that the search moves on to violate something else."""
    state, plan = network.state[0], search.current
    for index in range(len(network.rows)):
        row = network.rows[index]
        if not row.is_soft:
            row.weight *= _WEIGHT_GROWTH if plan.activity[index] > row.limit + TOLERANCE else _WEIGHT_DECAY
            row.weight = min(max(row.weight, _LEAST_WEIGHT * state.unit), 0.01 * state.fault_cost)
    for stop in range(1, state.sites):
        if plan.nodes[stop].route == ABSENT and search.absence_costs[stop] > state.fault_cost:
            search.absence_costs[stop] += state.unit


@subroutine
def _ruin(network: Network, search: Search) -> int:
    """Remove strings near a random stop. Return the number of stops that wait to be inserted."""
    state, nodes = network.state[0], search.trial.nodes
    count = routes = 0
    for stop in range(1, state.sites):
        if nodes[stop].route == ABSENT and search.absence_costs[stop] > state.fault_cost:
            search.waiting[count] = stop
            count += 1
    for route in range(state.sites, state.active):
        routes += nodes[route].size > 0
    longest = min(_LONGEST_STRING, (state.sites - 1) / max(routes, 1))
    strings = as_int(1 + _uniform(state) * (4 * _MEAN_REMOVED / (1 + longest) - 1))
    invited = 1 + random_below(state, min(2 * _MEAN_REMOVED, state.sites))  # So many optional stops may come in.
    for stop in search.neighbours[1 + random_below(state, state.sites - 1)]:
        route, old_route = as_int(nodes[stop].route), search.current.nodes[stop].route
        if old_route == ABSENT and search.absence_costs[stop] <= state.fault_cost and invited > 0:
            search.waiting[count] = stop
            count, invited = count + 1, invited - 1
        elif route != ABSENT and (
            nodes[route].size == search.current.nodes[route].size or nodes[route].size > _LONG_ROUTE
        ):
            length = as_int(1 + _uniform(state) * min(longest, nodes[route].size))
            count = _remove_string(network, search, stop, length, count)
            strings -= 1
            if strings == 0:
                break
    return count


@inline
def _remove_string(network: Network, search: Search, stop: int, length: int, count: int) -> int:
    """Remove `length` stops around this one. Half of the strings spare some stops in their middle."""
    state, plan = network.state[0], search.trial
    route = as_int(plan.nodes[stop].route)
    spare = plan.nodes[route].size - length
    spared = 1 + random_below(state, spare) if length > 1 and spare > 0 and random_below(state, 2) else 0
    first = last = stop
    backwards = random_below(state, length + spared)
    for place in range(length + spared - 1):
        if plan.nodes[first].previous != route and (place < backwards or plan.nodes[last].next == route):
            first = as_int(plan.nodes[first].previous)
        else:
            last = as_int(plan.nodes[last].next)
    add_route(network, plan, route, -1.0)
    gap = 1 + random_below(state, max(length - 1, 1))
    for place in range(length + spared):
        node = plan.nodes[first]
        if not gap <= place < gap + spared:
            link(plan, node.previous, node.next)
            node.route, search.waiting[count] = ABSENT, first
            count += 1
        first = as_int(node.next)
    _close_change(network, plan, route)
    return count


@subroutine
def _close_change(network: Network, plan: Plan, route: int) -> None:
    refresh(network, plan, route)
    add_route(network, plan, route, 1.0)
    settle(network, plan, 1.0)


@inline
def _sort(state: Record, search: Search, count: int) -> None:
    waiting, keys = search.waiting, search.keys
    order, is_random = random_below(state, len(search.orders)), _uniform(state) < _RANDOM_ORDER
    for end in range(count):
        stop, place = waiting[end], end
        key = _uniform(state) if is_random else search.orders[order, stop]
        while place > 0 and keys[place - 1] > key:
            waiting[place], keys[place] = waiting[place - 1], keys[place - 1]
            place -= 1
        waiting[place], keys[place] = stop, key


@subroutine
def _insert(network: Network, search: Search, stop: int) -> None:
    """Insert the stop where that costs least, unless it is cheaper to leave it out."""
    state, plan, costs = network.state[0], search.trial, network.costs
    least, chosen = search.absence_costs[stop], 0
    if state.iterations % _FORCING_PERIOD == 0:
        least = max(least, 0.5 * state.fault_cost)
    relief, checks = state.penalty, 0  # No position can lower the penalty by more than all of it.
    for before in range(1, state.active):
        node = plan.nodes[before]
        cost = costs[arc(network, node.layer, node.site, stop)] + costs[arc(network, node.layer, stop, node.next_site)]
        cost -= node.cost
        if cost - relief < least and node.route != ABSENT:
            checks += 1
            if fits(network, plan, stop, before) and random_below(state, _BLINK):
                cost += insertion_penalty(network, plan, stop, before) if len(network.rows) else 0.0
                if cost < least:
                    least, chosen = cost, before
    state.work += 4 * state.active + 14 * checks + 80
    if chosen:
        route = as_int(plan.nodes[chosen].route)
        add_route(network, plan, route, -1.0)
        link(plan, stop, plan.nodes[chosen].next)
        link(plan, chosen, stop)
        _close_change(network, plan, route)
        if route == state.active - 1:
            state.active = min(state.active + 1, len(plan.nodes))
