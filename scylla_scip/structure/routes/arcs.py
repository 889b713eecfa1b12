"""Lays a graph out as a table of arcs by layer, tail and head.

Site 0 is the depot, and the stops follow. A model with a vehicle index has a layer for each vehicle, and any other has
one layer. The arc from a stop to itself leaves the stop out, and that of the depot is an idle vehicle.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from scylla_scip.core.problem import Flags, Floats, Integers
from scylla_scip.core.rows import Rows
from scylla_scip.structure.matrices import incidence, lengths
from scylla_scip.structure.routes.degrees import DEPOT, FEWEST_STOPS, MOST_STOPS, Graph

MISSING, FREE = -1, -2  # These stand for the column of an arc that is not allowed, and of one that needs none.
_MOST_CELLS = MOST_STOPS**2
_LEAST_REACH = 0.3  # Layers are vehicles only if the average one can visit this share of the stops.


class Arcs(NamedTuple):
    columns: Integers  # By layer, tail and head.
    fleet: Integers  # The most routes in each layer.
    is_directed: bool

    def places(self, width: int) -> Integers:
        """The layer, tail and head of each column. A column that is no arc has -1."""
        places, cells = np.full((3, width), -1), np.nonzero(self.columns >= 0)
        places[:, self.columns[cells]] = cells
        return places


def tabulate(graph: Graph, units: Rows, labels: Any, costs: Floats) -> Arcs | None:
    """Return None if the graph is too small or too large. Index -1, the depot's, reads the spare last entry."""
    stop = _with_depots(graph, labels)
    nodes = np.flatnonzero(stop != DEPOT)
    site = np.zeros(len(stop) + 1, np.int64)
    site[nodes] = 1 + np.unique(stop[nodes], return_inverse=True)[1]
    layer = np.zeros(len(stop) + 1, np.int64)
    if site.max() < len(nodes):
        layer[nodes] = np.unique(_layers(graph, stop != DEPOT)[nodes], return_inverse=True)[1]
    shape = (layer.max() + 1, site.max() + 1, site.max() + 1)
    if site.max() < FEWEST_STOPS or np.prod(shape) > _MOST_CELLS or len(nodes) < _LEAST_REACH * shape[0] * site.max():
        return None
    table = np.full(shape, MISSING)
    table[:, 0, 0] = FREE
    table[0, site[nodes], site[nodes]] = np.where(graph.is_optional[nodes], FREE, MISSING)
    table[layer[nodes], 0, site[nodes]] = np.where(graph.starts_freely[nodes], FREE, MISSING)
    table[layer[nodes], site[nodes], 0] = np.where(graph.ends_freely[nodes], FREE, MISSING)
    columns = np.flatnonzero(site[graph.tail] + site[graph.head])
    columns = columns[np.argsort(-costs[columns], kind="stable")]  # The cheapest of parallel arcs is written last.
    tail, head = graph.tail[columns], graph.head[columns]
    column_layers = np.where(tail == head, 0, np.maximum(layer[tail], layer[head]))
    table[column_layers, site[tail], site[head]] = columns
    if not graph.is_directed:
        table[column_layers, site[head], site[tail]] = columns
    fleet = np.array([_read_fleet(each, units, graph.is_directed) for each in table])
    return Arcs(table, fleet if len(fleet) == 1 else np.minimum(fleet, 1), graph.is_directed)


def _layers(graph: Graph, is_stop: Flags) -> Integers:
    """The nodes of one vehicle are connected without the depot."""
    is_inner = np.append(is_stop, False)[graph.tail] & np.append(is_stop, False)[graph.head]
    joined = incidence(graph.tail[is_inner], graph.head[is_inner], (len(is_stop), len(is_stop)))
    return connected_components(joined, directed=False)[1]


def _stars(ends: Integers, count: int) -> Any:
    columns = np.flatnonzero(ends != DEPOT)
    return incidence(ends[columns], columns, (count, len(ends)))


def _with_depots(graph: Graph, labels: Any) -> Integers:
    """Return each node's stop. Where the depot has degree rows like a stop, it has passed for one until now."""
    stop, layers = graph.stop.copy(), _layers(graph, graph.stop != DEPOT)
    leaving, entering = _stars(graph.tail, len(stop)), _stars(graph.head, len(stop))
    is_depot = np.append(stop, DEPOT) == DEPOT
    from_depot, to_depot = entering @ is_depot[graph.tail] > 0, leaving @ is_depot[graph.head] > 0
    # If all routes must start at one node, or end at one, then that node is the depot.
    for is_free, star, is_linked in (
        (graph.starts_freely, entering, from_depot),
        (graph.ends_freely, leaving, to_depot),
    ):
        is_end = is_free & (lengths(star) == 0)
        if is_end.sum() == 1 and not is_linked.any():
            stop[is_end] = DEPOT
    # A closed tour starts at the node that the fewest vehicles share, and that no level or balance row leads through.
    through = (leaving @ labels).multiply(entering @ labels).max(axis=1).toarray().ravel()
    sharing = np.bincount(graph.stop + 1)[graph.stop + 1]
    order = np.lexsort((-lengths(leaving) - lengths(entering), through, sharing))
    is_open = from_depot | to_depot | graph.starts_freely | graph.ends_freely
    candidates = order[np.unique(layers[order], return_index=True)[1]]
    stop[candidates[~np.isin(layers[candidates], layers[is_open])]] = DEPOT
    return stop


def _read_fleet(table: Integers, units: Rows, is_directed: bool) -> int:
    """Return the limit that rows over all of a layer's depot arcs set. Enter the column of an idle vehicle, if any."""
    most = len(table) - 1
    for ends in (table[0, 1:], table[1:, 0]):
        is_end = np.bincount(ends[ends >= 0], minlength=units.matrix.shape[1]) > 0
        most = min(most, int((ends != MISSING).sum()))
        is_sum = units.matrix.sum(axis=1) == lengths(units.matrix)
        for row in np.flatnonzero(is_sum & (units.matrix @ is_end == max(is_end.sum(), 1))):
            most = min(most, units.rhs[row] / (1 if is_directed else 2))
            others = [each for each in units.matrix[[row]].indices if not is_end[each]]
            if len(others) == 1 and units.lhs[row] == units.rhs[row] == 1:
                table[0, 0] = others[0]
    return int(most)
