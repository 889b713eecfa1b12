"""Periods and scenarios: an order of the columns in which nearly every row touches only a short stretch."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
import scipy.sparse.csgraph

from scylla_scip.core.problem import Flags, Floats, Integers, Problem
from scylla_scip.core.protocols import Sliced
from scylla_scip.structure.matrices import binaries, lengths
from scylla_scip.structure.structure import Structure

_LINKING_LENGTH = 6  # A column links the stages if it is so many times as long as the mean, as a capacity is.
_LONG_ROW_SHARES = (0.02, 0.002)  # A row with this share of the columns may link them. We try each value in turn.
_MOST_LINKING_COLUMNS, _MOST_LINKING_ROWS = 0.05, 0.005  # As shares of all columns and of all rows.
_FEWEST_STAGES = 6
_SMOOTHING_STEPS, _MOMENTUM = 60, 0.85
_ORDER_PASSES = 60


class Stages(NamedTuple):
    """The stages are not marked off. Any `reach` columns in a row count as one."""

    order: Integers  # The columns, except the linking ones. Each block is in the order of time, or in its reverse.
    block_sizes: Integers  # Only linking rows and columns tie one block to another.
    reach: int  # Nearly every row lies within so many places.
    linking_columns: Integers
    is_two_stage: bool  # Most integers are linking binaries, such as the sites that all scenarios share.

    @property
    def description(self) -> str:
        blocks = np.count_nonzero(self.block_sizes > self.reach / 2)
        stages = round(len(self.order) / self.reach)
        parts = f"{blocks:,} independent blocks" if blocks >= stages else f"about {stages:,} stages"
        parts += f" in {blocks:,} blocks" if 1 < blocks < stages else ""
        return parts + (f", with {len(self.linking_columns):,} linking variables" if len(self.linking_columns) else "")


def find_stages(problem: Problem) -> Sliced[Stages | None]:
    if problem.nonzero_count == 0 or (is_linking := _linking_columns(problem)).mean() > _MOST_LINKING_COLUMNS:
        return None
    columns = np.flatnonzero(~is_linking)
    pattern = problem.rows._replace(values=np.ones(problem.nonzero_count)).to_scipy(problem.column_count)[:, columns]
    pattern, last_count = pattern[np.flatnonzero(lengths(pattern) > 1)], -1
    for share in _LONG_ROW_SHARES if pattern.nnz else ():
        is_long = lengths(pattern) > max(share * len(columns), _LINKING_LENGTH * lengths(pattern).mean())
        if is_long.sum() == last_count or is_long.sum() >= _MOST_LINKING_ROWS * len(is_long):
            break
        last_count, short = is_long.sum(), pattern[np.flatnonzero(~is_long)]
        blocks, times = _blocks_and_distances(short)
        yield _ORDER_PASSES * problem.size
        order = np.lexsort(((yield from _smoothed(times, short)), blocks))
        reach = _reach(pattern, order)
        if len(order) >= _FEWEST_STAGES * reach:
            is_two_stage = bool(2 * (is_linking & binaries(problem)).sum() > problem.is_integer.sum())
            return Stages(columns[order], np.bincount(blocks), reach, np.flatnonzero(is_linking), is_two_stage)
    return None


def _linking_columns(problem: Problem) -> Flags:
    """The long columns. A start-up in many rows of minimum up times is none: an equation ties it to one period."""
    structure, column_lengths = Structure.of(problem), np.diff(problem.columns.start)
    is_long = column_lengths > _LINKING_LENGTH * column_lengths.mean()
    return is_long & ~problem.columns_in(
        structure.is_equation & ~structure.row_has_continuous & problem.rows_of(~is_long)
    )


def _blocks_and_distances(pattern: Any) -> tuple[Integers, Floats]:
    """Each column's connected component, and its rank in a breadth-first search from a far end of that."""
    width = pattern.shape[1]
    graph = scipy.sparse.block_array([[None, pattern.T], [pattern, None]], format="csr")
    blocks = scipy.sparse.csgraph.connected_components(graph, directed=False)[1][:width]
    ranks = np.zeros(width)
    for _ in range(2):  # The first search finds the far ends.
        furthest = np.lexsort((ranks, blocks))[np.cumsum(np.bincount(blocks)) - 1]
        ranks = _breadth_first_ranks(graph, furthest)[:width]
    return blocks, ranks


def _breadth_first_ranks(graph: Any, sources: Integers) -> Floats:
    """SciPy searches from one node, so we add one that leads to all the sources."""
    count, indices = graph.shape[0], np.append(graph.indices, sources)
    parts = (np.ones(len(indices)), indices, np.append(graph.indptr, len(indices)))
    rooted = scipy.sparse.csr_array(parts, shape=(count + 1, count + 1))
    ranks = np.zeros(count + 1)
    ranks[scipy.sparse.csgraph.breadth_first_order(rooted, count, return_predecessors=False)] = np.arange(count + 1)
    return ranks


def _smoothed(times: Floats, pattern: Any) -> Sliced[Floats]:
    """Average each column with its neighbours, again and again.

    A search runs ahead along the rows that span many periods. Averaging evens that out within a period, and leaves the
    slope from one period to the next.
    """
    transposed = pattern.T.tocsr()
    row_lengths, column_lengths, before = lengths(pattern), np.maximum(lengths(transposed), 1), times
    for _ in range(_SMOOTHING_STEPS):
        means = transposed @ (pattern @ times / row_lengths) / column_lengths
        times, before = means + _MOMENTUM * (times - before), times
        yield 3 * pattern.nnz + 8 * len(times) + 30_000
    return times


def _reach(pattern: Any, order: Integers) -> int:
    places = np.argsort(order)[pattern.indices]
    spans = np.maximum.reduceat(places, pattern.indptr[:-1]) - np.minimum.reduceat(places, pattern.indptr[:-1])
    return int(np.quantile(spans, 1 - _MOST_LINKING_ROWS)) + 1
