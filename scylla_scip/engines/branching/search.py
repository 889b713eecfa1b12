"""The loop of the branch-and-bound: solve a node's LP, fix by reduced costs, and branch by pseudocosts."""

from typing import NamedTuple

import numpy as np

from scylla_scip.core.kernel import inline, kernel, subroutine
from scylla_scip.core.records import as_bool, as_int, random_fraction
from scylla_scip.engines.branching.nodes import Tree, add_child, go_to, raise_bound, settle, take_next
from scylla_scip.engines.propagation.domains import NONE, Domains
from scylla_scip.engines.simplex.factors import Factors
from scylla_scip.engines.simplex.pivoting import OPTIMAL, PAUSED, STALE, Pivot, change_bounds, pivot_on
from scylla_scip.engines.simplex.refactoring import Refactoring, refactor
from scylla_scip.engines.simplex.tableau import Tableau

FOUND, ENDED, FAILED = range(5, 8)  # These follow the statuses of `pivoting`.
_FRACTIONAL = 1e-6
_LEAST_RISE = 1e-3  # Where the objective does not move, this still favours fractional variables and those that prune.
_LEAST_DISTANCE = 0.1  # A rise over a shorter distance says little about the rate.
_PRIOR = 0.3  # In a variable's pseudocost, the average of all counts as so many observations.
_MOST_STALE = 5  # An LP fails after so many factorisations in a row without a pivot.


class Simplex(NamedTuple):
    tableau: Tableau
    factors: Factors
    pivot: Pivot
    refactoring: Refactoring


@kernel
def search_on(tree: Tree, domains: Domains, lp: Simplex, pause_at: int) -> int:
    """Go on until an LP is integral, no node is left, the room or an LP fails, or the work reaches `pause_at`."""
    state, tableau, factors = tree.state[0], lp.tableau, lp.factors
    if state.nodes == 0:
        state.nodes, state.is_pruned = 1, not settle(domains)
    while factors.state[0].work + domains.state[0].work < pause_at:
        if state.is_pruned:
            if state.waiting == 0 or state.nodes + 2 > len(tree.nodes):
                return ENDED if state.waiting == 0 else FAILED
            _visit(tree, domains, take_next(tree, domains))
            continue
        _follow_domains(tree, domains, tableau, factors)
        status = _solve_lp(lp, state.cutoff, pause_at - domains.state[0].work)
        if status in (PAUSED, FAILED):
            return status
        _learn_pseudocost(tree, tableau.state[0].objective if status == OPTIMAL else state.cutoff)
        state.is_pruned = True
        if status == OPTIMAL and not _branch(tree, domains, tableau):
            return FOUND
    return PAUSED


@inline
def _solve_lp(lp: Simplex, cutoff: float, pause_at: int) -> int:
    """The basis is factorised anew once its updates have cost as much work as that takes."""
    state, stale = lp.factors.state[0], 0
    while state.work < pause_at:
        needs_factors = state.eta_work >= state.factor_work
        if stale == _MOST_STALE or (needs_factors and not refactor(lp.tableau, lp.factors, lp.refactoring)):
            return as_int(FAILED)
        status = pivot_on(lp.tableau, lp.factors, lp.pivot, cutoff, min(pause_at, state.work + state.factor_work))
        if status != PAUSED and status != STALE:
            return status
        if status == STALE:  # This stays in the state, since a pause may come before the new factors.
            state.eta_work = state.factor_work
        stale = stale + 1 if status == STALE and state.etas == 0 else 0
    return as_int(PAUSED)


@inline
def _visit(tree: Tree, domains: Domains, node: int) -> None:
    state = tree.state[0]
    if tree.nodes[node].objective <= state.cutoff:
        state.is_pruned = not go_to(tree, domains, node)
        if state.is_pruned and state.depth == tree.nodes[node].depth:
            _learn_pseudocost(tree, state.cutoff)


