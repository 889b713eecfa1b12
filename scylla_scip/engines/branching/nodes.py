"""The nodes of a branch-and-bound tree, and the walk from one to another with its propagation."""

from typing import NamedTuple

import numpy as np

from scylla_scip.core.kernel import inline, subroutine
from scylla_scip.core.problem import Floats, Integers
from scylla_scip.core.records import Records, as_bool, as_int, record_type
from scylla_scip.engines.propagation.domains import DECISION, NONE, Domains, tighten, undo
from scylla_scip.engines.propagation.rows import propagate

_NODE_TYPE = record_type(
    parent="i4",
    depth="i4",
    integer="i4",  # The place in `Tree.integers` of the variable that was branched on.
    is_down="i4",
    value="f8",  # Its new bound, signed as in `Domains`.
    distance="f8",  # From its value in the parent's LP to that bound.
    objective="f8",  # Of the parent's LP.
)
_LEVEL_TYPE = record_type(node="i4", trail="i4")  # `trail` is the trail's length before the node's branching.
INTEGER_TYPE = record_type(column="i8", unit="f8", lower="f8", upper="f8", guide="f8")  # The LP's unit and root bounds.
PSEUDOCOST_TYPE = record_type(total="f8", count="f8")  # Of the rise in the objective for a unit of distance.
_STATE_TYPE = record_type(
    nodes="i8",
    waiting="i8",  # The length of `Tree.waiting`.
    depth="i8",  # Of the present node.
    is_pruned="?",  # The present node needs no more work.
    cutoff="f8",
    total="f8",  # These two sum up all pseudocosts, and stand in for those that are not known.
    count="f8",
    random="u8",
    backtracks="i8",  # Since the last jump to the best estimate.
)
_MOST_NODES = 20_000  # A path of half as many branchings still fits in what propagation leaves of the trail.
_MOST_BACKTRACKS = 3  # In a row, before the search jumps to the best estimate.
_PROPAGATION_WORK = 1_000_000  # Of one node. Rows in a cycle can tighten each other for very long.
_NEVER = 2**62


class Tree(NamedTuple):
    nodes: Records
    waiting: Integers  # The nodes that have yet to be visited, in the order of their making.
    estimates: Floats  # Of the best solution below each of those.
    path: Records  # From the root to the present node.
    integers: Records
    pseudocosts: Records  # Two for each integer: up, and then down.
    state: Records


def new_tree(integers: Records, pseudocosts: Records, generator: np.random.Generator) -> Tree:
    state = np.zeros(1, _STATE_TYPE)
    state["random"] = generator.integers(2**63)
    state["total"], state["count"] = pseudocosts["total"].sum(), pseudocosts["count"].sum()
    nodes, path = np.empty(_MOST_NODES, _NODE_TYPE), np.empty(_MOST_NODES, _LEVEL_TYPE)
    nodes[0] = path[0] = 0
    return Tree(nodes, np.empty(_MOST_NODES, np.int64), np.empty(_MOST_NODES), path, integers, pseudocosts, state)


@subroutine
def add_child(tree: Tree, integer: int, is_down: bool, lp_value: float, objective: float, estimate: float) -> None:
    state = tree.state[0]
    node, signed = tree.nodes[state.nodes], -lp_value if is_down else lp_value
    node.parent, node.depth, node.integer, node.is_down = tree.path[state.depth].node, state.depth + 1, integer, is_down
    node.value, node.distance, node.objective = np.ceil(signed), np.ceil(signed) - signed, objective
    tree.waiting[state.waiting], tree.estimates[state.waiting] = state.nodes, estimate
    state.waiting += 1
    state.nodes += 1


@subroutine
def take_next(tree: Tree, domains: Domains) -> int:
    """A child of the present node, or else for a few times the newest node, or else that with the best estimate."""
    state, place = tree.state[0], tree.state[0].waiting - 1
    if tree.nodes[tree.waiting[place]].parent != tree.path[state.depth].node:
        state.backtracks += 1
        if state.backtracks > _MOST_BACKTRACKS:
            state.backtracks = 0
            for other in range(state.waiting):
                place = other if tree.estimates[other] < tree.estimates[place] else place
            domains.state[0].work += state.waiting
    node = tree.waiting[place]
    state.waiting -= 1
    for other in range(place, state.waiting):
        tree.waiting[other], tree.estimates[other] = tree.waiting[other + 1], tree.estimates[other + 1]
    return as_int(node)


@subroutine
def go_to(tree: Tree, domains: Domains, target: int) -> bool:
    """Undo the branchings up to the common ancestor, and make those from there. False if they run into a conflict."""
    state, node = tree.state[0], target
    while tree.nodes[node].depth > state.depth or tree.path[tree.nodes[node].depth].node != node:
        tree.path[tree.nodes[node].depth].node = node
        node = as_int(tree.nodes[node].parent)
    if tree.nodes[node].depth < state.depth:
        undo(domains, as_int(tree.path[tree.nodes[node].depth + 1].trail))
    for depth in range(tree.nodes[node].depth + 1, tree.nodes[target].depth + 1):
        state.depth, tree.path[depth].trail = depth, domains.state[0].length
        step = tree.nodes[tree.path[depth].node]
        bound = 2 * tree.integers[step.integer].column + step.is_down
        if step.value + domains.bounds[bound ^ 1] > 0:
            return False
        if step.value > domains.bounds[bound]:
            raise_bound(domains, bound, step.value)
        if not settle(domains):
            return False
    return True


@inline
def raise_bound(domains: Domains, bound: int, value: float) -> None:
    tighten(domains, as_int(bound), value, as_int(DECISION), as_int(NONE))


@subroutine
def settle(domains: Domains) -> bool:
    """Propagate, and return whether that ended without a conflict."""
    propagate(domains, as_bool(False), domains.state[0].work + _PROPAGATION_WORK, as_int(_NEVER))
    return as_bool(domains.state[0].conflict == NONE)
