"""Reads a graph from degree rows. A *star* is the set of the arcs that leave one node, or of those that enter it."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components, dijkstra, maximum_bipartite_matching

from scylla_scip.core.problem import Flags, Integers
from scylla_scip.core.rows import Rows
from scylla_scip.structure.matrices import incidence, lengths, only_columns

FEWEST_STOPS, MOST_STOPS = 5, 2000  # The search keeps a full table of the arcs.
DEPOT = -1


class Graph(NamedTuple):
    """A stop has one node, or one for each vehicle. A column with the depot at both ends is no arc."""

    tail: Integers  # For each column.
    head: Integers
    stop: Integers  # For each node.
    is_optional: Flags  # The node need not be visited.
    starts_freely: Flags  # A route may start at the node without an arc.
    ends_freely: Flags
    is_directed: bool = True


def from_edges(units: Rows) -> Graph | None:
    """Two edges meet at each node."""
    stars = _sums(units)
    stars = stars.take((stars.lhs == 2) & (stars.rhs == 2))
    edges = stars.matrix[_is_among_longest(stars)].T.tocsr()
    if (count := edges.shape[1]) < FEWEST_STOPS:
        return None
    nodes, degrees, none = np.append(edges.indices, DEPOT), lengths(edges), np.zeros(count, np.bool_)
    tail = np.where(degrees > 1, nodes[edges.indptr[:-1]], DEPOT)
    head = np.where(degrees > 0, nodes[edges.indptr[1:] - 1], DEPOT)
    return Graph(tail, head, np.arange(count), none, none, none, is_directed=False)


def from_stars(units: Rows, labels: Any) -> Graph | None:
    """One arc enters each node and one leaves it. One of the two rows may be an inequality."""
    stars = _sums(units)
    stars = _distinct(stars.take((stars.rhs == 1) & ((stars.lhs == 1) | (lengths(stars.matrix) > 2))))
    stars = stars.take(_is_among_longest(stars))
    if not 2 * FEWEST_STOPS <= len(stars.lhs) <= 2 * MOST_STOPS:
        return None
    sides, components = _sides(stars.matrix @ stars.matrix.T)
    is_main = components == np.bincount(components).argmax()
    leaving, entering = stars.take(is_main & (sides == 0)), stars.take(is_main & (sides == 1))
    if len(entering.lhs) < FEWEST_STOPS or (partner := _partners(leaving.matrix, entering.matrix, labels)) is None:
        return None
    # A star with no partner is a node where routes start or end, such as a copy of the depot.
    is_alone = partner < 0
    partner[is_alone] = len(leaving.lhs) + np.arange(is_alone.sum())
    count = len(leaving.lhs) + int(is_alone.sum())
    must_leave, must_enter = np.zeros((2, count), np.bool_)
    must_leave[: len(leaving.lhs)], must_enter[partner] = leaving.lhs == 1, entering.lhs == 1
    stop = np.where(must_leave | must_enter, np.arange(count), DEPOT)
    tail, head = _owners(leaving.matrix), np.append(partner, DEPOT)[_owners(entering.matrix)]
    return Graph(tail, head, stop, np.zeros(count, np.bool_), ~must_enter, ~must_leave)


def from_balances(units: Rows) -> Graph | None:
    """As many arcs leave each node as enter it, and a further row allows one visit to all the nodes of a stop."""
    is_mixed = units.matrix.sum(axis=1) < lengths(units.matrix)
    balances = units.take(is_mixed & (units.lhs == 0) & (units.rhs == 0))
    balances = _distinct(balances)
    balances = balances.take(~_compares_nodes(balances.matrix))
    signs = balances.matrix[_is_among_longest(balances)]
    if (count := signs.shape[0]) < FEWEST_STOPS:
        return None
    stars = _halves(signs)
    nodes = incidence(np.arange(2 * count), np.tile(np.arange(count), 2), (2 * count, count))
    sides, layers = _sides(stars @ stars.T + nodes @ nodes.T)
    visits, rows = _visits(_sums(units), stars, layers)
    if len(rows.lhs) < FEWEST_STOPS:
        return None
    is_leaving, is_entering = sides == 0, sides == 1
    visits = visits @ nodes
    is_stop = (visits.sum(axis=0) > 0) & (nodes.T @ is_leaving == 1)
    stop = np.where(is_stop, connected_components(visits.T @ visits, directed=False)[1], DEPOT)
    tail, head = (_owners(nodes[side].T @ stars[side]) for side in (is_leaving, is_entering))
    # A column of a visit's row that is no arc stands in for the visit, as a loop at the stop does.
    loops = _owners(visits.T @ only_columns(rows.matrix, stars.sum(axis=0) == 0))
    tail, head = np.maximum(tail, loops), np.maximum(head, loops)
    is_optional, none = ~np.isin(stop, stop[visits[rows.lhs == 1].indices]), np.zeros(count, np.bool_)
    return Graph(tail, head, stop, is_optional, none, none)


def _sums(units: Rows) -> Rows:
    return units.take(units.matrix.sum(axis=1) == lengths(units.matrix))


def _distinct(rows: Rows) -> Rows:
    """Keep one of the rows that have the same columns, and an equation if there is one."""
    order, probe = (
        np.argsort(rows.lhs < rows.rhs, kind="stable"),
        np.random.default_rng(0).integers(2**30, size=rows.matrix.shape[1]),
    )
    return rows.take(order[np.unique((abs(rows.matrix) @ probe)[order], return_index=True)[1]])


def _halves(signs: Any) -> Any:
    return scipy.sparse.vstack([signs.maximum(0), (-signs).maximum(0)], format="csr")


def _compares_nodes(signs: Any) -> Flags:
    """Flag the rows whose two stars both stand in other rows, as when two stops must have the same vehicle."""
    stars = _halves(signs)
    shared = (stars @ stars.T).tocoo()
    is_repeat = (shared.row != shared.col) & (shared.data > np.maximum(lengths(stars)[shared.row] / 2, 1))
    first, second = np.split(np.bincount(shared.row[is_repeat], minlength=stars.shape[0]) > 0, 2)
    return first & second


def _is_among_longest(rows: Rows) -> Flags:
    """An arc is in two degree rows. Any further row of it is taken for a side constraint: an inequality, or shorter."""
    order = np.lexsort((-lengths(rows.matrix), rows.lhs < rows.rhs))
    by_columns = rows.matrix[order].tocsc()
    places = np.arange(by_columns.nnz) - np.repeat(by_columns.indptr[:-1], lengths(by_columns))
    return ~np.isin(np.arange(len(order)), order[by_columns.indices[places >= 2]])


def _sides(adjacency: Any) -> tuple[Integers, Integers]:
    """Colour a bipartite graph with 0 and 1. Also return each vertex's component."""
    components, order = connected_components(adjacency, directed=False)[1], np.argsort(-lengths(adjacency))
    roots = order[np.unique(components[order], return_index=True)[1]]
    return dijkstra(adjacency, unweighted=True, indices=roots, min_only=True).astype(np.int64) % 2, components


