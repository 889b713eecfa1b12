"""Reads what grows along a route, such as its load or its time."""

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from scylla_scip.core.problem import Flags, Floats, Integers
from scylla_scip.structure.matrices import incidence
from scylla_scip.structure.routes.arcs import MISSING, Arcs
from scylla_scip.structure.routes.form import Form
from scylla_scip.structure.routes.links import Differences, Flows, Limits, Links

_MOST_RESOURCES = 4
_NO_FLOOR = -1e5  # A level with no bound starts here.


class Resource(NamedTuple):
    """Along a used arc, `value[head] >= value[tail] + step`. The depot's value is 0 at both ends of a route.

    `steps` is by layer, tail and head, and the other arrays are by layer and site.
    """

    steps: Floats
    floors: Floats
    ceilings: Floats
    levels: Integers  # The column that holds the value, or -1.
    signs: Floats  # The value is the level times this.
    rests: Floats  # The value at a stop that the layer does not visit.

    @staticmethod
    def empty(shape: tuple[int, ...]) -> "Resource":
        floors, levels = np.zeros(shape[:2]), np.full(shape[:2], -1)
        return Resource(np.full(shape, -np.inf), floors, floors + np.inf, levels, floors + 1, floors.copy())


def forwards(arcs: Arcs, mtz: Differences, width: int) -> Arcs:
    """Degree rows do not say which way the arcs point. Turn each layer so that most levels grow along them."""
    places = arcs.places(width)
    directions = _directions(mtz, places, _level_sites(mtz, places))
    is_backwards = (
        np.bincount(places[0, mtz.choice] + 1, _votes(mtz) * directions, len(arcs.fleet) + 1)[1:, None, None] < 0
    )
    return arcs._replace(columns=np.where(is_backwards, arcs.columns.transpose(0, 2, 1), arcs.columns).copy())


def find_resources(arcs: Arcs, links: Links, form: Form, is_integer: Flags) -> list[Resource]:
    places, resources = arcs.places(len(is_integer)), list[Resource]()
    sites = _level_sites(links.differences, places)
    directions = _directions(links.differences, places, sites)
    mtz, directions = Differences(*(each[directions != 0] for each in links.differences)), directions[directions != 0]
    families = connected_components(incidence(mtz.lesser, mtz.greater, (len(sites), len(sites))), directed=False)[1]
    votes = _votes(mtz) * directions
    for members, resource in _share_out(families[mtz.lesser], places[0, mtz.choice], arcs, resources):
        sign = 1.0 if votes[members].sum() >= 0 else -1.0
        part = Differences(*(each[members[directions[members] == sign]] for each in mtz))
        gaps = np.where(is_integer[part.greater], np.ceil(part.gap - 1e-7), part.gap)
        _add_levels(resource, part._replace(gap=gaps), sign, places, form)
    for resource in resources:
        _add_limits(resource, links.limits, places, arcs.columns != MISSING)
    return resources + _flow_resources(arcs, links.flows, places)


def _commonest_sites(owners: Integers, choices: Integers, places: Integers, count: int) -> Integers:
    """For each owner, such as a level, find the site that most of its arcs touch."""
    sites = places[1:, choices].ravel()
    return incidence(np.tile(owners, 2)[sites >= 0], sites[sites >= 0], (count, places.max() + 1)).argmax(axis=1)


def _level_sites(mtz: Differences, places: Integers) -> Integers:
    levels, owners = np.unique(np.append(mtz.lesser, mtz.greater), return_inverse=True)
    sites = np.full(places.shape[1], -1)
    if len(levels):
        sites[levels] = _commonest_sites(owners, np.tile(mtz.choice, 2), places, len(levels))
    return sites


def _directions(mtz: Differences, places: Integers, sites: Integers) -> Integers:
    """1 where the level grows along the arc, -1 where it falls, and 0 where the row is about other stops."""
    (_, tail, head), lesser, greater = places[:, mtz.choice], sites[mtz.lesser], sites[mtz.greater]
    return 1 * ((lesser == tail) & (greater == head)) - 1 * ((lesser == head) & (greater == tail))


def _votes(mtz: Differences) -> Floats:
    """Two rows may state an equation. Then the one with the positive gap decides which way the level grows."""
    return np.where(mtz.gap > 0, 2.0, 1.0)


