"""A fill-reducing order for a sparse symmetric matrix, in slices of counted work.

SuperLU's minimum-degree ordering cannot be paused, and takes minutes where the factor is dense. So it gets only a small
core. The other nodes are eliminated here, many of low degree at a time, which also shows early that a factor is too
expensive.
"""

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

from scylla_scip.core.problem import Flags, Floats, Integers
from scylla_scip.core.protocols import Sliced

_LARGEST_CORE = 2000  # SuperLU orders even a dense graph of this size in a fraction of a second.
_LOW_DEGREES = 0.5  # A round may eliminate the nodes up to this quantile of the degrees.
_ENTRY_WORK, _FILL_WORK, _ROUND_WORK = 25, 5, 600_000


def elimination_places(
    size: int, rows: Integers, columns: Integers, most_multiplications: float, work_limit: float
) -> Sliced[Integers | None]:
    """Return each node's place in the order, or None if the ordering or a factorisation would exceed its limit.

    The entries may lie in either triangle, and must include the whole diagonal.
    """
    if size <= _LARGEST_CORE:
        return _minimum_degree_places(size, rows, columns)
    graph = scipy.sparse.csr_array((np.ones(len(rows), bool), (rows, columns)), shape=(size, size))
    graph, nodes, places = graph + graph.T, np.arange(size), np.empty(size, np.int64)
    generator = np.random.default_rng(0)
    while len(nodes) > _LARGEST_CORE:
        graph.sort_indices()  # Equal rows must give equal sums.
        degrees = np.diff(graph.indptr) - 1.0
        is_pivot = _pivots(graph, degrees + graph @ generator.random(len(nodes)) % 1)
        fill = np.square(degrees[is_pivot]).sum()
        work = int(_ENTRY_WORK * graph.nnz + _FILL_WORK * fill + _ROUND_WORK)
        most_multiplications, work_limit = most_multiplications - fill / 2, work_limit - work
        # The remaining edges stay in the factor, and cost least if they are spread evenly over its columns.
        if work_limit < 0 or (degrees.sum() / 2) ** 2 / len(nodes) / 2 > most_multiplications + fill / 2:
            return None
        places[nodes[is_pivot]] = size - len(nodes) + np.arange(is_pivot.sum())
        nodes, rest = nodes[~is_pivot], graph[~is_pivot]
        links = rest[:, is_pivot]
        graph = rest[:, ~is_pivot] + links @ links.T
        yield work
    if len(nodes):
        core = scipy.sparse.tril(graph, format="coo")
        places[nodes] = size - len(nodes) + _minimum_degree_places(len(nodes), core.row, core.col)
        yield _ENTRY_WORK * graph.nnz
    return places


def _pivots(graph: scipy.sparse.csr_array, keys: Floats) -> Flags:
    """Flag the nodes of low degree that have no neighbour with a smaller key.

    A key is the degree plus a hash of the neighbours. So adjacent pivots have the same neighbours, as in a supernode.
    """
    least_nearby = np.minimum.reduceat(keys[graph.indices], graph.indptr[:-1])
    return (keys == least_nearby) & (keys < np.floor(np.quantile(keys, _LOW_DEGREES)) + 1)


def _minimum_degree_places(size: int, rows: Integers, columns: Integers) -> Integers:
    """SciPy gives its ordering only with a factorisation. An incomplete one that drops everything costs little."""
    pattern = scipy.sparse.csc_array((np.where(rows == columns, 1.0, 1e-9), (rows, columns)), shape=(size, size))
    options = {"SymmetricMode": True, "Equil": False}
    factors = scipy.sparse.linalg.spilu(
        pattern, 1.0, 1, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options=options
    )
    return factors.perm_c.astype(np.int64)