def _owners(stars: Any) -> Integers:
    owners, entries = np.full(stars.shape[1], DEPOT), stars.tocoo()
    owners[entries.col] = entries.row
    return owners


def _partners(leaving: Any, entering: Any, labels: Any) -> Integers | None:
    """For each entering star, find the leaving star of the same node, or -1.

    Most arcs of both are tied to the node's label. With no labels, they are the two stars that share no arc.
    """
    if labels.nnz == 0:
        is_same = (entering @ leaving.T).toarray() == 0
        return is_same.argmax(axis=1) if (is_same.sum(axis=1) == 1).all() else None
    shared = (_commonest(entering @ labels) @ _commonest(leaving @ labels).T).sign()
    is_same = shared > entering @ scipy.sparse.diags_array(np.sign(lengths(labels)), dtype=float) @ leaving.T
    partner = maximum_bipartite_matching(is_same.tocsr(), perm_type="column")
    return partner if 2 * np.count_nonzero(partner >= 0) > len(partner) else None


def _commonest(counts: Any) -> Any:
    counts.data = 1.0 * (counts.data == np.repeat(counts.max(axis=1).toarray().ravel(), lengths(counts)))
    counts.eliminate_zeros()
    return counts


def _visits(sums: Rows, stars: Any, layers: Integers) -> tuple[Any, Rows]:
    """Find the rows that allow one arc out of whole stars, each of another vehicle. Return their stars, and them."""
    sums = sums.take(sums.rhs == 1)
    whole = sums.matrix @ stars.T
    whole.data = 1.0 * (whole.data == lengths(stars)[whole.indices])
    whole.eliminate_zeros()
    arc_counts = sums.matrix @ (stars.sum(axis=0) > 0)
    vehicles = whole @ incidence(np.arange(len(layers)), layers, (len(layers), layers.max() + 1))
    is_visit = (arc_counts > 0) & (whole @ lengths(stars) == arc_counts) & (lengths(vehicles) == lengths(whole))
    return whole[is_visit], sums.take(is_visit)
