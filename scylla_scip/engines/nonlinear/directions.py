"""In which direction each node of a graph must not be misjudged.

A node that the rows want low needs only a column y >= f(u) in a linear stand-in. If f is convex, tangents give that.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import breadth_first_order

from scylla_scip.core.expressions.graph import PRODUCT, SUM
from scylla_scip.core.expressions.rows import ExpressionRows, Intervals
from scylla_scip.core.problem import Flags, Floats, Problem

_ROUNDS = 4  # An equation may define a variable of one that defines another, and so on.


class Directions(NamedTuple):
    """Over all slots. Both are true under an equation."""

    wants_low: Flags
    wants_high: Flags


def one_sided(problem: Problem) -> ExpressionRows:
    """All rows, the linear ones first, less the side of an equation that is never needed.

    If only the equation z = f(x) keeps z from falling, and the objective or other rows want z low, z >= f(x) will do.
    """
    rows, width = ExpressionRows.of_all(problem), problem.column_count
    terms, (lhs, rhs) = rows.terms()[0][:, :width].tocoo(), (rows.lhs.copy(), rows.rhs.copy())
    row, column, is_rising = terms.row, terms.col, terms.data > 0
    is_plain = ~problem.is_integer & ~rows.arguments()
    for _ in range(_ROUNDS):
        has_lhs, has_rhs = np.isfinite(lhs)[row], np.isfinite(rhs)[row]
        below = np.bincount(column, np.where(is_rising, has_lhs, has_rhs), width) + (problem.cost < 0)
        above = np.bincount(column, np.where(is_rising, has_rhs, has_lhs), width) + (problem.cost > 0)
        entries = np.flatnonzero((lhs == rhs)[row] & (is_plain & ((below == 1) != (above == 1)))[column])
        entries = entries[np.unique(row[entries], return_index=True)[1]]
        keeps_lhs = (below == 1)[column[entries]] == is_rising[entries]
        rhs[row[entries[keeps_lhs]]], lhs[row[entries[~keeps_lhs]]] = np.inf, -np.inf
    return rows._replace(lhs=lhs, rhs=rhs)


def directions(rows: ExpressionRows, box: Intervals, unary_slopes: Floats) -> Directions:
    """`unary_slopes` has some slopes of each node with one operand, in a line for each."""
    graph, count = rows.graph, rows.first_row + rows.row_count
    node, operand = graph.operand_nodes(), graph.operands.indices.astype(np.int64)
    may_rise, may_fall = graph.operands.values > 0, graph.operands.values < 0
    factors = np.flatnonzero(graph.operators[node] == PRODUCT)
    others = operand[factors].reshape(-1, 2)[:, ::-1].ravel()
    may_rise[factors], may_fall[factors] = box.upper[others] > 0, box.lower[others] < 0
    is_unary = ~np.isin(graph.operators[node], (SUM, PRODUCT))
    may_rise[is_unary], may_fall[is_unary] = (unary_slopes > 0).any(axis=1), (unary_slopes < 0).any(axis=1)
    # Vertex 2s stands for "slot s is wanted low", and 2s + 1 for "high". The last vertex leads to the rows' sides.
    slot, sides = graph.width + node, 2 * (rows.first_row + np.arange(rows.row_count))
    sides = np.append(sides[np.isfinite(rows.rhs)], sides[np.isfinite(rows.lhs)] + 1)
    arcs: list[Any] = [(np.full(len(sides), 2 * count), sides)]
    for which, turns in ((may_rise, 0), (may_fall, 1)):
        arcs += [(2 * slot[which] + side, 2 * operand[which] + (side ^ turns)) for side in (0, 1)]
    tails, heads = np.concatenate(arcs, axis=1)
    network = scipy.sparse.csr_array((np.ones(len(tails)), (tails, heads)), shape=(2 * count + 1,) * 2)
    is_reached = np.zeros(2 * count + 1, np.bool_)
    is_reached[breadth_first_order(network, 2 * count, return_predecessors=False)] = True
    return Directions(is_reached[0:-1:2], is_reached[1::2])
