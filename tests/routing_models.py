"""One routing instance in the formulations that people write, and its optimum by dynamic programming."""

import math
from functools import cache, partial
from itertools import combinations, pairwise, permutations, product
from typing import NamedTuple

import numpy as np
from pyscipopt import Model, quicksum

from scylla_scip.scip.extraction.extract import extract_original
from tests import projects
from tests.lazy_models import Adds, components


class Instance(NamedTuple):
    """Node 0 is the depot. The distances are asymmetric."""

    distance: list
    demand: list
    capacity: int
    fleet: int
    ready: list
    due: list

    @property
    def nodes(self):
        return range(len(self.demand))

    @property
    def stops(self):
        return self.nodes[1:]


def instance(stops, seed=0, capacity=60, is_symmetric=False):
    random = np.random.default_rng(seed)
    places = np.vstack([[50, 50], random.uniform(0, 100, (stops, 2))])
    distance = np.ceil(np.linalg.norm(places[:, None] - places, axis=2)).astype(int)
    distance += 0 if is_symmetric else random.integers(3, 7, distance.shape)
    demand, ready = [0, *random.integers(5, 26, stops).tolist()], random.integers(0, 250, stops + 1)
    fleet = math.ceil(sum(demand) / capacity) + 1
    return Instance(distance.tolist(), demand, capacity, fleet, ready.tolist(), (ready + 80).tolist())


def _arcs(data, pairs=None):
    model = Model()
    model.hideOutput()
    return model, {
        (i, j): model.addVar(vtype="B", obj=data.distance[i][j]) for i, j in pairs or permutations(data.nodes, 2)
    }


def leaving(x, node):
    return quicksum(each for arc, each in x.items() if arc[0] == node)


def entering(x, node):
    return quicksum(each for arc, each in x.items() if arc[1] == node)


def _degrees(model, x, nodes):
    for i in nodes:
        model.addCons(leaving(x, i) == 1)
        model.addCons(entering(x, i) == 1)


def _loads(model, x, data):
    load = {i: model.addVar(lb=data.demand[i], ub=data.capacity) for i in data.stops}
    for (i, j, *_), arc in x.items():
        if i in load and j in load:
            model.addCons(load[j] >= load[i] + data.demand[j] - data.capacity * (1 - arc))


def mtz(data, side=None):
    model, x = _arcs(data)
    _degrees(model, x, data.stops)
    _loads(model, x, data)
    model.addCons(leaving(x, 0) <= data.fleet)
    if side:
        side(model, x)
    return model


def lifted(data):
    """Desrochers and Laporte's rows, as Kara, Laporte and Bektas corrected them, and a column for the fleet."""
    (model, x), demand, most = _arcs(data), data.demand, data.capacity
    _degrees(model, x, data.stops)
    vehicles, load = model.addVar(vtype="I", ub=data.fleet), {i: model.addVar(vtype="I") for i in data.stops}
    model.addCons(leaving(x, 0) == vehicles)
    model.addCons(entering(x, 0) == vehicles)
    for i in data.stops:
        others = [j for j in data.stops if j != i]
        model.addCons(load[i] >= demand[i] + quicksum(demand[j] * x[j, i] for j in others))
        model.addCons(load[i] <= most - quicksum(demand[j] * x[i, j] for j in others))
        model.addCons(load[i] <= most - (most - demand[i]) * x[0, i])
        for j in others:
            lifting = (most - demand[i] - demand[j]) * x[j, i]
            model.addCons(load[i] - load[j] + most * x[i, j] + lifting <= most - demand[j])
    return model


def equations(data, has_indicators=False):
    """Two big-M rows or two indicator constraints give the load after each arc."""
    model, x = _arcs(data)
    _degrees(model, x, data.stops)
    load = {i: model.addVar(ub=data.capacity if i else 0) for i in data.nodes}
    for (i, j), sign in product([arc for arc in x if arc[1]], (1, -1)):
        excess = sign * (load[i] + data.demand[j] - load[j])
        if has_indicators:
            model.addConsIndicator(excess <= 0, x[i, j])
        else:
            model.addCons(excess <= 1000 * (1 - x[i, j]))
    return model


def falling_load(data):
    """The depot has a copy at which the routes end, and balance rows stand in for half of the degree rows."""
    end = len(data.demand)
    wider = data._replace(distance=[[*row, row[0]] for row in data.distance])
    model, x = _arcs(wider, [(i, j) for i in data.nodes for j in [*data.stops, end] if i != j and (i, j) != (0, end)])
    left = {i: model.addVar(ub=data.capacity) for i in [*data.nodes, end]}
    for i in data.stops:
        model.addCons(entering(x, i) == 1)
        model.addCons(entering(x, i) == leaving(x, i))
    for (i, j), arc in x.items():
        model.addCons(left[j] <= left[i] - data.demand[i] * arc + data.capacity * (1 - arc))
    model.addCons(leaving(x, 0) <= data.fleet)
    return model