def _share_out(
    families: Integers, layers: Integers, arcs: Arcs, resources: list[Resource]
) -> list[tuple[Integers, Resource]]:
    """Give each large family of rows a resource, and add that to the list. Families of different layers share one."""
    shares, taken, counts = [], np.zeros(len(arcs.columns), np.int64), np.bincount(families)
    for family in np.argsort(-counts, kind="stable")[: min(np.count_nonzero(counts), _MOST_RESOURCES * len(taken))]:
        members = np.flatnonzero(families == family)
        if (index := taken[layers[members]].max()) < _MOST_RESOURCES:
            taken[layers[members]] = index + 1
            if index == len(resources):
                resources.append(Resource.empty(arcs.columns.shape))
            shares.append((members, resources[index]))
    return shares


def _add_levels(resource: Resource, mtz: Differences, sign: float, places: Integers, form: Form) -> None:
    layer, tail, head = places[:, mtz.choice]
    before, after = (mtz.lesser, mtz.greater) if sign > 0 else (mtz.greater, mtz.lesser)
    least, most = np.sort([sign * form.lower, sign * form.upper], axis=0)
    steps = mtz.gap + np.where(tail == 0, least[before], 0.0) - np.where(head == 0, most[after], 0.0)
    np.maximum.at(resource.steps, (layer, tail, head), steps)
    for site, level in ((tail, before), (head, after)):
        cells, level = (layer[site > 0], site[site > 0]), level[site > 0]
        resource.levels[cells], resource.signs[cells], resource.ceilings[cells] = level, sign, most[level]
        resource.floors[cells] = resource.rests[cells] = np.where(np.isfinite(least[level]), least[level], _NO_FLOOR)


def _add_limits(resource: Resource, limits: Limits, places: Integers, is_arc: Flags) -> None:
    """Take in the bounds that hold only with certain arcs: with that of the depot, or with any arc of a stop."""
    layer, tail, head = places[:, limits.choice]
    for site, axis in ((tail, 2), (head, 1)):
        is_own = (site > 0) & (resource.levels[layer, site] == limits.column)
        is_ceiling = limits.sign == resource.signs[layer, site]
        ceilings, floors = np.full((2, *is_arc.shape), np.inf)
        for bounds, chosen in ((ceilings, is_own & is_ceiling), (floors, is_own & ~is_ceiling)):
            np.minimum.at(bounds, (layer[chosen], tail[chosen], head[chosen]), limits.limit[chosen])
        is_move = is_arc & ~np.eye(is_arc.shape[1], dtype=np.bool_)
        np.minimum(resource.ceilings, ceilings.max(axis, where=is_move, initial=-np.inf), out=resource.ceilings)
        np.maximum(resource.floors, -floors.max(axis, where=is_move, initial=_NO_FLOOR), out=resource.floors)
        steps, bounds = (
            (resource.steps[:, :, 0], ceilings[:, :, 0]) if axis == 2 else (resource.steps[:, 0], floors[:, 0])
        )
        np.maximum(steps, -bounds, out=steps)


def _flow_resources(arcs: Arcs, flows: Flows, places: Integers) -> list[Resource]:
    """A flow becomes a load: a route adds up its stops' demands, within the largest capacity of an arc."""
    entries, terms, resources = flows.flows.tocoo(), flows.terms.tocoo(), list[Resource]()
    if (count := len(flows.sides)) == 0:
        return resources
    choices = flows.choice[entries.col]
    sites, layers, capacities = _commonest_sites(entries.row, choices, places, count), *np.zeros((2, count))
    np.maximum.at(layers, entries.row, places[0, choices])
    np.maximum.at(capacities, entries.row, flows.capacity[entries.col])
    inward = 1 * (places[2, choices] == sites[entries.row]) - 1 * (places[1, choices] == sites[entries.row])
    agreement = np.bincount(entries.row, np.sign(entries.data) * inward, count)
    rows = np.flatnonzero((sites > 0) & (np.abs(agreement) == np.bincount(entries.row, minlength=count)))
    families = connected_components(abs(flows.flows[rows]) @ abs(flows.flows[rows]).T, directed=False)[1]
    for members, resource in _share_out(families, layers[rows].astype(np.int64), arcs, resources):
        own, layer = rows[members], int(layers[rows[members[0]]])
        steps, is_own = np.zeros(arcs.columns.shape[1:]), np.isin(terms.row, own) & (places[0, terms.col] == layer)
        steps[:, sites[own]] = np.sign(agreement[own]) * flows.sides[own]
        amounts = (np.sign(agreement)[terms.row] * terms.data)[is_own]
        np.subtract.at(steps, tuple(places[1:, terms.col[is_own]]), amounts)
        resource.steps[layer], resource.ceilings[layer] = steps * np.sign(steps.sum()), capacities[own].max()
        resource.steps[layer, :, 0] -= capacities[own].max()
    return resources
