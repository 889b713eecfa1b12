"""Turns step variables, which say that a task has started by time t, into a binary for each start.

A task's steps form a chain y[t] <= y[t+1]. Disaggregated precedences are rows of the same form, so all these rows
together make a grid, in which we must tell time from precedence.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from scylla_scip.core.problem import Flags, Floats, Integers, Problem
from scylla_scip.core.protocols import Sliced
from scylla_scip.structure.matrices import binaries, incidence, substituted
from scylla_scip.structure.projects.tasks import FEWEST_TASKS
from scylla_scip.structure.reformulation import Reformulation

_LEAST_SHARE = 0.5  # The steps must be this share of the integer columns.
_SHORTEST_CHAIN = 6
_MOST_CORNERS = 60  # A step may be the middle of so many pairs of rows, on average.
_FURTHEST_LOOK = 100  # We follow a straight line through the grid for at most so many rows each way.
_MOST_NONZEROS = 20_000_000  # A step is the sum of all earlier starts, so the rows grow.


def from_steps(problem: Problem) -> Sliced[Reformulation | None]:
    if not problem.is_linear:
        return None
    least_count = max(_LEAST_SHARE * problem.is_integer.sum(), FEWEST_TASKS * _SHORTEST_CHAIN)
    rows, tails, heads = _implications(problem)
    yield 10 * problem.row_count + 100 * len(rows)
    width = problem.column_count
    corners = np.bincount(tails, minlength=width) * np.bincount(heads, minlength=width)
    if np.count_nonzero(corners) < least_count or corners.sum() > _MOST_CORNERS * len(rows):
        return None
    is_time = _in_longest_lines(tails, heads, width)
    yield 20 * _FURTHEST_LOOK * int(corners.sum())
    chains = _chains(tails[is_time], heads[is_time])
    if sum(map(len, chains)) < least_count or len(chains) < FEWEST_TASKS:
        return None
    form = _with_starts(problem, chains, rows[is_time & np.isin(tails, np.concatenate(chains))])
    yield 50 * (form.problem if form else problem).size
    return form


def _implications(problem: Problem) -> tuple[Integers, Integers, Integers]:
    """The rows that read x[tail] <= x[head] for two binaries, one for each such pair."""
    rows = np.flatnonzero((np.diff(problem.rows.start) == 2) & (np.isinf(problem.lhs) != np.isinf(problem.rhs)))
    entries = problem.rows.start[rows, None] + np.arange(2)
    columns = problem.rows.indices[entries].astype(np.int64)
    values = problem.rows.values[entries] * np.where(np.isinf(problem.lhs[rows]), 1, -1)[:, None]
    fits = binaries(problem)[columns].all(axis=1) & np.isclose(values[:, 0], -values[:, 1], 1e-9, 0)
    fits &= (problem.lhs[rows] == 0) | (problem.rhs[rows] == 0)
    pairs = np.where(values[:, :1] > 0, columns, columns[:, ::-1])[fits]
    first = np.unique(pairs @ [problem.column_count, 1], return_index=True)[1]
    return rows[fits][first], pairs[first, 0], pairs[first, 1]


def _in_longest_lines(tails: Integers, heads: Integers, width: int) -> Flags:
    """The arcs that lie in the longest straight line out of their tail, and in the longest into their head.

    Two arcs in a row are straight if no other two lead the same way. From time to precedence is a corner of a square,
    and a line of precedences is shorter than the horizon.
    """
    arcs, shape = np.arange(len(tails)), (len(tails), width)
    first, second = (incidence(arcs, heads, shape) @ incidence(arcs, tails, shape).T).nonzero()
    _, way, counts = np.unique(tails[first] * width + heads[second], return_inverse=True, return_counts=True)
    straight = incidence(first[counts[way] == 1], second[counts[way] == 1], (len(arcs), len(arcs)))
    line_lengths = _reach(straight) + _reach(straight.T.tocsr())
    is_longest = np.ones(len(arcs), np.bool_)
    for ends in (tails, heads):
        order = np.lexsort((-line_lengths, ends))
        is_longest[order[np.diff(ends[order], prepend=-1) == 0]] = False
    return is_longest


def _reach(graph: Any) -> Integers:
    """The length of the longest path from each node."""
    reach, is_open = np.zeros(graph.shape[0], np.int64), np.ones(graph.shape[0])
    for _ in range(_FURTHEST_LOOK):
        is_open = np.sign(graph @ is_open)
        reach += is_open > 0
    return reach


def _chains(tails: Integers, heads: Integers) -> list[Integers]:
    """The long paths that these arcs form. No two arcs have the same tail, or the same head."""
    following = dict(zip(tails.tolist(), heads.tolist(), strict=True))
    chains = [[first] for first in np.setdiff1d(tails, heads).tolist()]
    for chain in chains:
        while chain[-1] in following:
            chain.append(following[chain[-1]])
    return [np.array(chain) for chain in chains if len(chain) >= _SHORTEST_CHAIN]


class _Chain(NamedTuple):
    """Start k switches on the steps from k on. The start after the last step switches on none."""

    steps: Integers
    starts: Integers  # Those that the steps' bounds allow.

    @staticmethod
    def within(steps: Integers, lower: Floats, upper: Floats) -> "_Chain":
        first, last = np.flatnonzero(upper[steps] == 0).max(initial=-1) + 1, np.append(lower[steps], 1).argmax()
        return _Chain(steps, np.arange(first, last + 1))

    def sums(self) -> Any:
        return scipy.sparse.csr_array(np.arange(len(self.steps))[:, None] >= self.starts)

    def rises(self, point: Floats) -> Floats:
        return np.diff(point[self.steps], prepend=0, append=1)[self.starts]


def _with_starts(problem: Problem, paths: list[Integers], links: Integers) -> Reformulation | None:
    """The columns that are no steps come first. The rows in `links` become needless."""
    lower, upper = _bounds_from_single_rows(problem)
    chains, steps = [_Chain.within(each, lower, upper) for each in paths], np.concatenate(paths)
    counts, is_step = np.array([len(each.starts) for each in chains]), np.isin(np.arange(problem.column_count), steps)
    is_kept = ~((np.diff(problem.rows.start) == 1) & problem.rows_of(is_step))
    is_kept[links] = False
    if counts.min() == 0 or counts.max() * (is_kept.sum() + len(steps)) > _MOST_NONZEROS:
        return None
    others = np.flatnonzero(~is_step)
    blocks = [scipy.sparse.eye_array(len(others)), *(each.sums() for each in chains)]
    expansion = scipy.sparse.csr_array(scipy.sparse.block_diag(blocks, dtype=np.float64))[
        np.argsort(np.append(others, steps))
    ]
    matrix = substituted(problem.rows.to_scipy(problem.column_count)[np.flatnonzero(is_kept)], expansion)
    tasks = np.repeat(np.arange(len(chains)), counts)
    one_start = incidence(tasks, len(others) + np.arange(len(tasks)), (len(chains), expansion.shape[1]))
    new = Problem.build(
        problem.cost @ expansion,
        scipy.sparse.vstack([matrix, one_start], "csr"),
        np.append(problem.lhs[is_kept], np.ones(len(chains))),
        np.append(problem.rhs[is_kept], np.ones(len(chains))),
        np.append(problem.lower[others], np.zeros(len(tasks))),
        np.append(problem.upper[others], np.ones(len(tasks))),
        np.append(problem.is_integer[others], np.ones(len(tasks))),
        offset=problem.offset,
        tolerance=problem.tolerance,
    )
    return Reformulation(
        new, expansion.dot, lambda point: np.concatenate([point[others], *(each.rises(point) for each in chains)])
    )


def _bounds_from_single_rows(problem: Problem) -> tuple[Floats, Floats]:
    """They are rounded, as for integers."""
    rows = np.flatnonzero(np.diff(problem.rows.start) == 1)
    entries, lower, upper = problem.rows.start[rows], problem.lower.copy(), problem.upper.copy()
    ends = np.sort(np.stack([problem.lhs[rows], problem.rhs[rows]]) / problem.rows.values[entries], axis=0)
    np.maximum.at(lower, problem.rows.indices[entries], np.ceil(ends[0] - problem.tolerance))
    np.minimum.at(upper, problem.rows.indices[entries], np.floor(ends[1] + problem.tolerance))
    return lower, upper
