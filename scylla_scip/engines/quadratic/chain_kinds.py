"""The kinds of chain, and how the work is shared among them.

An assignment needs chains of four moves, a flow needs long ones, and in a knapsack a long chain is a waste. So the
kinds take turns, and each one's share follows how much its accepted chains have lately changed the objective.
"""

import itertools

import numpy as np

from scylla_scip.core.records import Records, record_type

LONGEST_CHAIN = 128
_LENGTHS = (2, 4, 8, 24, LONGEST_CHAIN)
_REPAIRS = ((False, 3), (True, 12), (True, 200))  # `is_greedy` and `sample`.
_ROUND_WORK = 50_000  # For one turn of every kind.
_EVEN_SHARE = 0.25  # This much of the work is spread evenly, whatever the results.
_MEMORY = 20_000_000  # The work over which results fade.

_KIND_TYPE = record_type(
    longest="i8",
    sample="i8",  # How many repairs of a row are scored.
    is_greedy="?",  # It picks among repairs by their cost, and not at random.
    quota="i8",  # The work that each turn grants.
    credit="i8",  # What is left of that.
    work="f8",
    movement="f8",  # The sum of the sizes of the changes in the objective.
)


def new_kinds() -> Records:
    kinds = np.zeros(len(_LENGTHS) * len(_REPAIRS), _KIND_TYPE)
    for kind, (longest, (is_greedy, sample)) in zip(kinds, itertools.product(_LENGTHS, _REPAIRS), strict=True):
        kind["longest"], kind["is_greedy"], kind["sample"] = longest, is_greedy, sample
    kinds["quota"] = _ROUND_WORK // len(kinds)
    return kinds


def share_work(kinds: Records, work: int) -> None:
    """Set the quotas anew, after so much work."""
    rates = kinds["movement"] / (kinds["work"] + _ROUND_WORK)
    if (best := rates.max()) > 0:
        merits = (rates / best) ** 2
        kinds["quota"] = _ROUND_WORK * (_EVEN_SHARE / len(kinds) + (1 - _EVEN_SHARE) * merits / merits.sum())
    fading = np.exp(-work / _MEMORY)
    kinds["movement"] *= fading
    kinds["work"] *= fading
