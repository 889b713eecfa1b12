"""Neighbourhoods from the user's own groups of variables, such as weeks or plants."""

from typing import Any

import numpy as np

from scylla_scip.core.problem import Floats
from scylla_scip.heuristics import orders
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.orders import Guide

_CENTRE_COUNTS = (1, 1, 2)  # The number of runs of adjacent groups that stay free is drawn here.
_SCATTERED_SHARE = 0.4  # So many of the neighbourhoods ignore the order of the groups.


def by_groups(members: Any, context: Context) -> Guide:
    """A `rules.Rule`. Row g of the sparse matrix `members` has the original columns of group g.

    Whole groups are fixed one after another. A variable in no group is never fixed, so that it can follow the others.
    """
    problem, best, entries = context.problem, context.incumbents.best, members.tocoo()
    assert best is not None
    ranks = np.full(max(members.shape[1], context.original_columns.max(initial=0) + 1) + 1, np.inf)
    np.minimum.at(ranks, entries.col, _ranks(members.shape[0], context.tools.generator)[entries.row])
    ranks = ranks[context.original_columns]  # A column that has no original one gets the spare last entry.
    order = orders.integers_by(problem, context.tools.generator.random(len(ranks)) - ranks)
    return Guide(order[np.isfinite(ranks[order])], best)


def _ranks(count: int, generator: np.random.Generator) -> Floats:
    """Each group's place in the queue for staying free."""
    keys = generator.random(count)
    if generator.random() >= _SCATTERED_SHARE:
        centres = generator.integers(count, size=generator.choice(_CENTRE_COUNTS))
        keys += np.abs(np.arange(count)[:, None] - centres).min(axis=1)
    return np.argsort(np.argsort(keys)).astype(float)
