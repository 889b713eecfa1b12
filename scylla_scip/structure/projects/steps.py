"""Turns step variables, which say that a task has started by time t, into a binary for each start.

A task's steps form a chain y[t] <= y[t+1]. Disaggregated precedences are rows of the same form, so all these rows
together make a grid, in which we must tell time from precedence.
"""

from typing import Any

import numpy as np
import scipy.sparse

from scylla_scip.core.problem import Flags, Floats, Integers, Problem
from scylla_scip.core.protocols import Sliced
from scylla_scip.core.rows import Rows, stacked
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
    problem = _with_bounds_from_rows(problem)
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
    form = _with_starts(problem, chains, _rows_to_keep(problem, chains, rows, tails, heads))
    yield 50 * (form.problem if form else problem).size
    return form


def _implications(problem: Problem) -> tuple[Integers, Integers, Integers]:
    """The rows that read x[tail] <= x[head] for two free binaries, one for each such pair."""
    rows = np.flatnonzero((np.diff(problem.rows.start) == 2) & (np.isinf(problem.lhs) != np.isinf(problem.rhs)))
    entries = problem.rows.start[rows, None] + np.arange(2)
    columns = problem.rows.indices[entries].astype(np.int64)
    values = problem.rows.values[entries] * np.where(np.isinf(problem.lhs[rows]), 1, -1)[:, None]
    fits = (binaries(problem) & (problem.lower < problem.upper))[columns].all(axis=1) & np.isclose(
        values[:, 0], -values[:, 1], 1e-9, 0
    )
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


def _rows_to_keep(problem: Problem, chains: list[Integers], rows: Integers, tails: Integers, heads: Integers) -> Rows:
    """The implications within a chain go. Those from one chain to another are summed: that is one precedence."""
    width, chain_of = problem.column_count, np.full(problem.column_count, -1)
    chain_of[np.concatenate(chains)] = np.repeat(np.arange(len(chains)), [len(each) for each in chains])
    is_on_steps, is_kept = (chain_of[tails] >= 0) & (chain_of[heads] >= 0), ~_is_bound_on_integer(problem)
    is_kept[rows[is_on_steps]] = False
    arcs = np.flatnonzero(is_on_steps & (chain_of[tails] != chain_of[heads]))
    pairs, pair = np.unique(chain_of[tails[arcs]] * len(chains) + chain_of[heads[arcs]], return_inverse=True)
    sums = incidence(pair, tails[arcs], (len(pairs), width)) - incidence(pair, heads[arcs], (len(pairs), width))
    kept = Rows(problem.rows.to_scipy(width), problem.lhs, problem.rhs).take(is_kept)
    return stacked([kept, Rows(sums, np.full(len(pairs), -np.inf), np.zeros(len(pairs)))], width)


def _with_starts(problem: Problem, chains: list[Integers], rows: Rows) -> Reformulation | None:
    """Start k of a chain switches on its steps from k on, and the last start none. The other columns come first."""
    steps, counts = np.concatenate(chains), np.array([len(each) + 1 for each in chains])
    if counts.mean() * (len(rows.lhs) + len(steps)) > _MOST_NONZEROS:
        return None
    others = np.setdiff1d(np.arange(problem.column_count), steps)
    blocks = [scipy.sparse.eye_array(len(others)), *(scipy.sparse.coo_array(np.tri(n - 1, n)) for n in counts)]
    expansion = scipy.sparse.block_diag(blocks, "csr")[np.argsort(np.append(others, steps))]
    matrix = substituted(rows.matrix, expansion)
    tasks = np.repeat(np.arange(len(chains)), counts)
    one_start = incidence(tasks, len(others) + np.arange(len(tasks)), (len(chains), expansion.shape[1]))
    new = Problem.build(
        problem.cost @ expansion,
        scipy.sparse.vstack([matrix, one_start], "csr"),
        np.append(rows.lhs, np.ones(len(chains))),
        np.append(rows.rhs, np.ones(len(chains))),
        np.append(problem.lower[others], np.zeros(len(tasks))),
        np.append(problem.upper[others], np.ones(len(tasks))),
        np.append(problem.is_integer[others], np.ones(len(tasks))),
        offset=problem.offset,
        tolerance=problem.tolerance,
    )

    def from_original(point: Floats) -> Floats:
        return np.concatenate([point[others], *(np.diff(point[each], prepend=0, append=1) for each in chains)])

    return Reformulation(new, expansion.dot, from_original)


def _is_bound_on_integer(problem: Problem) -> Flags:
    is_single = np.diff(problem.rows.start) == 1
    is_single[is_single] = problem.is_integer[problem.rows.indices[problem.rows.start[:-1][is_single]]]
    return is_single


def _with_bounds_from_rows(problem: Problem) -> Problem:
    """A row often fixes the last step. Every precedence would lead to it, and it would mislead the search for lines."""
    rows = np.flatnonzero(_is_bound_on_integer(problem))
    entries, lower, upper = problem.rows.start[rows], problem.lower.copy(), problem.upper.copy()
    ends = np.sort(np.stack([problem.lhs[rows], problem.rhs[rows]]) / problem.rows.values[entries], axis=0)
    np.maximum.at(lower, problem.rows.indices[entries], np.ceil(ends[0] - problem.tolerance))
    np.minimum.at(upper, problem.rows.indices[entries], np.floor(ends[1] + problem.tolerance))
    return problem.with_bounds(lower, upper)