def flow(data, is_tour=False):
    """Gavish and Graves' single commodity."""
    model, x = _arcs(data)
    _degrees(model, x, data.nodes if is_tour else data.stops)
    carried, capacity = {arc: model.addVar() for arc in x}, sum(data.demand) if is_tour else data.capacity
    for i in data.nodes:
        model.addCons(entering(carried, i) - leaving(carried, i) == (data.demand[i] if i else -sum(data.demand)))
    for i, j in x:
        model.addCons(carried[i, j] <= (capacity - data.demand[i]) * x[i, j])
    model.addCons(leaving(x, 0) <= data.fleet)
    return model


def vehicle_index(data, has_visits=False):
    """Each vehicle has a knapsack row, and MTZ rows count its stops. An idle one takes the depot's loop."""
    model, count, served = Model(), len(data.stops), {i: [] for i in data.stops}
    model.hideOutput()
    for _ in range(data.fleet):
        x = {(i, j): model.addVar(vtype="B", obj=data.distance[i][j]) for i, j in permutations(data.nodes, 2)}
        visit = {i: model.addVar(vtype="B") if has_visits else entering(x, i) for i in data.stops}
        model.addCons(leaving(x, 0) <= 1 if has_visits else leaving(x, 0) + model.addVar(vtype="B") == 1)
        model.addCons(leaving(x, 0) == entering(x, 0))
        for i in data.stops:
            served[i].append(visit[i])
            for star in (leaving, entering) if has_visits else (leaving,):
                model.addCons(star(x, i) == visit[i])
        model.addCons(quicksum(data.demand[i] * visit[i] for i in data.stops) <= data.capacity)
        place = {i: model.addVar(lb=1, ub=count) for i in data.stops}
        for i, j in permutations(data.stops, 2):
            model.addCons(place[i] - place[j] + count * x[i, j] <= count - 1)
    for visits in served.values():
        model.addCons(quicksum(visits) == 1)
    return model


def shared_deliveries(data):
    """Two vehicles take parcels from each odd stop to the next even one, and share the columns for the times."""
    model = Model()
    model.hideOutput()
    time = {i: model.addVar(ub=250) for i in data.stops}
    layers = [
        {(i, j): model.addVar(vtype="B", obj=data.distance[i][j]) for i, j in permutations(data.nodes, 2)}
        for _ in range(2)
    ]
    for i in data.stops:
        model.addCons(quicksum(entering(x, i) for x in layers) == 1)
    for x in layers:
        model.addCons(leaving(x, 0) <= 1)
        for i in data.nodes:
            model.addCons(entering(x, i) == leaving(x, i))
        for i in data.stops[::2]:
            model.addCons(leaving(x, i) == leaving(x, i + 1))
        for i, j in permutations(data.stops, 2):
            model.addCons(time[j] >= time[i] + data.distance[i][j] - 500 * (1 - x[i, j]))
    for i in data.stops[::2]:
        model.addCons(time[i + 1] >= time[i] + 1)
    return model


def lazy_edges(data):
    """Rounded capacity rows, from a constraint handler. The distances must be symmetric."""
    model = Model()
    model.hideOutput()
    x = {
        (i, j): model.addVar(vtype="I", ub=1 if i else 2, obj=data.distance[i][j])
        for i, j in combinations(data.nodes, 2)
    }
    for i in data.stops:
        model.addCons(leaving(x, i) + entering(x, i) == 2)
    model.addCons(leaving(x, 0) <= 2 * data.fleet)

    def violated(value):
        used, rows = [edge for edge, each in x.items() if edge[0] and value(each) > 0.5], []
        for part in components(data.stops, used):
            most = len(part) - math.ceil(sum(data.demand[i] for i in part) / data.capacity)
            if sum(i in part for i, _ in used) > most:
                rows.append(([(1, x[edge]) for edge in combinations(part, 2)], most))
        return rows

    Adds(model, violated)
    return model


def tour(data):
    (model, x), count = _arcs(data), len(data.nodes)
    _degrees(model, x, data.nodes)
    place = {i: model.addVar(vtype="I", lb=1, ub=count - 1) for i in data.stops}
    for i, j in permutations(data.stops, 2):
        model.addCons(place[i] - place[j] + count * x[i, j] <= count - 1)
    return model


