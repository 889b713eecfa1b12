"""Sub-MIPs that free the choices which now share a few places, such as the exams of some slots."""

from functools import partial

import numpy as np

from scylla_scip.engines.choices.choices import Choices
from scylla_scip.heuristics.choices.search import recognised_choices
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.neighbourhoods import rules
from scylla_scip.heuristics.neighbourhoods.neighbourhood import neighbourhoods
from scylla_scip.heuristics.orders import Guide
from scylla_scip.heuristics.protocol import Steps


def choice_neighbourhoods(context: Context) -> Steps[None]:
    if (choices := (yield from recognised_choices(context))) is not None:
        yield from neighbourhoods(partial(few_places, choices), context)


def few_places(choices: Choices, context: Context) -> Guide:
    """The places get a random order. An option stays free if its own and that of its choice's incumbent come early."""
    if (best := context.incumbents.best) is None:
        return rules.region(context)
    ranks = context.tools.generator.permutation(choices.place.max() + 1)[choices.place]
    is_column, firsts = choices.column >= 0, choices.first_option[:-1]
    is_taken = is_column & (best[choices.column] > 0.5)
    taken_ranks = np.repeat(np.add.reduceat(ranks * is_taken, firsts), np.diff(choices.first_option))
    order = np.argsort(-np.maximum(ranks, taken_ranks)[is_column], kind="stable")
    return Guide(choices.column[is_column][order].astype(np.uint32), best)
