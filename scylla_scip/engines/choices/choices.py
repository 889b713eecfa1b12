"""A problem seen as choices, each of which takes one option, and followers, whose values the choices decide."""

from typing import Any, NamedTuple

from scylla_scip.core.problem import Flags, Floats, Integers


class Followers(NamedTuple):
    """A follower stays as near to one of its bounds as the rows that it owns allow."""

    level: Integers  # For each column. It is 0 except for a follower, which depends only on lower levels.
    is_low: Flags  # For each column: the follower tends to its lower bound.
    owner: Integers  # For each row: a follower, or -1.


class Pairs(NamedTuple):
    """What two options do together. The pairs of option i are those from start[i], with its conflicts first."""

    start: Integers
    other: Integers
    effects: Floats  # For each pair: 1 for a conflict, its cost, and its load on the budget row.
    conflict_row: int  # Any one conflict row, or -1.
    budget_row: int  # The row that limits the most products, such as a cap on an earlier aim, or -1.
    explains_cost: bool  # Only options and their products have a cost.


class Choices(NamedTuple):
    """The rows are `matrix @ x <= limit`, each with a largest coefficient of 1. The one-of rows are not among them.

    A column that is neither an option nor a follower keeps the value that it has at the start.
    """

    matrix: Any  # In CSR form.
    limit: Floats
    first_option: Integers  # Choice i has the options from first_option[i] up to first_option[i + 1].
    column: Integers  # For each option. A lone binary is a choice too, and its option "off" has the column -1.
    place: Integers  # For each option. Options that use the same slot, bin or colour have the same place.
    is_conflict: Flags  # For each row: it holds only options, and allows at most one of them.
    followers: Followers
    pairs: Pairs
