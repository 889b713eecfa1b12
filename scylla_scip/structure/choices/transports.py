"""Writes the products of two choices as products, where the model has them as a transport from one to the other.

The rows `sum over w of move[v, w] = x[v]` and `sum over v of move[v, w] = y[w]` give a tight LP. With one x and y at
1 they mean `move[v, w] >= x[v] + y[w] - 1`, from which a move follows without an LP.
"""

import numpy as np
import scipy.sparse

from scylla_scip.core.problem import Flags, Problem
from scylla_scip.core.protocols import Sliced
from scylla_scip.core.rows import Rows, stacked
from scylla_scip.structure.matrices import binaries, has_one_size, lengths, only_columns
from scylla_scip.structure.reformulation import Reformulation

_LEAST_SHARE = 0.3  # The moves must be this share of all columns.
_LONGEST_PRODUCT = 50  # On average, the row of a product may have so many entries.


def from_transports(problem: Problem) -> Sliced[Reformulation | None]:
    """The columns stay as they are."""
    is_move = (np.diff(problem.columns.start) == 2) & (problem.lower == 0) & (problem.cost >= 0)
    is_balance = (problem.lhs == 0) & (problem.rhs == 0)
    yield 5 * (problem.column_count + problem.row_count)
    if not (problem.is_linear and is_balance.any()) or is_move.mean() < _LEAST_SHARE:
        return None
    matrix = problem.rows.to_scipy(problem.column_count)
    is_move &= ~problem.columns_in(~is_balance)
    is_margin = problem.rows_of(is_move)
    margins = matrix[np.flatnonzero(is_margin)]
    yield 20 * problem.size
    if is_move.mean() < _LEAST_SHARE or not _are_margins(problem, margins, is_move):
        return None
    moves = only_columns(margins, is_move)
    # Each move's two rows, added up, less the other moves in them.
    factors = -(moves.sign().T @ only_columns(margins, ~is_move).sign())[np.flatnonzero(is_move)]
    if factors.nnz > _LONGEST_PRODUCT * is_move.sum():
        return None
    products = factors - scipy.sparse.eye_array(problem.column_count, format="csr")[np.flatnonzero(is_move)]
    ones = np.ones(products.shape[0])
    others = Rows(matrix, problem.lhs, problem.rhs).take(~is_margin)
    rows = stacked([others, Rows(products, -np.inf * ones, ones)], problem.column_count)
    domains = problem.lower, problem.upper, problem.is_integer
    new = Problem.build(problem.cost, *rows, *domains, offset=problem.offset, tolerance=problem.tolerance)
    yield 50 * new.size
    return Reformulation(new, np.copy, np.copy)


def _are_margins(problem: Problem, rows: scipy.sparse.csr_array, is_move: Flags) -> bool:
    """Whether each row says that some moves add up to some binaries."""
    moves, others = only_columns(rows, is_move).sign(), only_columns(rows, ~is_move).sign()
    move_signs, other_signs = (each.sum(axis=1) / np.maximum(lengths(each), 1) for each in (moves, others))
    is_balanced = has_one_size(rows) & (move_signs * other_signs == -1)
    return bool(is_balanced.all() and binaries(problem)[others.indices].all())
