"""Variables by their distance from some seeds in the constraint graph, where sharing a row is one step."""

import numpy as np
from numpy.random import Generator

from scylla_scip.core.kernel import kernel
from scylla_scip.core.problem import Flags, Indices, Problem, SparseMatrix

NEARNESS_WORK = 4  # The work of `nearest_first`, for each nonzero, row and column.


def nearest_first(problem: Problem, seeds: Indices, generator: Generator) -> Indices:
    """Every variable once, the seeds first. Long rows link unrelated variables, so the longest are often skipped."""
    lengths = np.diff(problem.rows.start)
    longest = generator.choice(lengths, 4).max() * generator.choice((1, 4, 1000)) if len(lengths) else 0
    order = np.empty(problem.column_count, np.uint32)
    order[: len(seeds)] = seeds
    is_listed = np.zeros(problem.column_count, np.bool_)
    is_listed[seeds] = True
    spares = generator.permutation(problem.column_count).astype(np.uint32)
    _spread(problem.rows, problem.columns, lengths > longest, is_listed, spares, order, len(seeds))
    return order


@kernel
def _spread(
    rows: SparseMatrix,
    columns: SparseMatrix,
    is_spent: Flags,
    is_listed: Flags,
    spares: Indices,
    order: Indices,
    length: int,
) -> None:
    """Breadth-first search. When a component is exhausted, it goes on from the next unlisted variable of `spares`."""
    spare = 0
    for position in range(len(order)):
        if position == length:
            while is_listed[spares[spare]]:
                spare += 1
            order[length], is_listed[spares[spare]] = spares[spare], True
            length += 1
        for link in range(columns.start[order[position]], columns.start[order[position] + 1]):
            row = columns.indices[link]
            if not is_spent[row]:
                is_spent[row] = True
                for entry in range(rows.start[row], rows.start[row + 1]):
                    if not is_listed[rows.indices[entry]]:
                        order[length], is_listed[rows.indices[entry]] = rows.indices[entry], True
                        length += 1