@subroutine
def _follow_domains(tree: Tree, domains: Domains, tableau: Tableau, factors: Factors) -> None:
    """Give the LP the integers' bounds. Those that propagation finds for continuous variables carry tolerances."""
    for integer in tree.integers:
        lower = max(domains.bounds[2 * integer.column] / integer.unit, integer.lower)
        upper = min(-domains.bounds[2 * integer.column + 1] / integer.unit, integer.upper)
        record = tableau.variables[integer.column]
        if lower != record.lower or upper != record.upper:
            change_bounds(tableau, factors.row_place, integer.column, lower, upper)
    factors.state[0].work += 6 * len(tree.integers) + 200


@inline
def _learn_pseudocost(tree: Tree, objective: float) -> None:
    state = tree.state[0]
    node = tree.nodes[tree.path[state.depth].node]
    if state.depth > 0 and objective < np.inf:
        rise = max(objective - node.objective, 0.0) + _LEAST_RISE * (objective >= state.cutoff)
        rate = rise / max(node.distance, _LEAST_DISTANCE)
        record = tree.pseudocosts[2 * node.integer + node.is_down]
        record.total += rate
        record.count += 1
        state.total += rate
        state.count += 1


@inline
def _pseudocost(tree: Tree, index: int) -> float:
    state, record = tree.state[0], tree.pseudocosts[index]
    usual = state.total / (state.count + 1) + _LEAST_RISE
    return (record.total + _PRIOR * usual) / (record.count + _PRIOR)


@subroutine
def _branch(tree: Tree, domains: Domains, tableau: Tableau) -> bool:
    """Branch on the variable whose children's expected rises have the greatest product. False if all are integral."""
    state, objective = tree.state[0], tableau.state[0].objective
    best, best_score, estimate = as_int(NONE), -1.0, objective
    for place in range(len(tree.integers)):
        record = tableau.variables[tree.integers[place].column]
        value = min(max(record.value, record.lower), record.upper) * tree.integers[place].unit
        fraction = value - np.floor(value)
        if _FRACTIONAL < fraction < 1 - _FRACTIONAL:
            up, down = (1 - fraction) * _pseudocost(tree, 2 * place), fraction * _pseudocost(tree, 2 * place + 1)
            estimate += min(up, down)
            score = up * down * (1 + 0.01 * random_fraction(state))
            if score > best_score:
                best, best_score = place, score
    if best == NONE:
        return False
    _fix_by_reduced_costs(tree, domains, tableau)
    if settle(domains):
        _add_children(tree, tableau, best, estimate)
    return True


@inline
def _add_children(tree: Tree, tableau: Tableau, place: int, estimate: float) -> None:
    """The child that is added last is visited first."""
    integer, objective = tree.integers[place], tableau.state[0].objective
    value = tableau.variables[integer.column].value * integer.unit
    fraction = value - np.floor(value)
    up, down = (1 - fraction) * _pseudocost(tree, 2 * place), fraction * _pseudocost(tree, 2 * place + 1)
    for is_down in (integer.guide > value, integer.guide < value):
        add_child(tree, place, as_bool(is_down), value, objective, estimate - min(up, down) + (down if is_down else up))


@inline
def _fix_by_reduced_costs(tree: Tree, domains: Domains, tableau: Tableau) -> None:
    room = tree.state[0].cutoff - tableau.state[0].objective
    for integer in tree.integers:
        record = tableau.variables[integer.column]
        if abs(record.reduced) * (record.upper - record.lower) > room and record.place == NONE:
            steps = np.floor(room * integer.unit / abs(record.reduced) + _FRACTIONAL)
            bound = 2 * integer.column + (record.reduced > 0)
            value = np.rint(record.value * integer.unit) * (-1 if record.reduced > 0 else 1) - steps
            has_room = 2 * domains.state[0].length < len(domains.trail)
            if domains.bounds[bound] < value <= -domains.bounds[bound ^ 1] and has_room:
                raise_bound(domains, bound, value)
