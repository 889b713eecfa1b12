"""What a client adds to the table of techniques: the user's groups, and what an earlier search has shown."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from scylla_scip.core.statistics import Solution
from scylla_scip.heuristics.neighbourhoods.groups import by_groups
from scylla_scip.heuristics.neighbourhoods.neighbourhood import neighbourhoods
from scylla_scip.search.technique import Technique, scaled
from scylla_scip.search.techniques import START

_GROUPS_SHARE, _GROUPS_DELAY = 8.0, 400  # The user knows the model, so they get more than our own neighbourhoods.
_RECENT_SOLUTIONS, _FAVOUR = 8, 10.0  # A technique that has found all of these gets so many more times its share.


def with_groups(table: tuple[Technique, ...], groups: Mapping[str, Any]) -> tuple[Technique, ...]:
    """A neighbourhood for each way to cut the model up. They divide one share among them."""
    taken = {START, *(each.name for each in table)}
    return table + tuple(
        Technique(
            f"{key} (groups)" if key in taken else key,
            partial(neighbourhoods, partial(by_groups, members)),
            share_before=0,
            share_after=_GROUPS_SHARE / len(groups),
            delay=_GROUPS_DELAY,
        )
        for key, members in groups.items()
    )


def favouring(table: tuple[Technique, ...], earlier: Sequence[Solution]) -> tuple[Technique, ...]:
    """The finders of an earlier search's last solutions start at once, and with more work."""
    counts = Counter(each.finder for each in earlier[-_RECENT_SOLUTIONS:])
    factors = {name: 1 + _FAVOUR * count / _RECENT_SOLUTIONS for name, count in counts.items()}
    return tuple(
        replace(scaled(each, factor, factor), delay=0, least_delay=0) if (factor := factors.get(each.name)) else each
        for each in table
    )
