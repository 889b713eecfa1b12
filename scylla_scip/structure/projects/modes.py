"""Sorts each task's options in time and splits them into modes. The direction of time is still open here.

A *ramp* is a row on one or two tasks whose coefficients change by a fixed step with each period. An aggregated
precedence row is one, and so is the sum of a pair's disaggregated rows. A task with no ramp is sorted by the way in
which its options overlap in the capacity rows.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from scylla_scip.core.problem import Floats, Integers, SparseMatrix
from scylla_scip.engines.projects.project import TOLERANCE, PackingRows

_RAMP_COVERAGE = 0.6  # A ramp holds at least this share of the options of its tasks.
_FEWEST_STEPS = (
    3  # A ramp has so many equal steps, and a chain so many rows, unless the task has too few options for that.
)
_RAREST_MODE = 0.2  # A mode has at least this share of the options of its task's largest mode.
_DIGITS = 7  # Coefficients are compared to so many decimals.


class Evidence(NamedTuple):
    """The rows that tell of time. Both matrices are transposed: they have a row for each option."""

    ramps: Any  # These may be ramps.
    ramp_limit: Floats
    ramp_tasks: Integers  # Each ramp has these two tasks, which are the same if it has one.
    shared: Any  # All other rows, among which are the capacities.
    is_contested: Any  # Whether a shared row holds several tasks.


def coverage(rows: PackingRows, membership: Any) -> tuple[Any, Floats]:
    """Return a matrix that marks the tasks in each row, and the share of those tasks' options that the row holds."""
    tasks = (rows.options @ membership).sign().sorted_indices()
    return tasks, np.diff(rows.options.indptr) / np.maximum(tasks @ membership.sum(axis=0), 1)


def outer_tasks(tasks: Any) -> Integers:
    """The first and the last task of each row. No row may be empty."""
    return np.stack([tasks.indices[tasks.indptr[:-1]], tasks.indices[tasks.indptr[1:] - 1]], axis=1).astype(np.int64)


def gather_evidence(rows: PackingRows, membership: Any) -> Evidence:
    rows = rows.subset((np.diff(rows.options.indptr) > 0) & (rows.has_slack | (rows.limit > TOLERANCE)))
    tasks, share = coverage(rows, membership)
    counts, outer = np.diff(tasks.indptr), outer_tasks(tasks)
    is_flat = SparseMatrix.from_scipy(rows.options).extreme_sizes(np.minimum) > 1 - TOLERANCE
    is_conflict = is_flat & (counts == 2) & (np.abs(rows.limit - 1) < TOLERANCE)
    is_ramp = is_conflict | (~is_flat & (counts <= 2) & (share >= _RAMP_COVERAGE))
    # The conflicts of a pair of tasks get one key, and so add up. Any other ramp has a key of its own.
    keys = np.where(is_conflict, outer @ [tasks.shape[1], 1], -1 - np.arange(len(counts)))[is_ramp]
    _, first, group = np.unique(keys, return_index=True, return_inverse=True)
    sums = scipy.sparse.csr_array((np.ones(len(keys)), (group, np.flatnonzero(is_ramp))), (len(first), len(counts)))
    ramps, shared = (sums @ rows.options).T.tocsr(), rows.subset(~is_ramp).options.T.tocsr()
    return Evidence(ramps, sums @ rows.limit, outer[is_ramp][first], shared, counts[~is_ramp] > 1)


def dense(block: Any) -> tuple[Integers, Floats]:
    """Return the rows that a task's block of a transposed matrix reaches, and their coefficients on its options."""
    rows = np.unique(block.indices)
    return rows, block[:, rows].toarray().T


def positions(ramps: Floats, shared: Any) -> Floats:
    """Each option's time in periods, up to a shift and a sign. All are equal if nothing tells the options apart."""
    by_ramps = _by_ramps(ramps)
    count = len(np.unique(by_ramps))
    if count == len(by_ramps):
        return by_ramps
    by_overlap = _by_overlap(shared)
    return by_overlap if len(np.unique(by_overlap)) > count and not _has_modes(by_ramps) else by_ramps