def time_windows(data, is_soft=False):
    """The windows are rows, and arcs that no route can use are left out. A soft window costs 2 for each unit late."""
    distance, ready, due = data.distance, data.ready, data.due
    pairs = [
        (i, j) for i, j in permutations(data.nodes, 2) if is_soft or not i * j or ready[i] + distance[i][j] <= due[j]
    ]
    model, x = _arcs(data, pairs)
    _degrees(model, x, data.stops)
    _loads(model, x, data)
    time = {i: model.addVar(ub=1000) for i in data.stops}
    for i in data.stops:
        model.addCons(time[i] >= ready[i])
        model.addCons(time[i] >= distance[0][i] * x[0, i])
        model.addCons(time[i] <= due[i] + (model.addVar(obj=2) if is_soft else 0))
    for i, j in pairs:
        if i and j:
            model.addCons(time[j] >= time[i] + distance[i][j] - 1200 * (1 - x[i, j]))
    return model


def optional_stops(data):
    """A visit earns twice the stop's demand, and 10 more."""
    model, x = _arcs(data)
    for i in data.stops:
        visit = model.addVar(vtype="B", obj=-2 * data.demand[i] - 10)
        model.addCons(leaving(x, i) == visit)
        model.addCons(entering(x, i) == visit)
    _loads(model, x, data)
    return model


def pickup_and_delivery(data):
    """One vehicle takes a parcel from each odd stop to the next even one, and has room for two."""
    model, x = _arcs(data)
    _degrees(model, x, data.nodes)
    time, load = ({i: model.addVar(lb=i % 2, ub=most) for i in data.stops} for most in (10_000, 2))
    for i, j in permutations(data.stops, 2):
        model.addCons(time[j] >= time[i] + data.distance[i][j] - 11_000 * (1 - x[i, j]))
        model.addCons(load[j] >= load[i] + (1 if j % 2 else -1) - 3 * (1 - x[i, j]))
    for i in data.stops[::2]:
        model.addCons(time[i + 1] >= time[i] + data.distance[i][i + 1])
    return model


# These all state the same problem.
CAPACITATED = {
    "mtz": mtz,
    "lifted": lifted,
    "equations": equations,
    "indicators": partial(equations, has_indicators=True),
    "falling load": falling_load,
    "flow": flow,
    "vehicle index": vehicle_index,
    "visits by vehicle": partial(vehicle_index, has_visits=True),
}
TOURS = {"mtz tour": tour, "flow tour": partial(flow, is_tour=True)}
OTHERS = {
    "time windows": time_windows,
    "soft windows": partial(time_windows, is_soft=True),
    "optional stops": optional_stops,
    "shared deliveries": shared_deliveries,
    "pickup and delivery": pickup_and_delivery,
}
FORMULATIONS = CAPACITATED | TOURS | OTHERS


def disguised(model, seed=0):
    """The same model with its rows and columns shuffled, and each row scaled by its own factor of either sign."""
    return model_of(projects.disguised(problem_of(model), seed)[0])


def model_of(problem):
    model, matrix = Model(), problem.rows.to_scipy(problem.column_count)
    model.hideOutput()
    kinds = np.where(problem.is_integer, "I", "C").tolist()
    columns = [model.addVar("", *each) for each in zip(kinds, problem.lower, problem.upper, problem.cost, strict=True)]
    for low, high, (first, end) in zip(problem.lhs, problem.rhs, pairwise(matrix.indptr), strict=True):
        total = quicksum(a * columns[j] for j, a in zip(matrix.indices[first:end], matrix.data[first:end], strict=True))
        model.addCons(
            total >= low if high == math.inf else total <= high if low == -math.inf else (low <= total) <= high
        )
    return model


def problem_of(model):
    return extract_original(model).problem


def optimum(data, is_allowed=lambda route: True):
    """Of the capacitated problem with a free fleet, by enumerating the routes and partitioning the stops."""
    lengths, routes = {}, [(i,) for i in data.stops]
    while routes:
        for route in filter(is_allowed, routes):
            length = sum(data.distance[i][j] for i, j in pairwise((0, *route, 0)))
            lengths[frozenset(route)] = min(length, lengths.get(frozenset(route), math.inf))
        routes = [(*route, j) for route in routes for j in data.stops if j not in route]
        routes = [route for route in routes if sum(data.demand[i] for i in route) <= data.capacity]

    @cache
    def least(stops):
        first = min(stops, default=None)
        options = (length + least(stops - each) for each, length in lengths.items() if first in each and each <= stops)
        return min(options, default=math.inf) if stops else 0

    return least(frozenset(data.stops))
