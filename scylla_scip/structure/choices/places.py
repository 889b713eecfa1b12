"""Tells which options of different choices use the same slot, bin or colour, so that two choices can swap."""

from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from scylla_scip.core.problem import Flags, Integers
from scylla_scip.structure.matrices import incidence


def find_places(uses: Any, choice: Integers, is_conflict: Flags) -> Integers:
    """`uses` has a row's coefficients for each option. Of two readings, take the one that joins more options."""
    count = len(choice)
    by_choice = incidence(np.arange(count), choice, (count, choice[-1] + 1))
    lengths = np.diff(uses.indptr)
    is_across = (lengths > 1) & (np.diff((abs(uses) @ by_choice).indptr) == lengths)
    places = _by_longest_row(uses[is_across])
    linked = _by_links(uses[is_across & is_conflict])
    is_distinct = len(np.unique(linked * (choice[-1] + 1) + choice)) == count
    return linked if is_distinct and linked.max() < places.max() else places


def _by_longest_row(uses: Any) -> Integers:
    """An option's longest row is usually the capacity of its place."""
    count, entries = uses.shape[1], uses.tocoo()
    rank = np.argsort(np.argsort(np.diff(uses.indptr), kind="stable"))
    keys = np.arange(count) - count
    np.maximum.at(keys, entries.col, rank[entries.row])
    return np.unique(keys, return_inverse=True)[1]


def _by_links(conflicts: Any) -> Integers:
    """Without capacities, as in a colouring, a chain of conflicts links the options of one place."""
    count, entries = conflicts.shape[1], conflicts.tocoo()
    firsts = conflicts.indices[conflicts.indptr[entries.row]]
    graph = incidence(firsts, entries.col, (count, count))
    return connected_components(graph, directed=False)[1].astype(np.int64)