def modes(position: Floats, shared: Any) -> Integers:
    """Number the modes of a task. The options of a mode are in equally many rows, and use each budget alike."""
    if not _has_modes(position):
        return np.zeros(len(position), np.int64)
    signatures, sizes = np.unique(signature := _signature(position, shared), return_counts=True)
    # The ends of the horizon and side constraints change the signatures of a few options.
    common = signatures[sizes >= _RAREST_MODE * sizes.max()]
    return np.searchsorted((common[1:] + common[:-1]) / 2, signature)


def _signature(position: Floats, shared: Any) -> Floats:
    """The number of each option's capacity rows, plus a much larger hash of its use of the budgets."""
    rank = np.unique(position, return_inverse=True)[1]
    by_rank = scipy.sparse.csr_array((np.ones(len(rank)), (rank, np.arange(len(rank)))))
    held = (by_rank @ shared).T.tocsr().sign()  # Each row holds options at these ranks.
    lengths = np.diff(held.indptr)
    rows = np.unique(shared.indices + 1j * shared.data).real.astype(np.int64)
    # A capacity or a budget has one coefficient for each mode, and no gap in time.
    is_regular = np.bincount(rows, minlength=len(lengths)) <= np.bincount(rank).max()
    is_regular &= lengths - held[:, 1:].multiply(held[:, :-1]).sum(axis=1) == 1
    weights = np.random.default_rng(0).integers(10**6, size=len(lengths)) * (2 * lengths > rank.max())
    return shared.sign() @ is_regular + np.rint(shared @ (is_regular * weights))


def _has_modes(position: Floats) -> bool:
    """A ramp may be flat at its ends. If it has ties between them too, these are options of different modes."""
    counts = np.unique(position, return_counts=True)[1][1:-1]
    return bool(2 * (counts > 1).sum() > len(counts))


def _by_ramps(ramps: Floats) -> Floats:
    """Follow the ramp with the most equal steps. The others break the ties where that one is flat."""
    gaps = np.diff(np.sort(ramps, axis=1), axis=1)
    steps = np.where(gaps > 10.0**-_DIGITS, gaps, np.inf).min(axis=1, initial=np.inf)
    equal_steps = np.isclose(gaps, steps[:, None]).sum(axis=1)
    if equal_steps.max(initial=0) < max(min(_FEWEST_STEPS, ramps.shape[1] - 1), 1):
        return np.zeros(ramps.shape[1])
    position = np.rint(ramps[equal_steps.argmax()] / steps[equal_steps.argmax()])
    if _has_modes(position):
        return position
    others = np.round(np.sign(ramps @ (position - position.mean())) @ ramps, _DIGITS)
    order = np.lexsort((others, position))
    gaps = np.maximum(np.diff(position[order]), np.diff(others[order]) != 0)
    position[order] = np.append(0, np.cumsum(gaps))
    return position


def _by_overlap(shared: Any) -> Floats:
    """A capacity row holds as many consecutive starts as the task lasts periods, so the rows form a chain.

    A breadth-first search finds one end of the chain. An option's position is the rank of its rows' mean distance
    from that end.
    """
    from scipy.sparse.csgraph import dijkstra  # Other models are spared its import.

    count, sizes = shared.shape[0], np.bincount(shared.indices)
    frequencies = np.bincount(sizes[sizes > 1], minlength=1)
    if frequencies.max() < _FEWEST_STEPS:
        return np.zeros(count)
    block = shared[:, np.flatnonzero(sizes == frequencies.argmax())].sign()
    graph, rows = scipy.sparse.bmat([[None, block], [block.T, None]], "csr"), np.diff(block.indptr)
    graph = SparseMatrix.from_scipy(graph).to_scipy(graph.shape[0])  # The search takes only 32-bit indices.
    key = rows.astype(np.float64)
    for _ in range(2):
        distances = dijkstra(graph, indices=key.argmax(), unweighted=True)[count:]
        if np.isinf(distances).any():
            return np.zeros(count)
        # At the far end the means can tie. The options there are in ever fewer rows.
        key = (block @ distances) / np.maximum(rows, 1) - 1e-6 * rows
    return np.unique(key, return_inverse=True)[1].astype(np.float64)
