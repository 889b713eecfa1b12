"""Orders the columns that follow from others: products, slacks, indicators of use, loads and maxima."""

from typing import Any

import numpy as np

from scylla_scip.core.problem import Flags, Problem
from scylla_scip.core.protocols import Sliced
from scylla_scip.engines.choices.choices import Followers

_MOST_LEVELS = 8  # Each level takes a few passes to find, and longer chains make a move slow.


def find_followers(
    problem: Problem, matrix: Any, is_equation: Flags, is_open: Flags
) -> Sliced[tuple[Followers, Flags]]:
    """Find the followers among the open columns of rows `matrix @ x <= limit`, level by level.

    Also return the open binaries that follow from nothing, and so are choices of their own.
    """
    entries, is_open = matrix.tocoo(), is_open.copy()
    rows, columns, is_floor = entries.row, entries.col, entries.data < 0
    row_count, width = matrix.shape
    followers = Followers(np.zeros(width, np.int64), np.zeros(width, np.bool_), np.full(row_count, -1))
    is_lone = np.zeros(width, np.bool_)
    for level in range(1, _MOST_LEVELS + 1):
        kept = is_open[columns]
        rows, columns, is_floor = rows[kept], columns[kept], is_floor[kept]
        is_alone = np.bincount(rows, minlength=row_count)[rows] == 1
        is_defining = is_alone & is_equation[rows]
        is_defined = _holds_any(columns[is_defining], width)
        is_low = is_defined | _can_settle(problem.cost >= 0, problem.lower, columns[is_floor], is_alone[is_floor])
        is_high = _can_settle(problem.cost <= 0, problem.upper, columns[~is_floor], is_alone[~is_floor])
        is_ready = is_open & (is_low | is_high)
        yield 30 * len(kept) + 10 * width + row_count
        if is_ready.any():
            followers.level[is_ready], followers.is_low[is_ready] = level, is_low[is_ready]
            owns = is_ready[columns] & (is_floor == is_low[columns]) & (is_defining | ~is_defined[columns])
            followers.owner[rows[owns]] = columns[owns]
        else:
            is_ready = is_open & is_binary(problem)
            is_lone |= is_ready
        if not is_ready.any():
            break
        is_open &= ~is_ready
    return followers, is_lone


def is_binary(problem: Problem) -> Flags:
    return problem.is_integer & (problem.lower == 0) & (problem.upper == 1)


def _can_settle(is_cheaper: Flags, bound: Any, columns: Any, is_alone: Flags) -> Flags:
    """A column can move towards `bound` at no loss, once no other open column is in the rows that hold it back."""
    is_stopped = np.isfinite(bound) | _holds_any(columns, len(bound))
    return is_cheaper & is_stopped & ~_holds_any(columns[~is_alone], len(bound))


def _holds_any(columns: Any, width: int) -> Flags:
    return np.bincount(columns, minlength=width) > 0
