"""Finds what two options do when both are taken: they conflict, or they raise a follower that is their product."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from scylla_scip.core.problem import Flags, Floats, Integers, Problem
from scylla_scip.engines.choices.choices import Followers, Pairs

_TOLERANCE = 1e-9
_MOST_CONFLICTS = 2_000_000  # The shortest conflict rows are written out as pairs, up to so many.


class _Products(NamedTuple):
    """If the options `first` and `second` are both taken, the column `follower` has this `value`."""

    first: Integers
    second: Integers
    follower: Integers
    value: Floats


def find_pairs(
    problem: Problem, matrix: Any, limit: Floats, uses: Any, choice: Integers, is_conflict: Flags, followers: Followers
) -> Pairs:
    """`uses` has the columns of `matrix` that are options, and `choice` has the choice of each."""
    products = _products(problem, matrix, limit, uses, choice, followers)
    is_product = np.bincount(products.follower, minlength=problem.column_count) > 0
    counts = (matrix > 0) @ is_product.astype(np.int64)
    budget_row = int(counts.argmax()) if counts.any() else -1
    loads = matrix[[budget_row]].toarray()[0] if budget_row >= 0 else np.zeros(problem.column_count)
    conflicts = _conflicts(uses[is_conflict])
    first, second = np.concatenate([conflicts.coords, products[:2], products[1::-1]], axis=1)
    effects = np.zeros((len(first), 3))
    effects[: conflicts.nnz, 0] = 1.0
    for index, factors in (1, problem.cost), (2, loads):
        effects[conflicts.nnz :, index] = np.tile(factors[products.follower] * products.value, 2)
    kept = np.flatnonzero(choice[first] != choice[second])
    kept = kept[np.argsort(first[kept], kind="stable")]
    return Pairs(
        start=np.searchsorted(first[kept], np.arange(len(choice) + 1)),
        other=second[kept],
        effects=effects[kept],
        conflict_row=int(is_conflict.argmax()) if is_conflict.any() else -1,
        budget_row=budget_row,
        explains_cost=not problem.cost[(followers.level > 0) & ~is_product].any(),
    )


def _conflicts(uses: Any) -> Any:
    lengths = np.diff(uses.indptr).astype(np.int64)
    order = np.argsort(lengths, kind="stable")
    short = uses[order[np.cumsum(lengths[order] ** 2) <= _MOST_CONFLICTS]]
    return scipy.sparse.coo_array(short.T @ short)


def _products(
    problem: Problem, matrix: Any, limit: Floats, uses: Any, choice: Integers, followers: Followers
) -> _Products:
    """A product owns only rows like `x + y - product <= 1`, all on the same two choices."""
    rows = np.flatnonzero((followers.owner >= 0) & (np.diff(matrix.indptr) == 3) & (np.diff(uses.indptr) == 2))
    owners, pairs = followers.owner[rows], uses[rows]
    options, sizes = pairs.indices.reshape(-1, 2), pairs.data.reshape(-1, 2)
    values = (sizes.sum(axis=1) - limit[rows]) / (sizes.sum(axis=1) - matrix[rows].sum(axis=1))
    keys = np.sort(choice[options], axis=1) @ [len(choice), 1]
    some_key = np.zeros(problem.column_count, np.int64)
    some_key[owners] = keys
    fits = (sizes.min(axis=1) > 0) & (sizes.max(axis=1) <= limit[rows] + _TOLERANCE) & (keys == some_key[owners])
    owned = np.bincount(followers.owner[followers.owner >= 0], minlength=problem.column_count)
    is_pure = np.bincount(owners[fits], minlength=problem.column_count) == owned
    kept = (is_pure & followers.is_low & (problem.lower == 0))[owners] & (values > 0)
    return _Products(options[kept, 0], options[kept, 1], owners[kept], values[kept])
